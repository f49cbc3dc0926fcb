"""What the sequencer does in each block, while the samples stream on.

It meets the sample path only while the stream is stopped, at places that a count of samples fixes.
So its speed decides how long the stream waits, and never a result.
"""

import math
from typing import NamedTuple

from unhum.compiler.sequencer.assembler import Assembler, evaluated
from unhum.compiler.sequencer.functions import phasor, rounded
from unhum.compiler.sequencer.numbers import INTEGER_OFFSET, next_short
from unhum.compiler.values import Value, clip, maximum, minimum, reciprocal, where
from unhum.interface.program import HERTZ_FRACTION
from unhum.track.block import line
from unhum.track.block.constants import DETECTION_THRESHOLD, PULL_IN_RANGE, SHORTEST_BLOCK
from unhum.track.block.line import LineTuning
from unhum.track.block.phase import LEAST_INFORMATION, NcoCorrection
from unhum.track.fixed import acquisition, nco, phase, service
from unhum.track.fixed.acquisition import CoreAcquisition
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import PHASE_JUMP, RATE, STEP_HALF
from unhum.track.fixed.ports import ReadPort, WritePort
from unhum.track.fixed.service import BlockContext

# Roughly the instructions that each job runs. They share a block's samples out among the jobs.
_SERVICE_WORK, _PHASE_WORK, _ACQUISITION_WORK = 480, 2800, 6000
_MAX_JOB_DELAY = 0.75e-3  # (C13), seconds: a weight is stale by as long as its job may take. Tuned
_SPILL_WORDS = 32  # of the state RAM: more than the variables that are spilled take

_NYQUIST_MARGIN = 0.02  # (C4), of the mains: a line so far past Nyquist may wander back
_MAX_PHASE_CORRECTION = 1  # (C14), radians a block: the phase detector is not linear beyond
_HOLDING_INFORMATION = 3.0  # (C19): one block then gives the phase to 0.4 radians
_PROBATION_BLOCKS = 100  # (C19), in which the acquisition may still improve on a lock. Tuned
_DWELL_BLOCKS = 64  # (C21), at each nominal frequency while nothing is found. Tuned
_RELEASE_BLOCKS = 3000  # (C21), without a clear line, after which the lock is let go: a minute


class MemoryMap(NamedTuple):
    """Where each part of the state RAM begins, after the channels' own. Each is a short number."""

    filters: int
    spills: int
    resonators: int
    size: int

    @classmethod
    def of(cls, design: ArrayDesign) -> "MemoryMap":
        filters = next_short(design.channels * service.state_words(design))
        spills = next_short(filters + phase.STATE_WORDS)
        resonators = next_short(spills + _SPILL_WORDS)
        return cls(filters, spills, resonators, resonators + acquisition.state_words(design))


class Credits(NamedTuple):
    """The samples that pass during a job. The rest of a block passes during the acquisition."""

    service: int  # of each channel
    phase: int

    @classmethod
    def of(cls, design: ArrayDesign) -> "Credits":
        work = _SERVICE_WORK * design.channels + _PHASE_WORK + _ACQUISITION_WORK
        samples_per_instruction = design.shortest_block * design.channels / work
        limit = _MAX_JOB_DELAY * design.fs * design.channels
        jobs = _SERVICE_WORK, _PHASE_WORK
        return cls(*(math.floor(min(samples_per_instruction * job, limit)) for job in jobs))

    def total(self, channels: int) -> int:
        return channels * self.service + self.phase


