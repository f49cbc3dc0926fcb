"""Finds the mains: a bank of resonators on the envelopes of one channel, the probe.

The oscillator meanwhile tries each nominal frequency in turn. There the lines of every channel
gather evidence, and the channel with the most becomes the probe.
"""

import math
from functools import reduce

from unhum.compiler.values import ComplexValue, Value, maximum, minimum, reciprocal, where
from unhum.mains.frequencies import CLOCK_ERROR, LOW_HARMONICS
from unhum.track.block.constants import DETECTION_THRESHOLD, OUTLIER_RATIO
from unhum.track.fixed.assembler import Code, Variable, now, turn
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.visit import QUIETEST, Visit
from unhum.track.fixed.words import Port

_SPACING = 0.004  # of the resonators, as a share of the mains: 0.2 Hz at 50 Hz
_CYCLES = 80  # that a resonator remembers
_CHANCE = 2.0  # a resonator's power over that of noise, up to which it counts for nothing
_LINE = 14.0  # and how far the harmonics must exceed that together
_NOMINAL = 2.0  # times easier at a nominal frequency
_BETTER = 3.0  # times the power at the oscillator's own frequency, which is worth a move
_STREAK, _ARMED_STREAK = 2, 16  # blocks for which a move must be wanted
_PATIENCE = 500  # blocks for which one channel is searched
_TELLING = 3.0  # times the probe's evidence, at which a channel is searched out of turn


def _grid(design: ArrayDesign) -> tuple[float, int]:
    """The resonators' spacing in hertz, and their number."""
    spacing = _SPACING * design.nominal[0]
    return spacing, math.floor((design.band[1] - design.band[0]) / spacing + 1.001)


def size(design: ArrayDesign) -> int:
    return 2 * _grid(design)[1]


def hertz(code: Code, design: ArrayDesign, resonator: Value) -> Value:
    spacing, _ = _grid(design)
    return resonator * code.exact(spacing, 16) + code.exact(design.band[0] - spacing, 12)


