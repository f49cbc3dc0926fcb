"""Adaptation rates that can change while a core runs, as the integers that it takes."""

import math
from dataclasses import dataclass

SETTLED = 0.05  # what is left of the past after a settling time


@dataclass(frozen=True)
class Rate:
    """The integer is 2^fraction times the share of the past that is forgotten at each step.

    It comes from a settling time in seconds or, with `width`, from a notch's width in hertz.
    """

    name: str
    meaning: str
    steps: float  # in a second
    fraction: int
    initial: int
    least: int
    most: int
    width: bool = False

    @property
    def bits(self) -> int:
        return self.most.bit_length()

    @property
    def unit(self) -> str:
        return "hertz" if self.width else "seconds"

    def integer(self, value: float) -> int:
        if self.width:
            share = 2 / (1 + 1 / math.tan(math.pi * value / self.steps))
        else:
            share = 1 - SETTLED ** (1 / (value * self.steps + 1))
        return min(max(math.floor(math.ldexp(share, self.fraction) + 0.5), self.least), self.most)

    def value(self, integer: int) -> float:
        share = math.ldexp(integer, -self.fraction)
        if self.width:
            return math.atan(share / (2 - share)) * self.steps / math.pi
        return (math.log(SETTLED) / math.log1p(-share) - 1) / self.steps if share else math.inf
