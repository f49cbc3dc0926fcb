"""What the engine does in each block, while the samples stream on.

It meets the sample path only while the stream stands still, at places that a count of samples
fixes. So its speed decides how long the stream waits, and never a result.
"""

import math
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

from unhum.compiler.values import ComplexValue, Value, clip, maximum, minimum, reciprocal, where
from unhum.interface.program import HERTZ_FRACTION
from unhum.interface.rates import Rate
from unhum.track.block import line
from unhum.track.block.constants import (
    DETECTION_THRESHOLD,
    OUTLIER_RATIO,
    PULL_IN_RANGE,
    SHORTEST_BLOCK,
)
from unhum.track.block.line import LineTuning
from unhum.track.block.phase import NcoCorrection
from unhum.track.fixed import phase, search, visit
from unhum.track.fixed.assembler import Code, Variable, next_short, now, turn, whole
from unhum.track.fixed.design import (
    JUMP_BITS,
    PHASE_BITS,
    REFERENCE_PEAK,
    REFERENCE_SHIFT,
    ArrayDesign,
)
from unhum.track.fixed.layout import lay_out
from unhum.track.fixed.model import ArrayModel
from unhum.track.fixed.visit import Setting
from unhum.track.fixed.words import GAIN_BITS, INTEGER_OFFSET, Instruction, Port

_DELAY = 0.75e-3  # seconds that a job may take, at most, before its result is needed
_CHANNEL_WORK, _PHASE_WORK, _SEARCH_WORK = 480, 2800, 6000  # roughly, in instructions
_PARKED = 32  # places
_DWELL = 64  # blocks at each nominal frequency, while nothing is found
_FORSAKEN = 3000  # blocks without a line, after which the mains counts as lost
_YOUNG = 100  # blocks after a find, in which the search may still improve on it


@dataclass(frozen=True)
class _Shared:
    """What outlives a block."""

    hertz: Variable
    length: Variable  # of a block, in frames
    retuned: Variable  # the search has just moved the oscillator
    moved: Variable  # and far
    armed: Variable  # to the mains; nothing is subtracted before
    since: Variable  # blocks from then
    idle: Variable  # blocks without a clear line
    evidence: Variable  # over the threshold, of each harmonic in the channel where it has the most
    information: Variable  # on the phase
    jump: Variable  # of the oscillator's phase
    shift: Variable  # these three are a `NcoCorrection`
    faster: Variable
    leader: Variable


def _is_locked(s: _Shared) -> Value:
    return s.evidence * s.armed > 0


