"""Gathers the notes of a design's modules, and spells them as comments in ASCII."""

import inspect
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from unhum_rtl.blocks.notes import Notes

_WIDTH = 94  # of a comment's text
_PORT_COLUMN = 42
_SIGNS = {"·": "*", "√": "sqrt", "∞": "_inf", "′": "'", "²": "^2", "±": "+/-", "`": ""}
_SIGNS["†"] = "A mantissa:"


def gathered(fragment: Any, path: str) -> Iterator[tuple[str, Notes]]:
    """By each module's path. One that has none is described by its class, if that is ours."""
    design = fragment.origins[0] if fragment.origins else None
    notes = getattr(design, "notes", None) or Notes()
    if not notes.about and type(design).__module__.startswith("unhum"):
        notes = replace(notes, about=inspect.cleandoc(type(design).__doc__ or ""))
    states = {
        machine.state.name: {code: f"{name}_{state}" for code, state in machine.decoding.items()}
        for name, machine in fragment.generated.items()
    }
    yield path, replace(notes, codes={**states, **notes.codes})
    for inner, name, _ in fragment.subfragments:
        yield from gathered(inner, f"{path}.{name}")


def lines(text: str) -> list[str]:
    wrapped = (
        part for line in spelt(text).splitlines() for part in textwrap.wrap(line, _WIDTH) or [""]
    )
    return [f"// {line}".rstrip() for line in wrapped]


def port(code: str, text: str, last: bool) -> str:
    return beside(f"    {code}" if last else f"    {code},", text, _PORT_COLUMN)


def beside(code: str, text: str, column: int = 0) -> str:
    return f"{code:{column}}  // {spelt(text)}" if text else code


def spelt(text: str) -> str:
    """κf becomes kappa_f."""

    def symbol(found: re.Match[str]) -> str:
        letter = unicodedata.name(found[1]).split()[-1].lower().replace("lamda", "lambda")
        return f"{letter}_{found[2]}" if found[2] else letter

    text = re.sub("(?<=[a-z])(?=[α-ω])", "·", text)
    return re.sub("([α-ω])([a-z0-9]*)", symbol, text).translate(str.maketrans(_SIGNS))
