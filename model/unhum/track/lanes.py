"""The block's equations for the CPU, with one channel in each lane, and the records that they use.

Numbers in brackets are those of docs/track.md.
"""

import math
from typing import NamedTuple

from unhum.compiler.llvm_backend import Stored, lowered
from unhum.compiler.records import Layout
from unhum.compiler.simd import LANES
from unhum.compiler.values import (
    ComplexValue,
    Value,
    leak,
    maximum,
    minimum,
    reciprocal,
    total,
    where,
)
from unhum.track import onset
from unhum.track.block import channel, line, phase
from unhum.track.block.constants import SLOW_STEP, WARMUP_BLOCKS
from unhum.track.block.line import ChannelContext, LineDesign, LineReport, LineState, LineTuning
from unhum.track.guards import Guards, false_if_off, true_if_off

CPU = LineDesign(
    # The fastest is a notch of Q = 4. Below the slowest, the mean serves.
    steps=(0.75, 0.36, 0.16, 0.05),
    stiffness=0.6,  # tuned on draws whose phase moves a quarter as much as their size
    # Below any recording's unit, and yet their squares do not underflow.
    noise_floor=1e-140,
    epsilon=1e-140,
    has_mirror_rule=True,
)
NYQUIST_WIDTH = 0.25  # cycles a block: a line so near its mirror image counts as on Nyquist
_MOSTLY_LINES = 0.6  # (H4): so much of an error's energy is in the first harmonics, if it is hum
_TRIP_MARGIN = 1.5  # (H17): over the signal's peaks, at which an error is the hum's
_LEAST_DEPTH = 1 / 32  # (H23): a wide notch of less depth gains under 0.3 dB
_SETTLING_BLOCKS = 1  # of the high-pass: only one, since its level starts from the signal
_NOMINAL_BLOCK_RATE = 55.0  # a second: near enough for the filters' first uncertainty


class LineRecord(NamedTuple):
    weight: ComplexValue
    correlation: ComplexValue  # s of (2), in this block so far
    age: Value  # blocks since it was taken up
    evidence: Value
    state: LineState


class ChannelRecord(NamedTuple):
    # The high-pass's two states.
    level: Value
    band: Value
    # This block so far.
    lowest: Value
    highest: Value
    band_peak: Value
    missing: Value
    energy: Value  # of the error
    line_energy: Value  # the part of that in the first harmonics
    report: LineReport
    # The wide notch.
    trip_level: Value
    depth: Value
    notch_level: Value
    input_range: Value  # the held peak of highest - lowest
    state: channel.ChannelState
    onset: onset.OnsetState


class TuningRecord(NamedTuple):
    harmonic: Value
    image_distance: Value  # to its mirror image, in cycles a block; negative if it is aliased
    half_turn: ComplexValue
    # `tune` works these out from the others.
    scale: ComplexValue
    band_gain: Value
    max_step: Value


class FilterRecord(NamedTuple):
    filter: phase.PhaseFilter
    walk: Value
    drift: Value


class SharedRecord(NamedTuple):
    """What all channels have in common."""

    pole: Value  # of the high-pass
    length: Value  # of a block
    done: Value  # samples of this block
    locked: Value
    event: Value  # whether the kernel has stopped because hum has set in, or has faded
    # The NCO: its phase at the start of the block, and its step at each sample.
    nco_phase: Value
    nco_step: Value
    # What the filters of the phase take, and give.
    retune_variance: Value
    phase_error: Value
    information: Value
    correction: phase.NcoCorrection
    average: phase.FilterAverage
    scatter: Value  # of the phase's error, over what the lines claim for it
    # The sum of the lines' SNRs, now and lately.
    snr: Value
    usual_snr: Value
    guards: Guards


LINE = Layout(LineRecord, list_length=len(CPU.steps))
CHANNEL = Layout(ChannelRecord, list_length=onset.HARMONICS)
TUNING, FILTER, SHARED = Layout(TuningRecord), Layout(FilterRecord), Layout(SharedRecord)


def _age(own: ChannelRecord) -> Value:
    return own.state.life - _SETTLING_BLOCKS


def _is_flat(own: ChannelRecord, guards: Guards) -> Value:
    flat = (own.highest > -math.inf) & ~(own.highest > own.lowest)
    return false_if_off(guards.restart_when_flat, flat)  # (H25)


def _learns(own: ChannelRecord, guards: Guards) -> Value:
    """Nothing is learnt from a block with a gap, or from a flat one."""
    return (own.missing < 1) & (~_is_flat(own, guards) | (_age(own) < line.FIRST_BLOCK))