class Firmware:
    """Assembles the whole program into `code`. Its attributes are what outlives a block."""

    def __init__(self, design: ArrayDesign, tunable: bool) -> None:
        self._design, self._tunable = design, tunable
        self._memory, self._credits = MemoryMap.of(design), Credits.of(design)
        self.code = code = Assembler()
        self._clear_memories()

        self._hertz = code.variable("hertz", design.nominal[0])  # the NCO's
        self._length = code.variable("length")  # of a block, in frames
        self._retuned = code.variable("retuned", 1)  # the acquisition has just set the NCO
        self._retuned_far = code.variable("retuned_far", 1)  # beyond what the lines can pull in
        self._locked = code.variable("locked")  # the acquisition has found the mains
        self._blocks_locked = code.variable("blocks_locked")
        self._blocks_without_line = code.variable("blocks_without_line")
        self._excess_evidence = code.variable("excess_evidence")  # above 0 if any line is clear
        self._information = code.variable("information")  # on the phase, from all lines
        self._phase_jump = code.variable("phase_jump")  # the NCO's next, in radians
        self._correction = [code.variable(name) for name in NcoCorrection._fields]
        self._acquisition = CoreAcquisition(code, design, self._memory.resonators)

        top = code.label()
        self._block()
        code.jump(1, top, iterations=0)

    def _block(self) -> None:
        code = self.code
        period = rounded(code.constant(self._design.fs, bits=16) * reciprocal(self._hertz, 1))
        self._length.set(where(self._retuned, maximum(period, SHORTEST_BLOCK), self._length))
        self._set_nco()

        harmonic = code.read(ReadPort.HARMONIC)
        wanted = self._acquisition.search(self._hertz, self._length, harmonic, self._locked)
        tracking = self._information > _HOLDING_INFORMATION
        holds = tracking & (self._blocks_locked > _PROBATION_BLOCKS)  # (C19)
        detection = code.variable("detection", where(holds, 0, wanted))

        context = self._block_context(harmonic)
        short = [self._retuned, self._blocks_locked, self._blocks_without_line, self._phase_jump]
        short += [*self._correction, detection, *self._acquisition.spillable]
        with code.spilled(self._memory.spills, [self._hertz, self._length], short):
            phase_detector = self._serve_channels(context)
        self._track_phase(phase_detector)
        self._retune(detection)

    def _has_line(self) -> Value:
        """Return whether it is locked and some line is clear, which is `out_locked`."""
        return self._excess_evidence * self._locked > 0

    def _clear_memories(self) -> None:
        """Write zeros everywhere, since a RAM holds nothing known after reset."""
        code = self.code
        channel_ports = (
            *range(WritePort.COARSE, WritePort.CLEAR_SUM + 2),
            *(WritePort.CLEAR_HIGH_PASS, WritePort.CLEAR_HEALTH),
            *(WritePort.NOTCH_DEPTH, WritePort.NOTCH_LEVEL),
        )
        counts = {WritePort.BASE: self._memory.size, WritePort.CHANNEL: self._design.channels}
        for selector, count in counts.items():
            index = code.variable("index", code.integer(count))
            top = code.label()
            index.set(index - 1)
            code.write(selector, index)
            if selector == WritePort.BASE:
                code.store(0, 0)
            else:
                for port in channel_ports:
                    code.write(port)
            code.jump(index > INTEGER_OFFSET, top, count)

    def _set_nco(self) -> None:
        """Give the NCO its new step and phase, and the stream the rest of the block's credit."""
        code, design, radix = self.code, self._design, STEP_HALF.limit
        step = self._hertz * code.constant(radix / design.fs)  # in units of its upper half
        upper = rounded(step - 0.5)
        lower = clip((step - upper) * radix, 0, code.constant(radix - 1))
        spent = self._credits.total(design.channels)
        values = {
            WritePort.STEP_HIGH: upper,
            WritePort.STEP_LOW: lower,
            WritePort.PHASE_JUMP: self._phase_jump * (1 / PHASE_JUMP.lsb / math.tau),
            WritePort.STATUS: self._hertz * 2**HERTZ_FRACTION,
            WritePort.CREDIT: self._length * code.constant(design.channels) - code.constant(spent),
        }
        integers = {port: value + INTEGER_OFFSET for port, value in values.items()}
        has_line = self._has_line()
        code.wait()
        for port, integer in integers.items():
            code.write(port, integer, flag=has_line)

    def _block_context(self, harmonic: Value) -> BlockContext:
        code, design = self.code, self._design
        cycles = evaluated(harmonic * self._hertz * code.constant(1 / design.fs, bits=16))
        # The references' amplitude enters twice: in the correlation, and in the synthesis.
        per_sample = reciprocal(self._length, 1) * (1 / nco.AMPLITUDE) ** 2
        half_turn = phasor(cycles * math.pi, halvings=2)
        below_nyquist = cycles < 0.5 + _NYQUIST_MARGIN * design.block_rate / design.fs
        per_sample = where(below_nyquist, per_sample, 0)  # (C4) The others' errors count as 0.
        scale = line.envelope_scale(design.pole.value, half_turn, per_sample)
        max_step, min_step = line.max_step(image_distance=(1 - cycles * 2) * self._length), None
        if self._tunable:  # (C12)
            min_step = evaluated(code.read(ReadPort.MIN_STEP) * RATE.lsb)
            max_step = minimum(max_step, (code.read(ReadPort.MAX_STEP) + 1) * RATE.lsb)
        return BlockContext(
            tuning=LineTuning(harmonic, band_gain=code.one, max_step=max_step, min_step=min_step),
            scale=evaluated(scale),
            subtracts=evaluated(self._blocks_locked > self._blocks_without_line),  # (C22)
            restarts=self._retuned_far,
        )

    def _serve_channels(self, context: BlockContext) -> Value:
        """Serve each in turn, spread over the block (C13). Return their phase detectors' sum."""
        code, design = self.code, self._design
        information, excess = self._information, self._excess_evidence
        number, phase_detector = code.variable("channel"), code.variable("phase_detector")
        information.set(0)
        excess.set(0)
        code.wait()

        top = code.label()
        served = service.update(code, design, number, self._credits.service, context)
        self._acquisition.observe(number, served)
        phase_detector.set(phase_detector + served.report.phase_detector)
        information.set(information + served.report.information)
        excess.set(maximum(excess, served.report.evidence - DETECTION_THRESHOLD))
        number.set(number + 1)
        more = number < code.constant(design.channels)
        service.write_back(code, design, served)
        code.jump(more, top, design.channels)

        code.write(WritePort.CREDIT, code.integer(self._credits.phase))
        for variable in (phase_detector, information, excess):
            variable.set(code.sum_over(variable, range(design.harmonics)))
        return phase_detector

    def _track_phase(self, phase_detector: Value) -> None:
        """Measure the phase (10), run its filters, and work out the NCO's correction (14)."""
        design, credits, hertz = self._design, self._credits, self._hertz
        # (C13) This share of the middle channel's block came before the last jump took effect.
        samples_before = credits.service * (design.channels + 1) / 2 + credits.phase
        stale = min((samples_before / design.channels + 1) * design.block_rate / design.fs, 1)
        per_information = reciprocal(self._information + LEAST_INFORMATION, 1)
        wanted = phase.update_filters(
            self.code,
            design.block_rate,
            self._memory.filters,
            error=phase_detector * per_information - self._phase_jump * stale,
            information=where(self._locked, self._information * 2, 0),
            last=NcoCorrection(*self._correction),
            retuned=self._retuned,
        )
        radians_per_hertz = evaluated(self._length * (math.tau / design.fs))  # in a block
        new = hertz + wanted.rate * reciprocal(radians_per_hertz, 1)
        new = clip(new, *design.tracking_band)  # (C14)
        shift, rate, best_score = self._correction
        best_score.set(wanted.best_score)
        rate.set((new - hertz) * radians_per_hertz)
        shift.set(clip(wanted.phase, -_MAX_PHASE_CORRECTION, _MAX_PHASE_CORRECTION))
        self._phase_jump.set(shift - rate * 0.5)  # from the block's middle to its start
        hertz.set(new)

    def _retune(self, detection: Value) -> None:
        """Go to a detection; or, after long without a line, to the other nominal frequency."""
        design, hertz, locked = self._design, self._hertz, self._locked
        without_line = self._blocks_without_line
        timed_out = without_line > where(locked, _RELEASE_BLOCKS, _DWELL_BLOCKS)  # (C21)
        other = where(hertz > design.block_rate, design.nominal[0], design.nominal[-1])
        new = where(detection, self._acquisition.hertz(detection), where(timed_out, other, hertz))
        self._retuned.set(detection | timed_out)
        pull_in_range = PULL_IN_RANGE * design.block_rate
        self._retuned_far.set((new - hertz) * (new - hertz) > pull_in_range**2)  # (C23)
        self._blocks_locked.set(where(self._retuned_far | ~locked, 0, self._blocks_locked + 1))
        locked.set(where(detection, 1, where(timed_out, 0, locked)))
        without_line.set(where(self._retuned | self._has_line(), 0, without_line + 1))
        hertz.set(new)