class ArrayProgram:
    """If `tunable`, the gains are kept between two rates, which at first limit nothing."""

    def __init__(self, design: ArrayDesign, tunable: bool = False) -> None:
        self.design, steps, top = design, design.centre, 2**GAIN_BITS - 1
        self.channels, self.bits = design.channels, design.bits
        slowest = "The slowest that a weight may adapt"
        self.rates = [
            Rate("longest_settling", slowest, steps, GAIN_BITS, 0, 0, top),
            Rate("shortest_settling", "The fastest, which prevails", steps, GAIN_BITS, top, 1, top),
        ] * tunable
        self._filters_at = next_short(design.channels * visit.size(design))
        self._parked_at = next_short(self._filters_at + phase.SIZE)
        self._search_at = next_short(self._parked_at + _PARKED)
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
        first = {"hertz": design.nominal[0], "retuned": 1, "moved": 1}
        s = _Shared(*(code.variable(f.name, first.get(f.name, 0)) for f in fields(_Shared)))
        scout = search.Search(code, design, self._search_at)

        block = code.label()
        length = maximum(whole(code.exact(design.fs, 16) * reciprocal(s.hertz, 1)), SHORTEST_BLOCK)
        s.length.set(where(s.retuned, length, s.length))
        self._steer(code, s)
        harmonic = code.read(Port.HARMONIC)
        found = scout.look(s.hertz, s.length, harmonic, s.armed)
        holds = (s.information > OUTLIER_RATIO / 2) & (s.since > _YOUNG)
        found = code.variable("found", where(holds, 0, found))
        setting = self._setting(code, s, harmonic)
        rough = [
            s.retuned,
            s.since,
            s.idle,
            s.jump,
            s.shift,
            s.faster,
            s.leader,
            found,
            *scout.idle,
        ]
        with code.parked(self._parked_at, [s.hertz, s.length], rough):
            pull = self._channels(code, s, setting, scout)
        self._follow(code, s, pull)
        self._retune(code, s, found)
        code.jump(1, block, times=0)
        return lay_out(code.steps, design.turns, design.registers)

    def _channels(self, code: Code, s: _Shared, setting: Setting, scout: search.Search) -> Value:
        """Each in turn, spread over the block. Returns their pull on the phase."""
        design = self.design
        number, pull = code.variable("number"), code.variable("pull")
        s.information.set(0)
        s.evidence.set(0)
        code.wait()
        each = code.label()
        visited = visit.work(code, design, number, self.channel_credit, setting)
        scout.listen(number, visited)
        pull.set(pull + visited.report.phase_detector)
        s.information.set(s.information + visited.report.information)
        s.evidence.set(maximum(s.evidence, visited.report.evidence - DETECTION_THRESHOLD))
        number.set(number + 1)
        more = number < code.exact(design.channels)
        visit.give(code, design, visited)
        code.jump(more, each, design.channels)
        code.write(Port.CREDIT, code.integer(self.phase_credit))
        for variable in (pull, s.information, s.evidence):
            variable.set(code.total(variable, design.harmonics))
        return pull

    def _follow(self, code: Code, s: _Shared, pull: Value) -> None:
        design = self.design
        # The middle channel's block began so many frames before the last jump took effect.
        late = (
            self.channel_credit * (design.channels + 1) / 2 + self.phase_credit
        ) / design.channels
        early = min((late + 1) * design.centre / design.fs, 1)
        error = pull * reciprocal(s.information + 1e-9, 1) - s.jump * early
        measured = error, where(s.armed, s.information * 2, 0)
        moved = NcoCorrection(s.shift, s.faster, s.leader)
        move = phase.advance(code, design.centre, self._filters_at, measured, moved, s.retuned)
        per_hertz = now(s.length * (math.tau / design.fs))
        new = clip(s.hertz + move.rate * reciprocal(per_hertz, 1), *design.limits)
        s.leader.set(move.best_score)
        s.faster.set((new - s.hertz) * per_hertz)
        s.shift.set(clip(move.phase, -1, 1))
        s.jump.set(s.shift - s.faster * 0.5)
        s.hertz.set(new)

    def _retune(self, code: Code, s: _Shared, found: Value) -> None:
        """To what the search found; or, when there has long been nothing, to the other nominal."""
        design = self.design
        tired = s.idle > where(s.armed, _FORSAKEN, _DWELL)
        other = where(s.hertz > design.centre, design.nominal[0], design.nominal[-1])
        new = where(found, search.hertz(code, design, found), where(tired, other, s.hertz))
        s.retuned.set(found | tired)
        s.moved.set((new - s.hertz) * (new - s.hertz) > (PULL_IN_RANGE * design.centre) ** 2)
        s.since.set(where(s.moved | ~s.armed, 0, s.since + 1))
        s.armed.set(where(found, 1, where(tired, 0, s.armed)))
        s.idle.set(where(s.retuned | _is_locked(s), 0, s.idle + 1))
        s.hertz.set(new)

    def _clear(self, code: Code) -> None:
        """Memories hold nothing known after reset."""
        for port, count in ((Port.BASE, self.table_size), (Port.CHANNEL, self.design.channels)):
            place = code.variable("cleared", code.integer(count))
            top = code.label()
            place.set(place - 1)
            code.write(port, place)
            if port == Port.BASE:
                code.store(0, 0)
            else:
                for cleared in (
                    *range(Port.SUM_LOW),
                    Port.HIGH_PASS,
                    Port.HEALTH,
                    Port.DEPTH,
                    Port.NOTCH,
                ):
                    code.write(cleared)
            code.jump(place > INTEGER_OFFSET, top, count)

    def _setting(self, code: Code, s: _Shared, harmonic: Value) -> Setting:
        design, (times, shift) = self.design, self.design.pole
        turns = now(harmonic * s.hertz * code.exact(1 / design.fs, 16))
        per_sample = reciprocal(s.length, 1) * (2**REFERENCE_SHIFT / REFERENCE_PEAK) ** 2
        half_turn = turn(turns * math.pi, 2)
        # Harmonics above Nyquist are left alone: their errors count as nothing.
        usable = turns < 0.5 + design.centre / 50 / design.fs
        per_sample = where(usable, per_sample, 0)
        scale = line.envelope_scale(math.ldexp(times, -shift), half_turn, per_sample)
        top, bottom = line.max_step((1 - turns * 2) * s.length), None
        if self.rates:
            bottom = now(code.read(Port.RATES) * 2**-GAIN_BITS)
            top = minimum(top, (code.read(Port.RATES + 1) + 1) * 2**-GAIN_BITS)
        tuning = LineTuning(harmonic, code.one, top, bottom)
        # The search may be wrong, so a line must also have been clear since its find.
        return Setting(tuning, ComplexValue(*map(now, scale)), now(s.since > s.idle), s.moved)

    def _steer(self, code: Code, s: _Shared) -> None:
        """The oscillator takes its new step and phase. The search gets the rest of the block."""
        step = s.hertz * code.exact(2 ** (PHASE_BITS // 2) / self.design.fs)
        upper = whole(step - 0.5)
        lower = clip(
            (step - upper) * 2 ** (PHASE_BITS // 2), 0, code.exact(2 ** (PHASE_BITS // 2) - 1)
        )
        used = self.design.channels * self.channel_credit + self.phase_credit
        values = {
            Port.STEP_HIGH: upper,
            Port.STEP_LOW: lower,
            Port.JUMP: s.jump * (2**JUMP_BITS / math.tau),
            Port.STATUS: s.hertz * 2**HERTZ_FRACTION,
            Port.CREDIT: s.length * code.exact(self.design.channels) - code.exact(used),
        }
        ready = {port: value + INTEGER_OFFSET for port, value in values.items()}
        locked = _is_locked(s)
        code.wait()
        for port, value in ready.items():
            code.write(port, value, locked)
