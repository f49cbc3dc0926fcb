"""From the command line's options to a design."""

from argparse import Namespace
from dataclasses import fields, replace

from unhum import methods
from unhum.anf_rls.design import Design


def design(arguments: Namespace) -> Design:
    settings = methods.settings_of(getattr(arguments, "method", "anf-rls"))
    names = [field.name for field in fields(settings)]
    changes = {}
    for item in arguments.set:
        name, equals, text = item.partition("=")
        if not equals or name not in names:
            raise ValueError(f"--set takes NAME=VALUE for one of {', '.join(names)}; got {item!r}")
        changes[name] = _value(text)
    chosen = replace(settings, **changes)  # type: ignore[arg-type]  # the settings check their values
    return Design.of(chosen, arguments.fs, arguments.mains, arguments.harmonics)


def _value(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        return text
    return numbers[0] if len(numbers) == 1 else numbers
