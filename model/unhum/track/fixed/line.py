"""Once a block, for every line of one channel: `unhum.track.line`, in the engine's terms."""

from dataclasses import dataclass

from unhum.track.fixed.assembler import Code, Term, Value
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.words import GAIN_BITS, Port
from unhum.track.line import CAUTIOUS, CLOSES, COLOURED, JUMP, OPENS, SLOWEST

# A line's places in the table. The weight itself, with its lead, stays in the sample path.
LAG, LAST = 0, 2  # complex; the last envelope is kept as its distance from the weight
GAIN, VARIANCE, NOISE, RUN, ALONG, ACROSS, FLOOR, USUAL, AGE, SIZE = range(4, 14)

UNBORN = -3  # blocks in which a new channel's high-pass settles on its offset
QUIETEST = 2.0**-10  # a noise power, in squared steps of 24 bits

Pair = tuple[Value, Value]


@dataclass(frozen=True)
class Block:
    """What the sample path hands over."""

    weight: Pair
    open: Value
    sum: Pair
    size: Value
    health: Value


@dataclass(frozen=True)
class Tuning:
    """What depends on the frequency."""

    harmonic: Value
    usable: Value  # 1 below Nyquist, or else 0
    scale: Pair  # from a sum to an envelope
    most_gain: Value


