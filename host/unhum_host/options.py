"""From the command line's options to a job."""

from argparse import Namespace
from dataclasses import fields, replace

from unhum.methods import Job


def job(arguments: Namespace, method: str = "anf-rls") -> Job:
    plain = Job.of(method, arguments.fs, arguments.mains, arguments.harmonics)
    names = [field.name for field in fields(plain.settings)]
    if arguments.set and not names:
        raise ValueError(f"{method} has nothing to set; --set is for --method anf-rls")
    changes = {}
    for item in arguments.set:
        name, equals, text = item.partition("=")
        if not equals or name not in names:
            raise ValueError(f"--set takes NAME=VALUE for one of {', '.join(names)}; got {item!r}")
        changes[name] = _value(text)
    return replace(plain, settings=replace(plain.settings, **changes))  # type: ignore[arg-type]


def _value(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        return text
    return numbers[0] if len(numbers) == 1 else numbers
