"""What the engine does in each block, while the samples stream on.

It meets the sample path only while the stream stands still, at places that a count of samples
fixes. So its speed decides how long the stream waits, and never a result.
"""

import math
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

from unhum.interface.program import HERTZ_FRACTION
from unhum.interface.rates import Rate
from unhum.track.fixed import line, phase, search
from unhum.track.fixed.assembler import Code, Value, Variable
from unhum.track.fixed.design import (
    COARSE_BITS,
    COARSE_SHIFT,
    FINE_FRACTION,
    JUMP_BITS,
    PHASE_BITS,
    REFERENCE_PEAK,
    REFERENCE_SHIFT,
    ArrayDesign,
)
from unhum.track.fixed.layout import lay_out
from unhum.track.fixed.line import Block, Line, Pair, Tuning
from unhum.track.fixed.model import ArrayModel
from unhum.track.fixed.words import GAIN_BITS, INTEGER_OFFSET, Instruction, Port

_DELAY = 0.75e-3  # seconds that a job may take, at most, before its result is needed
_CHANNEL_WORK, _PHASE_WORK, _SEARCH_WORK = 420, 2800, 5000  # roughly, in instructions
_PARKED = 32  # places


@dataclass(frozen=True)
class _Shared:
    """What outlives a block."""

    hertz: Variable
    length: Variable  # of a block, in frames
    retuned: Variable  # the oscillator has just moved, and lines learn nothing for that many blocks
    armed: Variable  # the search has ever moved it; no gate opens before
    locked: Variable  # some gate is open
    holds: Variable  # on a line so strong and steady that the search can rest
    jump: Variable  # of the oscillator's phase
    shift: Variable  # these three are for `phase.advance`
    faster: Variable
    leader: Variable
    lags: Variable  # the last block's sums over all lines
    information: Variable


