"""Finds the mains: a bank of resonators on the first harmonics' envelopes, in one channel."""

import math

from unhum.track.fixed.assembler import Code, Value
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.line import QUIETEST, Line, Tuning
from unhum.track.fixed.words import INTEGER_OFFSET, Port

_VOTERS = 3
_SPACING = 0.004  # of the resonators, as a share of the mains: 0.2 Hz at 50 Hz
_CYCLES = 80  # that a resonator remembers
_CLEAR = 14.0  # a resonator's power over that of noise, which makes a line
_NOMINAL = 2.5  # times easier at a nominal frequency
_BETTER = 3.0  # times the power at the oscillator's own frequency, which is worth a move
_STREAK, _LOCKED_STREAK = 4, 16  # blocks for which a move must be wanted; more with a gate open
_PATIENCE = 500  # blocks for which one channel is searched
_TELLING = 3.0  # times the probe's promise, at which a channel is searched out of turn
_MATURE = 6  # blocks after which that can be judged


def _grid(design: ArrayDesign) -> tuple[float, int]:
    """The resonators' spacing in hertz, and their number."""
    spacing = _SPACING * design.nominal[0]
    return spacing, math.floor((design.band[1] - design.band[0]) / spacing + 1.001)


def size(design: ArrayDesign) -> int:
    return 2 * _grid(design)[1]


class Search:
    def __init__(self, code: Code, design: ArrayDesign, base: int) -> None:
        self._code, self._design, self._base = code, design, base
        names = "probe", "heard", "real", "imaginary", "last_real", "last_imaginary", "hiss"
        self._probe, self._heard, zr, zi, lr, li, self._hiss = (code.variable(n, 0) for n in names)
        self._z, self._last = (zr, zi), (lr, li)
        self._rival, self._rival_score, self._score = (
            code.variable(name, 0) for name in ("rival", "rival_score", "score")
        )
        self._streak, self._leader = code.variable("streak", 0), code.variable("leading", 0)
        self.idle = [
            self._streak,
            self._leader,
            lr,
            li,
            self._hiss,
            self._heard,
        ]  # while channels are served

    def rest(self, holds: Value) -> None:
        """After a rest, the resonators start afresh."""
        self._heard.set(self._code.where(holds, 0, self._heard))

    def listen(self, channel: Value, line: Line) -> None:
        """For every channel: keep the probe's envelope, and note which might make a better one."""
        code, away = self._code, channel - self._probe
        other = away * away
        for kept, part in zip(self._z, line.envelope, strict=True):
            kept.set(code.where(other, kept, part))
        if self._design.channels == 1:
            self._score.set(code.where(line.age + 1.5, line.alive, -1))
            return
        # Off its frequency, hum shows only as the share of the error that lies in the band.
        share = (line.power + (line.along + line.across) * 0.5) * code.over(line.unexplained)
        score = code.where(line.age + 1.5, code.total(share, 1) + 1e-20, -1)
        self._score.set(code.where(other, self._score, score))
        score = code.where(line.age - _MATURE, score, 0)
        self._rival.set(code.where(score - self._rival_score, channel, self._rival))
        self._rival_score.set(code.most(score, self._rival_score))

    def look(
        self, hertz: Value, length: Value, tuning: Tuning, armed: Value, locked: Value
    ) -> Value:
        """The frequency to move to, or 0."""
        code, design, where, least, most = (
            self._code,
            self._design,
            self._code.where,
            self._code.least,
            self._code.most,
        )
        (zr, zi), heard, voters = self._z, self._heard, min(_VOTERS, design.harmonics)
        dr, di = zr - self._last[0], zi - self._last[1]
        jitter = (dr * dr + di * di) * 0.5 + QUIETEST
        for last, part in zip(self._last, self._z, strict=True):
            last.set(part)
        heard.set(heard + 1)
        leak = least(most(code.over(heard, 1), tuning.harmonic * (design.cycles / _CYCLES)), 1)
        keep = 1 - leak
        # What white noise of each block's own loudness would leave in a resonator.
        self._hiss.set(self._hiss * keep * keep + jitter * leak * leak)
        noise = code.total(self._hiss * tuning.usable, voters)

        spacing, count = _grid(design)
        radians = tuning.harmonic * length * code.exact(math.tau / design.fs)
        first = code.turn(radians * (code.exact(design.band[0]) - hertz), 6)
        onward = code.turn(radians * code.exact(spacing), 1)
        pr, pi = (
            code.variable(name, part * keep)
            for name, part in zip(("turn_real", "turn_imaginary"), first, strict=True)
        )
        ur, ui = zr * leak * tuning.usable + 0, zi * leak * tuning.usable + 0
        place = code.variable("resonator", code.exact(self._base + INTEGER_OFFSET))
        index, peak, best, here = (
            code.variable(n, 0) for n in ("index", "peak", "peak_index", "here")
        )
        own = (hertz - code.exact(design.band[0])) * code.exact(1 / spacing) + 0
        top = code.label()
        code.write(Port.BASE, place)
        a, b = code.load(0), code.load(1)
        a, b = ur + a * pr - b * pi, ui + a * pi + b * pr
        code.store(0, a)
        code.store(1, b)
        power = code.total(a * a + b * b, voters)
        here.set(where(0.5 - (index - own) * (index - own), most(here, power), here))
        favour: Value = code.one
        for nominal in design.nominal:
            away = index - round((nominal - design.band[0]) / spacing)
            favour = where(away * away, favour, _NOMINAL)
        # The favour lowers the threshold, but must not outweigh a stronger line.
        power = most(power, least(power * favour, noise * (1.1 * _CLEAR)))
        best.set(where(power - peak, index, best))
        peak.set(most(power, peak))
        turned = pr * onward[0] - pi * onward[1]
        pi.set(pr * onward[1] + pi * onward[0])
        pr.set(turned)
        place.set(place + 2)
        index.set(index + 1)
        code.jump(count - index, top, count)

        found = best * code.exact(spacing) + code.exact(design.band[0])
        away = best - own
        near = 1 - away * away
        differs = where(near, 0.5 - armed, peak - here * _BETTER)
        wanted = least(least(peak - noise * _CLEAR, heard - 4), least(differs, self._score))
        # As hum sets in, every resonator rises, and for a moment any may lead.
        # And an oscillation that sweeps past leads for a while, but not in one place.
        away = best - self._leader
        stays = least(wanted, 2 - away * away)
        self._leader.set(where(stays, self._leader, best))
        self._streak.set(where(stays, self._streak + 1, 0))
        move = self._streak - armed * _STREAK - least(locked, 1) * _LOCKED_STREAK
        self._next_probe()
        return where(move, found, 0)

    def _next_probe(self) -> None:
        """A dead probe is left at once, and a fruitless one in time."""
        code, channels = self._code, self._design.channels
        dead = -self._score
        if channels > 1:
            better = self._rival_score - code.most(self._score * _TELLING, 0)
            tired = self._heard - _PATIENCE
            following = self._probe + 1
            following = code.where(code.exact(channels) - following, following, 0)
            rival = code.most(better, code.least(dead, self._rival_score))
            self._probe.set(
                code.where(rival, self._rival, code.where(tired, following, self._probe))
            )
            dead = code.most(dead, rival, tired)
            self._rival_score.set(0)
        self._heard.set(code.where(dead, 0, self._heard))