class Search:
    def __init__(self, code: Code, design: ArrayDesign, base: int) -> None:
        self._code, self._design, self._base = code, design, base
        self._voters = min(LOW_HARMONICS, design.harmonics)
        self._probe, self._score, self._rival, self._rival_score = self._variables(
            "probe", "score", "rival", "rival_score"
        )
        self._z = self._variables("real", "imaginary")
        self._last = self._variables("last_real", "last_imaginary")
        self._heard, self._hiss, self._streak, self._leader = self._variables(
            "heard", "hiss", "streak", "leading"
        )
        # While the channels are served, these are not needed.
        self.idle = [*self._last, self._heard, self._hiss, self._streak, self._leader]

    def _variables(self, *names: str) -> list[Variable]:
        return [self._code.variable(name) for name in names]

    def listen(self, number: Value, visit: Visit) -> None:
        """For every channel: keep the probe's envelope, and note which would make a better one."""
        away = number - self._probe
        other = now(away * away)
        score = where(visit.heard, self._code.total(visit.report.evidence, self._voters) + 1, 0)
        for kept, value in zip((*self._z, self._score), (*visit.envelope, score), strict=True):
            kept.set(where(other, kept, value))
        self._rival.set(where(score > self._rival_score, number, self._rival))
        self._rival_score.set(maximum(score, self._rival_score))

    def look(self, present: Value, length: Value, harmonic: Value, armed: Value) -> Value:
        """The resonator to move to, counted from 1; or 0."""
        code, design = self._code, self._design
        spacing, _ = _grid(design)
        own = now((present - code.exact(design.band[0], 16)) * code.exact(1 / spacing, 16))
        best, peak, here = self._resonate(own, length, harmonic)
        near = (best - own) * (best - own) < 1
        differs = where(near, ~armed, peak > here * _BETTER)
        wanted = peak & differs & self._score
        # As hum sets in, every resonator rises, and for a moment any may lead.
        # And an oscillation that sweeps past leads for a while, but not in one place.
        stays = wanted & ((best - self._leader) * (best - self._leader) < 2)
        self._leader.set(where(stays, self._leader, best))
        self._streak.set(where(stays, self._streak + 1, 0))
        move = self._streak > where(armed, _ARMED_STREAK, _STREAK)
        self._next_probe()
        return where(move, best + 1, 0)

    def _resonate(self, own: Value, length: Value, harmonic: Value) -> tuple[Value, Value, Value]:
        """The number of the best resonator, its power, and that at the oscillator's frequency."""
        code, design, (spacing, count) = self._code, self._design, _grid(self._design)
        z, heard = ComplexValue(*self._z), self._heard
        jitter = (z - ComplexValue(*self._last)).power * 0.5 + QUIETEST
        for last, part in zip(self._last, z, strict=True):
            last.set(part)
        heard.set(heard + 1)
        leak = minimum(maximum(reciprocal(heard, 1), harmonic * (1 / _CYCLES)), 1)
        keep = 1 - leak
        # What white noise of each block's own loudness would leave in a resonator.
        # A heartbeat counts for less; but not in the fundamental, where hum must show at once.
        trust = minimum(self._hiss * reciprocal(jitter * leak) * OUTLIER_RATIO, 1)
        share = now(leak * where((harmonic > 1) & (heard > OUTLIER_RATIO), trust, 1))
        self._hiss.set(self._hiss * keep * keep + jitter * leak * share)
        per_noise, taken = reciprocal(self._hiss), ComplexValue(*map(now, z * share))
        # A block cannot tell frequencies apart that are a whole cycle of it apart.
        reach = now(reciprocal(harmonic * harmonic) * (0.5 * design.centre / spacing) ** 2)

        radians = now(harmonic * length * code.exact(math.tau * spacing / design.fs, 16))
        onward, first = ComplexValue(*map(now, turn(radians, 0))), turn(-own * radians, 5) * keep
        rotation = [code.variable("rotation", part) for part in first]
        index, peak, best, here = self._variables("index", "peak", "best", "here")
        base = code.integer(self._base)

        top = code.label()
        code.write(Port.BASE, index * 2 + base)
        state = taken + ComplexValue(code.load(0), code.load(1)) * ComplexValue(*rotation)
        code.store_all(state)
        away = now((index - own) * (index - own))
        power = where(away < reach, state.power, 0)
        is_mains = self._is_mains(maximum(power * per_noise - _CHANCE, 0), index)
        power = code.total(power, self._voters)
        here.set(where(away < 0.5, maximum(here, power), here))
        best.set(where(leads := is_mains & (power > peak), index, best))
        peak.set(where(leads, power, peak))
        for part, turned in zip(
            rotation, list(map(now, ComplexValue(*rotation) * onward)), strict=True
        ):
            part.set(turned)
        index.set(index + 1)
        code.jump(index < count, top, count)
        return best, peak, here

    def _is_mains(self, excess: Value, index: Value) -> Value:
        """By the rules of `unhum.mains`: far from 50 and 60 Hz, a lone tone is not the mains."""
        code, design, (spacing, _) = self._code, self._design, _grid(self._design)
        fundamental, others = code.total(excess, 1), code.total(excess, self._voters - 1, first=1)
        offsets = [index - round((f - design.band[0]) / spacing) for f in design.nominal]
        away = reduce(minimum, [offset * offset for offset in offsets])
        found = fundamental + others > where(away, _LINE, _LINE / _NOMINAL)
        if design.mains:
            return found
        # A device's tone leaks into several harmonics, and then passes for a mains that is off.
        expected = away < (CLOCK_ERROR * design.centre / spacing) ** 2
        witness = where(expected, fundamental, minimum(fundamental, others))
        return where(away < 2, found, witness > _LINE)

    def _next_probe(self) -> None:
        """A dead probe is left at once, and a fruitless one in time."""
        channels, dead = self._design.channels, ~self._score
        if channels > 1:
            better = self._rival_score > where(
                dead, 0, maximum(self._score * _TELLING, DETECTION_THRESHOLD)
            )
            tired = self._heard > _PATIENCE
            following = where(self._probe < self._code.exact(channels - 1), self._probe + 1, 0)
            self._probe.set(where(better, self._rival, where(tired, following, self._probe)))
            dead = dead | better | tired
            self._rival_score.set(0)
        self._heard.set(where(dead, 0, self._heard))
