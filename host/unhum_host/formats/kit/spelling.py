"""Writes numbers with as many digits as their neighbours in a text have."""

import re
from collections.abc import Sequence

from unhum.compute.arrays import Array

_NUMBER = re.compile(r"\s*[-+−]?(?=[.,]?\d)(\d*)[.,]?(\d*)(?:([eE])([-+]?\d+))?\s*")
_EXAMPLES = 200  # of each batch of cells
_ALL_DIGITS = 15  # so many are meant to give the very same double again


class Spelling:
    def __init__(self) -> None:
        self._places: set[int] = set()  # after the point, were there no exponent
        self._letters: set[str] = set()  # of the exponents; "" for none
        self._digits = 1

    def learn(self, cells: Sequence[str]) -> None:
        for cell in cells[:: len(cells) // _EXAMPLES + 1]:
            if found := _NUMBER.fullmatch(cell):
                whole, fraction, letter, exponent = found.groups("")
                if digits := (whole + fraction).lstrip("0"):  # a zero is often written bare
                    self._places.add(len(fraction) - int(exponent or 0))
                    self._letters.add(letter)
                    self._digits = max(self._digits, len(digits))

    def spelt(self, values: Array) -> list[str]:
        places, numbers = max(self._places, default=0), values.tolist()
        if self._letters in ({"e"}, {"E"}):
            form = f".{self._digits - 1}{min(self._letters)}"
        elif len(self._places) == 1 and self._letters == {""}:
            form = f"z.{places}f"
        elif self._digits >= _ALL_DIGITS or not self._places:
            return [shortest(value) for value in numbers]
        else:
            return [shortest(round(float(f"{v:.{self._digits}g}"), places) + 0.0) for v in numbers]
        return [format(value, form) for value in numbers]


def shortest(value: object) -> str:
    return str(value).removesuffix(".0")