@lowered(1, rows=(TUNING, SHARED))
def tune(tunings: Stored[TuningRecord], shared: Stored[SharedRecord]) -> None:
    tuning, common = tunings.read(), shared.read()
    step = line.max_step(tuning.image_distance)
    step = where(false_if_off(common.guards.slow_near_nyquist, step < 1), step, 1)  # (H15)
    # (H16) An aliased line lies among the signal's rhythms, and must not chase them.
    aliased = false_if_off(common.guards.slow_when_aliased, tuning.image_distance < -NYQUIST_WIDTH)
    tunings.write(
        scale=line.envelope_scale(common.pole, tuning.half_turn, reciprocal(common.length)),
        band_gain=reciprocal(tuning.harmonic * tuning.harmonic),
        max_step=where(aliased, CPU.steps[-1], step),
    )


@lowered(LANES, rows=(LINE, CHANNEL), broadcast=(TUNING, SHARED))
def update_line(
    lines: Stored[LineRecord],
    channels: Stored[ChannelRecord],
    tunings: Stored[TuningRecord],
    shared: Stored[SharedRecord],
) -> None:
    """Update one line, and add its report to the channel's."""
    old, own, tuning, common = lines.read(), channels.read(), tunings.read(), shared.read()
    guards, learns = common.guards, _learns(own, common.guards)
    state, weight, report = line.update(
        CPU._replace(guards=guards),
        old.state,
        old.weight,
        old.correlation * tuning.scale,
        LineTuning(tuning.harmonic, tuning.band_gain, tuning.max_step),
        ChannelContext(
            age=minimum(_age(own), old.age),
            tripped=own.band_peak > own.trip_level,
            hum_peak=own.state.hum_peak,
            locked=common.locked > 0,
            broadband=own.line_energy < own.energy * _MOSTLY_LINES,
        ),
    )
    # (H20) A line that has just been taken up has not jumped, whatever it seems to do.
    warm = true_if_off(guards.new_lines_are_still, old.age > WARMUP_BLOCKS)
    report = report._replace(band_jump=where(warm, report.band_jump, 0))
    lines.write(weight=weight, age=old.age + 1, evidence=report.evidence, state=state, only=learns)
    sums = [so_far + part for so_far, part in zip(channels.read().report, report, strict=True)]
    channels.write(report=sums, only=learns)


@lowered(LANES, rows=(CHANNEL,), broadcast=(SHARED,))
def update_channel(channels: Stored[ChannelRecord], shared: Stored[SharedRecord]) -> None:
    own, common = channels.read(), shared.read()
    guards, learns = common.guards, _learns(own, common.guards)
    input_range = maximum(leak(own.input_range, SLOW_STEP), own.highest - own.lowest)
    state, notch = channel.update(
        own.state,
        _age(own),
        own.report,
        exceeded=own.band_peak > own.notch_level,
        lowest_level=CPU.noise_floor**0.5,
        ceiling=input_range * input_range * 4 + CPU.noise_floor,  # an amplitude of twice the range
        guards=guards,
    )
    may_trip = false_if_off(guards.notch_trip, notch.may_trip & (common.locked > 0))  # (H17)
    worthwhile = true_if_off(guards.least_depth, notch.depth > _LEAST_DEPTH)  # (H23)
    channels.write(
        trip_level=where(may_trip, notch.level * _TRIP_MARGIN, math.inf),
        depth=where(worthwhile, notch.depth, 0),
        notch_level=notch.level,
        input_range=input_range,
        state=state,
        only=learns,
    )
    state = channels.read().state
    younger = state._replace(life=channel.life_after_flat_block(state.life, common.length))
    channels.write(state=younger, only=_is_flat(own, guards))


@lowered(LANES, rows=(LINE, CHANNEL), broadcast=(TUNING, SHARED))
def update_onset(
    lines: Stored[LineRecord],
    channels: Stored[ChannelRecord],
    tunings: Stored[TuningRecord],
    shared: Stored[SharedRecord],
) -> None:
    """Before the mains is found, the weights are 0, and so the errors are the envelopes."""
    own = channels.read()
    envelopes = [lines.read(i).correlation * tunings.read(i).scale for i in range(onset.HARMONICS)]
    state = onset.update(own.onset, envelopes)
    channels.write(onset=state, only=_learns(own, shared.read().guards) & (_age(own) > 0))
    confirmed = own.state._replace(hum_peak=total(z.power for z in envelopes))
    channels.write(state=confirmed, only=state.steadiness > onset.MIN_STEADINESS)


@lowered(1, rows=(FILTER, SHARED))
def update_filter(filters: Stored[FilterRecord], shared: Stored[SharedRecord]) -> None:
    """Update one filter of the phase, and add it to the average."""
    own, common = filters.read(), shared.read()
    guards = common.guards
    new = phase.recentred(
        own.filter, common.correction, common.retune_variance, _NOMINAL_BLOCK_RATE, guards
    )
    new = phase.advanced(new, common.phase_error, common.information, own.walk, own.drift, guards)
    filters.write(filter=new)
    shared.write(average=phase.joined(common.average, new))
