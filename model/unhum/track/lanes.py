"""The block's equations for the CPU, with one channel in each lane, and the rows that they use."""

from itertools import islice

from unhum.compiler.llvm import Memory, lowered
from unhum.compiler.simd import LANES
from unhum.compiler.values import Pair, Value, faded, least, most, over, total, where
from unhum.track import onset
from unhum.track.block import channel, line, phase
from unhum.track.block.constants import CROWDED, GAINS, MARGIN, OUTLIER, SLOW, STIFF
from unhum.track.block.line import Line, Machine, Moment, Report, Tuning

CPU = Machine(GAINS, STIFF, quietest=1e-140, tiny=1e-140, mirrors=True)
_WORTHWHILE = 1 / 32  # a wide notch of less depth gains nothing
_MOSTLY = 0.6  # of an error's energy lies in the first harmonics, when it is the hum's
_SETTLING = 1  # blocks that the high-pass takes, since its level starts from the signal

# A line's rows. The first two are complex.
WEIGHT, SUM, BLOCKS, EVIDENCE, BANK = 0, 2, 4, 5, 6
LINE_SIZE = BANK + Line.size(CPU)
# A channel's rows: the high-pass; what the block's samples were like; the wide notch.
LEVEL, SLOPE, LOWEST, HIGHEST, PEAK, MISSING, ENERGY, TONAL = range(8)
TRIP, DEPTH, WATCHED, RANGE, SHARED = range(8, 13)
REPORT = SHARED + len(channel.Channel._fields)
_SIZE = SHARED + channel.Channel._fields.index("size")
ONSET = REPORT + len(Report._fields)
STEADINESS, CHANNEL_SIZE = ONSET + 2 * onset.HARMONICS, ONSET + onset.SIZE
PULL, INFORMATION, CLARITY = (
    REPORT + Report._fields.index(name) for name in ("pull", "information", "clarity")
)
# A line's tuning: what it is made from, and what it is.
HARMONIC, CLEARANCE, COSINE, SINE, SCALE, _, MOST_GAIN, TUNING_SIZE = range(8)
# What all lines share. The last seven are a `Move` and a `Consensus`.
POLE, LENGTH, ARMED, RETUNED, ERROR, KNOWN, MOVE = range(7)
CONSENSUS = MOVE + len(phase.Move._fields)
COMMON_SIZE = CONSENSUS + len(phase.Consensus._fields)
# A filter of the phase, after its `Filter`.
WALK, DRIFT, FILTER_SIZE = range(len(phase.Filter._fields), len(phase.Filter._fields) + 3)
RATE = 55.0  # blocks a second, near enough for the filters' first uncertainty


def _age(own: Memory) -> Value:
    return own[SHARED] - _SETTLING


def _channel(own: Memory) -> channel.Channel:
    return channel.Channel(*islice(own.read(SHARED), len(channel.Channel._fields)))


def _is_flat(own: Memory) -> Value:
    return (own[HIGHEST] > -float("inf")) & ~(own[HIGHEST] > own[LOWEST])


def _is_whole(own: Memory) -> Value:
    return (own[MISSING] < 1) & (~_is_flat(own) | (_age(own) < 0.5))


def _error(rows: Memory, tuning: Memory, line_at: int = 0, tuning_at: int = 0) -> Pair:
    scale = Pair(*islice(tuning.read(tuning_at + SCALE), 2))
    return Pair(*islice(rows.read(line_at + SUM), 2)) * scale


@lowered(1)
def tune(tuning: Memory, common: Memory) -> None:
    half_turn = Pair(tuning[COSINE], tuning[SINE])
    tuning.write(SCALE, line.unfiltered(common[POLE], half_turn, over(common[LENGTH])))
    # A folded line lies among the signal's rhythms, and must not chase them.
    folded = tuning[CLEARANCE] < -CROWDED
    tuning[MOST_GAIN] = where(folded, GAINS[-1], line.most_gain(tuning[CLEARANCE]))


@lowered(LANES)
def follow_line(rows: Memory, own: Memory, tuning: Memory, common: Memory) -> None:
    """Adds the line's report to the channel's."""
    harmonic, whole = tuning[HARMONIC], _is_whole(own)
    state, weight, report = line.follow(
        CPU,
        Line.read(rows.read(BANK), CPU),
        Pair(rows[WEIGHT], rows[WEIGHT + 1]),
        _error(rows, tuning),
        Tuning(harmonic, over(harmonic * harmonic), tuning[MOST_GAIN]),
        Moment(
            age=least(_age(own), rows[BLOCKS]),
            notched=own[PEAK] > own[TRIP],
            size=_channel(own).size,
            armed=common[ARMED] > 0,
            broadband=own[TONAL] < own[ENERGY] * _MOSTLY,
        ),
    )
    # A line that has just been taken up has not moved, whatever it seems to do.
    report = report._replace(shift=where(rows[BLOCKS] > OUTLIER, report.shift, 0))
    rows.write(WEIGHT, weight, only=whole)
    rows.write(BLOCKS, [rows[BLOCKS] + 1, report.evidence, state], only=whole)
    sums = [so_far + part for part, so_far in zip(report, own.read(REPORT), strict=False)]
    own.write(REPORT, sums, only=whole)


@lowered(LANES)
def follow_channel(own: Memory, common: Memory) -> None:
    span = most(faded(own[RANGE], SLOW), own[HIGHEST] - own[LOWEST])
    state, notch = channel.follow(
        _channel(own),
        _age(own),
        Report(*islice(own.read(REPORT), len(Report._fields))),
        exceeded=own[PEAK] > own[WATCHED],
        lowest=CPU.quietest**0.5,
        ceiling=span * span * 4 + CPU.quietest,
    )
    trip = where(notch.ready & (common[ARMED] > 0), notch.level * MARGIN, float("inf"))
    depth = where(notch.depth > _WORTHWHILE, notch.depth, 0)
    own.write(TRIP, [trip, depth, notch.level, span, state], only=_is_whole(own))
    own.write(SHARED, [channel.aged_flat(own[SHARED], common[LENGTH])], only=_is_flat(own))


@lowered(LANES)
def follow_onset(rows: Memory, own: Memory, tunings: Memory) -> None:
    """Before the mains is found, the weights are 0, and so the errors are the envelopes."""
    envelopes = [
        _error(rows, tunings, i * LINE_SIZE, i * TUNING_SIZE) for i in range(onset.HARMONICS)
    ]
    state = onset.follow(onset.Onset.read(own.read(ONSET)), envelopes)
    own.write(ONSET, state, only=_is_whole(own) & (_age(own) > 0))
    own.write(_SIZE, [total(z.power for z in envelopes)], only=state.steadiness * onset.STEADY > 1)


@lowered(1)
def follow_filter(own: Memory, common: Memory) -> None:
    """Adds the filter to the consensus."""
    stored = phase.Filter(*islice(own.read(), len(phase.Filter._fields)))
    moved = phase.Move(*islice(common.read(MOVE), len(phase.Move._fields)))
    state = phase.resumed(stored, moved, common[RETUNED], RATE)
    state = phase.advanced(state, common[ERROR], common[KNOWN], own[WALK], own[DRIFT])
    own.write(0, state)
    so_far = phase.Consensus(*islice(common.read(CONSENSUS), len(phase.Consensus._fields)))
    common.write(CONSENSUS, phase.joined(so_far, state))