class Line:
    """Construction measures the line. `adapt` then moves its weight."""

    def __init__(
        self, code: Code, design: ArrayDesign, block: Block, tuning: Tuning, retuned: Value
    ) -> None:
        self._code, self._block, self._tuning = code, block, tuning
        where, least, most = code.where, code.least, code.most
        self.alive = block.health + 0.5
        age = where(
            self.alive, where(retuned, least(code.load(AGE), -retuned), code.load(AGE)), UNBORN
        )
        self.age, self.good = age, where(age + 0.5, block.health, 0) * tuning.usable
        code.store(AGE, least(age + most(block.health, 0), 256))
        good, known = self.good, where(age, 1, 0)
        self._f = fr, fi = block.weight[0] * known, block.weight[1] * known
        (sr, si), (cr, ci) = block.sum, tuning.scale
        # The sum holds the error beside what is subtracted: nothing, while the gate is shut.
        self.envelope = (
            block.weight[0] * block.open + sr * cr - si * ci,
            block.weight[1] * block.open + sr * ci + si * cr,
        )
        er, ei = self.envelope[0] - fr, self.envelope[1] - fi
        unrest, tonal = self._unrest(design)

        self._last = code.load(LAST), code.load(LAST + 1)
        dr, di = er - self._last[0], ei - self._last[1]
        jitter, noise = (dr * dr + di * di) * 0.5, code.load(NOISE)
        pace = where(least(good, age), most(code.over(most(age, 1), 1), 0.02), 0)
        noise = noise + pace * (where(age - 3, least(jitter, noise * 4), jitter) - noise)
        self.noise = noise = most(noise, QUIETEST)
        code.store(NOISE, noise)

        self.power = power = fr * fr + fi * fi
        miss, tangent = er * er + ei * ei, ei * fr - er * fi
        sideways = tangent * (tangent * code.over(power + QUIETEST, 1))
        along, across = code.load(ALONG) * known, code.load(ACROSS) * known
        usual, run = most(noise, along, across), code.load(RUN) * known
        zr, zi = self.envelope
        repeats, stops = miss - jitter * 20, power - (zr * zr + zi * zi) * 16
        mature = least(good, age - 5)
        jumped = least(least(mature, miss - usual * JUMP), least(tonal, most(repeats, stops)))
        self._restart = restart = most(jumped, least(mature, 2 - run))
        self._run = where(jumped, 0, run)

        pace = most(code.over(most(age - 2.5, 1)), 0.02) * code.over(unrest)
        pace, limit = where(least(good, age - 3), pace, 0), usual * 6
        self.along = along + pace * (least((miss - sideways) * 2, limit) - along)
        self.across = across + pace * (least(sideways * 2, limit) - across)
        code.store(ALONG, self.along)
        code.store(ACROSS, self.across)
        self._now = now = most(noise * unrest, jitter * (1 / 3))
        self._precision, self._variance = code.over(now, 1), code.load(VARIANCE)
        sure = least(
            least(good, age - 2), least(power - self._variance * 3, power + usual * 8 - miss)
        )
        self._shared = where(restart, 0, where(sure, 1, 0))
        excess = most(least(self.along, self.across) * self._precision - COLOURED, 0)
        sure = self._shared * self._precision * code.over(excess * 5 + 1) * tuning.harmonic
        self._error, self._lag = (er, ei), (code.load(LAG) * known, code.load(LAG + 1) * known)
        self.pull, self.information = sure * tangent, sure * power * tuning.harmonic
        self.lagging = sure * (self._lag[1] * fr - self._lag[0] * fi)

    def _unrest(self, design: ArrayDesign) -> Pair:
        """The sample path sums magnitudes, not squares. For a tone the two agree."""
        code, (sr, si) = self._code, self._block.sum
        explained = code.total((sr * sr + si * si) * self._tuning.usable, design.harmonics)
        energy = self._block.size * self._block.size * 0.617  # π²/16
        rest = code.most(energy - explained, energy * 0.03) + QUIETEST
        usual = code.where(self.age, code.load(USUAL), rest)
        self.unexplained, now = usual, rest * code.over(usual)
        code.store(USUAL, code.where(self.good, usual * (code.least(now, 3) * 0.05 + 0.95), usual))
        return code.most(now * 0.3, 1), explained - energy * 0.75

    def adapt(
        self, turn: Value, lag_turn: Value, armed: Value, tunable: bool
    ) -> tuple[Pair, Value]:
        """Returns the new weight, and whether it is to be subtracted."""
        code, where, least, most = self._code, self._code.where, self._code.least, self._code.most
        good, age, run, noise, along, across = (
            self.good,
            self.age,
            self._run,
            self.noise,
            self.along,
            self.across,
        )
        restart, before = self._restart, code.load(GAIN)
        lead = least(before * 50, 1)
        (fr, fi), (zr, zi) = self._f, self._error
        turn, lag_turn = self._shared * turn, self._shared * lag_turn
        er, ei = where(restart, 0, zr + turn * fi), where(restart, 0, zi - turn * fr)
        old = [where(restart, 0, g) for g in self._lag]
        gr, gi = old[0] + lag_turn * fi, old[1] - lag_turn * fr
        vr, vi = er + lead * gr, ei + lead * gi

        trend = (er * gr + ei * gi) * code.over(most(self._now, (along + across) * 0.5))
        expected = (before * 2 + 1) * most(noise, across)
        behind = least(age - 40, along - expected * 1.9, er * er + ei * ei - noise * 2)
        oscillation = least(across - noise * COLOURED, across * 2 - along)
        pace = where(oscillation, 0.1, least(code.over(before + SLOWEST) * 0.01, 1))
        decay = most(where(250 - run, code.over(run + 2), 0), pace * before * 0.1)
        gain = before + before * where(behind, 0.15, pace * code.clip(trend, -0.3, 0.3) - decay)
        outrun, floor = least(behind, run - 50, along - expected * 2.3), code.load(FLOOR)
        floor = floor - floor * where(oscillation, 0.02, 0.002)
        floor = where(age, most(floor, where(outrun, least(gain, 0.1), 0)), 0)
        code.store(FLOOR, floor)
        top, mean = self._tuning.most_gain, code.over(run + 1, 1)
        gain = least(most(gain, floor), where(oscillation, CAUTIOUS, top))
        if tunable:
            slowest, fastest = (code.read(Port.RATES + i) * 2**-GAIN_BITS for i in (0, 1))
            gain = least(most(gain, slowest), fastest, top)
        gain = where(good, most(gain, most(where(run, least(mean, top), 1), SLOWEST)), before)
        code.store(GAIN, gain)
        code.store(RUN, run + good)
        step = good * gain * where(age - 2, least(noise * self._precision, 1), 1)

        slow, kept, new_lead = where(run - 5, step, 0), 1 - step, least(gain * 50, 1)
        moves: list[Term] = []
        for part, (z, v, g) in enumerate(((zr, vr, gr), (zi, vi, gi))):
            code.store(LAG + part, g := g + slow * (v * kept - g))
            moves.append(move := where(restart, z, 0) + step * v + new_lead * g - lead * old[part])
            code.store(LAST + part, where(good, z - move, self._last[part]))
        weight = fr + moves[0], fi + moves[1]

        variance, spoiling = self._variance, most(noise, least(along, across))
        variance = variance + step * (step * (variance + spoiling) - variance * 2)
        code.store(VARIANCE, variance := where(run - 3, variance, noise * mean))
        threshold = where(self._block.open, CLOSES, OPENS) * (new_lead * 1.5 + 1)
        clear = weight[0] * weight[0] + weight[1] * weight[1] - threshold * variance
        return weight, least(least(age - 2, armed), where(good, clear, self._block.open))