class ArrayProgram:
    """If `tunable`, the weights' gain is kept between two rates, which at first limit nothing."""

    def __init__(self, design: ArrayDesign, tunable: bool = False) -> None:
        self.design, steps, top = design, design.centre / design.cycles, 2**GAIN_BITS - 1
        self.channels, self.bits = design.channels, design.bits
        self.rates = [
            Rate(
                "longest_settling",
                "The slowest that a weight may adapt",
                steps,
                GAIN_BITS,
                0,
                0,
                top,
            ),
            Rate("shortest_settling", "The fastest, which prevails", steps, GAIN_BITS, top, 1, top),
        ] * tunable
        self._filters_at = design.channels * line.SIZE
        self._parked_at = self._filters_at + phase.SIZE
        self._search_at = self._parked_at + _PARKED
        self.table_size = self._search_at + search.size(design)
        # Samples that pass during one channel's job, and during the phase's. The rest of a block
        # is the search's.
        work = _CHANNEL_WORK * design.channels + _PHASE_WORK + _SEARCH_WORK
        share = design.shortest_block * design.channels / work
        self.channel_credit, self.phase_credit = (
            math.floor(min(share * job, _DELAY * design.fs * design.channels))
            for job in (_CHANNEL_WORK, _PHASE_WORK)
        )

    @property
    def settings(self) -> dict[str, Any]:
        return asdict(self.design)

    @property
    def outline(self) -> list[tuple[int, ...]]:
        """Sorted, since the order depends on the number of lanes."""
        return sorted(
            (op.kind, op.negate, op.n * (op.constant_b or op.constant_c))
            for op in self.instructions
        )

    def model(self) -> ArrayModel:
        return ArrayModel(self)

    @cached_property
    def instructions(self) -> list[Instruction]:
        code, design = Code(), self.design
        self._clear(code)
        s = _Shared(*(code.variable(field.name, 0) for field in fields(_Shared)))
        s.hertz.set(code.exact(design.centre))
        s.retuned.set(-line.UNBORN)
        scout = search.Search(code, design, self._search_at)

        block = code.label()
        length = code.whole(code.exact(design.cycles * design.fs) * code.over(s.hertz, 2))
        s.length.set(code.where(s.retuned, length, s.length))
        self._steer(code, s)
        tuning, found = self._tune(code, s.hertz, s.length), code.variable("found", 0)
        scout.rest(s.holds)
        with code.unless(code.most(s.holds, s.retuned)):
            found.set(scout.look(s.hertz, s.length, tuning, s.armed, s.locked))
        idle = [s.hertz, s.length, s.jump, s.shift, s.faster, s.leader, found, *scout.idle]
        with code.parked(self._parked_at, idle):
            totals = self._channels(code, s, tuning, scout)
        self._follow(code, s, *totals)
        s.hertz.set(code.where(found, found, s.hertz))
        s.retuned.set(code.where(found, 1, 0))
        s.armed.set(code.where(found, 1, s.armed))
        code.jump(1, block, times=0)
        return lay_out(code.steps, design.turns)

    def _channels(
        self, code: Code, s: _Shared, tuning: Tuning, scout: search.Search
    ) -> tuple[Value, Value, Value]:
        """Each in turn, spread over the block. Returns what they say of the phase."""
        design, least, most = self.design, code.least, code.most
        channel, pull, lags, information, lateness = (
            code.variable(name, 0)
            for name in ("channel", "pull", "lags", "information", "lateness")
        )
        s.holds.set(0)
        s.locked.set(0)
        code.wait()
        each = code.label()
        taken = self._take(code, channel)
        code.write(Port.BASE, channel * line.SIZE + INTEGER_OFFSET)
        this = Line(code, design, taken, tuning, s.retuned)
        scout.listen(channel, this)
        own = [
            code.total(part, design.harmonics)
            for part in (this.pull, this.lagging, this.information)
        ]
        pull.set(pull + own[0])
        information.set(information + own[2])
        lateness.set(lateness + information)
        # Of the other channels, only the last block is known. Their lag lasts, but not their error.
        weighed, lag = own[2], own[1]
        if design.channels > 1:
            lags.set(lags + own[1])
            weighed, lag = most(s.information, own[2]), s.lags
        share = code.over(weighed + 4, 1) * tuning.harmonic
        steady = least(
            this.power - most(this.noise, (this.along + this.across) * 0.5), this.age - 20
        )
        weight, opened = this.adapt(own[0] * share, lag * share, s.armed, bool(self.rates))
        s.holds.set(most(s.holds, least(opened, steady)))
        s.locked.set(code.where(opened, 1, s.locked))
        channel.set(channel + 1)
        more = code.exact(design.channels) - channel
        self._give(code, weight, opened)
        code.jump(more, each, design.channels)
        code.write(Port.CREDIT, code.exact(self.phase_credit + INTEGER_OFFSET))
        for flag in (s.holds, s.locked):
            flag.set(code.total(flag, design.harmonics))
        s.lags.set(lags)
        s.information.set(information)
        return pull, information, lateness

    def _follow(
        self, code: Code, s: _Shared, pull: Value, information: Value, lateness: Value
    ) -> None:
        design, per_information = self.design, code.over(information + 1e-9, 2)
        # A channel's block began before the last jump took effect: the earlier its turn, the more.
        waited = lateness * per_information * (self.channel_credit / design.channels)
        late = waited + (self.phase_credit / design.channels + 1 + 2 ** (design.pole_shift - 1))
        error = pull * per_information - code.least(late * code.over(s.length), 1) * s.jump
        moved = s.shift, s.faster, s.leader
        shift, faster = phase.advance(
            code, design, self._filters_at, (error, information * 2), moved, s.retuned
        )
        per_hertz = s.length * code.exact(math.tau / design.fs)
        new = code.clip(s.hertz + faster * code.over(per_hertz, 2), *design.limits)
        s.faster.set((new - s.hertz) * per_hertz)
        s.shift.set(code.clip(shift, -1, 1))
        s.jump.set(s.shift - s.faster * 0.5)
        s.hertz.set(new)

    def _clear(self, code: Code) -> None:
        """Memories hold nothing known after reset."""
        for port, count in ((Port.BASE, self.table_size), (Port.CHANNEL, self.design.channels)):
            place = code.variable("cleared", code.exact(count + INTEGER_OFFSET))
            top = code.label()
            place.set(place - 1)
            code.write(port, place)
            if port == Port.BASE:
                code.store(0, 0)
            else:
                for cleared in (*range(Port.SUM_LOW), Port.SIZE_HIGH, Port.SIZE_LOW):
                    code.write(cleared)
            code.jump(place - INTEGER_OFFSET, top)

    def _tune(self, code: Code, hertz: Value, length: Value) -> Tuning:
        """A sum is the envelope times half the block's length, and the high-pass's response."""
        design, harmonic = self.design, code.read(Port.HARMONIC)
        turns = harmonic * hertz * code.exact(1 / self.design.fs)
        cosine, sine = code.turn(turns * code.exact(math.pi), 3)
        # One section undone is 1 + pole/(z - 1), which is 1 - pole/2 - i·pole·cot(ω/2)/2.
        half = 2.0 ** -(design.pole_shift + 1)
        real, imaginary = code.exact(1 - half), cosine * code.over(code.most(sine, 1e-6), 2) * -half
        gain = code.over(length, 2) * code.exact(2 * (2**REFERENCE_SHIFT / REFERENCE_PEAK) ** 2)
        scale = (real * real - imaginary * imaginary) * gain + 0, real * imaginary * gain * 2 + 0
        room = 0.5 - turns
        usable = code.where(room + design.centre / 50 / design.fs, 1, 0)
        # Near Nyquist a line meets its mirror image, which doubles its gain.
        return Tuning(harmonic, usable, scale, code.where(room * length - 0.5, 0.7, 0.3))

    def _steer(self, code: Code, s: _Shared) -> None:
        """The oscillator takes its new step and phase. The search gets the rest of the block."""
        step = s.hertz * code.exact(2 ** (PHASE_BITS // 2) / self.design.fs)
        upper = code.whole(step - 0.5)
        lower = code.clip(
            (step - upper) * 2 ** (PHASE_BITS // 2), 0, code.exact(2 ** (PHASE_BITS // 2) - 1)
        )
        used = self.design.channels * self.channel_credit + self.phase_credit
        values = {
            Port.STEP_HIGH: upper,
            Port.STEP_LOW: lower,
            Port.JUMP: s.jump * code.exact(2**JUMP_BITS / math.tau),
            Port.STATUS: s.hertz * 2**HERTZ_FRACTION,
            Port.CREDIT: s.length * code.exact(self.design.channels) - code.exact(used),
        }
        ready = {port: value + INTEGER_OFFSET for port, value in values.items()}
        code.wait()
        for port, value in ready.items():
            code.write(port, value, s.locked)

    def _take(self, code: Code, channel: Value) -> Block:
        credit = code.exact(self.channel_credit + INTEGER_OFFSET)
        code.write(Port.CHANNEL, channel + INTEGER_OFFSET)
        got = {port: code.read(port) for port in range(Port.HEALTH + 1)}
        for port in (Port.SUM_HIGH, Port.SUM_HIGH + 1, Port.SIZE_HIGH):
            code.write(port)
        code.write(Port.CREDIT, credit)
        half = 2 ** (self.design.sum_bits // 2)
        real, imaginary = (
            got[Port.FINE + part] * 2**-FINE_FRACTION + got[Port.COARSE + part] * 2**COARSE_SHIFT
            for part in (0, 1)
        )
        sums = [got[Port.SUM_HIGH + part] * half + got[Port.SUM_LOW + part] for part in (0, 1)]
        size = got[Port.SIZE_HIGH] * half + got[Port.SIZE_LOW]
        return Block((real, imaginary), got[Port.OPEN], (sums[0], sums[1]), size, got[Port.HEALTH])

    def _give(self, code: Code, weight: Pair, opened: Value) -> None:
        most, words = (2 ** (COARSE_BITS - 1) - 2 ** (COARSE_BITS - 9)) * 2**COARSE_SHIFT, []
        for part in weight:
            part = code.clip(part, -most, most)
            coarse = part * 2**-COARSE_SHIFT + INTEGER_OFFSET
            rest = part - (coarse - INTEGER_OFFSET) * 2**COARSE_SHIFT
            words.append((coarse, rest * 2**FINE_FRACTION + INTEGER_OFFSET))
        code.wait()
        for i, (coarse, fine) in enumerate(words):
            code.write(Port.COARSE + i, coarse, opened)
            code.write(Port.FINE + i, fine)
