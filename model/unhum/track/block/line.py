"""One harmonic of one channel: a bank of estimators, weighed by how well each has predicted."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from unhum.compiler.values import (
    Pair,
    Term,
    Value,
    faded,
    least,
    most,
    over,
    total,
    towards,
    where,
)
from unhum.track.block.constants import (
    CLEAR,
    CROWDED,
    DOUBT,
    FADE,
    LEAD,
    LEAP,
    LONGEST,
    OUTLIER,
    QUICK,
    SLOW,
    SPIN,
    STARTS,
    STOPS,
    TAILS,
)


class Machine(NamedTuple):
    """What it can afford, and what it can resolve."""

    gains: Sequence[float]  # of the moving estimators, the widest first
    stiffness: float
    quietest: float  # a noise's power
    tiny: float  # keeps a divisor from 0, if the machine has infinities
    mirrors: bool = False  # it allows for a mirror image that a block cannot part from its line


class Line(NamedTuple):
    """What outlives a block. Zeros will do at first."""

    # The moving estimators, then the mean. Each is kept as its distance from the weight that is
    # being subtracted, for which a few bits are enough.
    estimates: list[Pair]
    odds: list[Value]  # of each moving estimator against the mean
    noise: Value  # N, the power of a block's prediction error
    slow_noise: Value  # what N would be, if all of it were like the part that averaging leaves
    blocks: Value  # n: the mean has the variance N/n
    spin: Value  # the sine of the angle by which errors have lately turned at each block
    neighbour: Value  # the fading peak of its square

    @classmethod
    def read(cls, values: Iterator[Value], machine: Machine) -> "Line":
        moving = len(machine.gains)
        estimates = [Pair(*islice(values, 2)) for _ in range(moving + 1)]
        odds = list(islice(values, moving))
        return cls(estimates, odds, *islice(values, len(cls._fields) - 2))

    @classmethod
    def size(cls, machine: Machine) -> int:
        return 3 * len(machine.gains) + len(cls._fields)


class Tuning(NamedTuple):
    """What depends on a line's frequency."""

    harmonic: Value
    reach: Value  # how much of its power the band-pass shows
    most_gain: Value
    least_gain: Value | None = None


class Moment(NamedTuple):
    """What a channel's lines have in common at this block."""

    age: Value  # blocks learnt from; up to 0 while the high-pass settles
    notched: Value  # the wide notch was tripped
    size: Value  # the most power that its hum has lately been known to have
    armed: Value  # the search has found the mains, so that there is something to subtract
    broadband: Value | None = None  # most of the error lay between the lines, if that is measured


class Report(NamedTuple):
    """What a line tells its channel, the phase and the search. Reports add up."""

    pull: Value  # the phase's error, times half its information
    information: Value
    power: Value  # of the new weight
    proven: Value  # the hum's power, if this block was just like the last
    clarity: Value  # the hum's power over the noise's
    evidence: Value  # the mean's power over its own variance
    # These four are powers as the band-pass shows them.
    noise: Value
    error: Value  # of this block
    shift: Value  # the part of that which the last block had too
    unrest: Value  # what the widest estimator is too slow for


def unfiltered(pole: Term, half_turn: Pair, per_sample: Value) -> Pair:
    """What turns a block's sum into an envelope: half its length and the high-pass, undone.

    `half_turn` is exp(iω/2), and `per_sample` 1 over the length.
    """
    cotangent = half_turn.real * half_turn.imag * over(half_turn.imag * half_turn.imag + 1e-12, 2)
    # One section undone is 1 + pole/(z - 1), which is 1 - pole/2 - i·pole·cot(ω/2)/2.
    real, imag = 1 - pole * 0.5, cotangent * pole * -0.5
    return Pair(real * real - imag * imag, imag * real * 2) * (per_sample * 2)


def most_gain(clearance: Value) -> Value:
    """From a line's distance to its mirror image, in cycles a block."""
    return where(clearance > 1 - CROWDED, 1, CROWDED)


class _Verdict(NamedTuple):
    """On the estimators, from how they predicted this block."""

    errors: list[Pair]
    change: Value  # the power of the widest one's error: of the change since the last block
    drift: Value  # that of the mean's
    miss: Value  # and that of all, by their shares
    usual: Value  # the noise before this block
    outlier: Value
    alone: Value  # no signal lies beside the line
    free: Value  # and no other line either, so that the hum may be taken to move
    spin: Value
    neighbour: Value
    shares: list[Value]


def follow(
    machine: Machine, line: Line, weight: Pair, error: Pair, tuning: Tuning, moment: Moment
) -> tuple[Line, Pair, Report]:
    """From the weight that was subtracted and the envelope that it left, the next weight."""
    envelope = weight + error
    seen = _judge(machine, line, error, tuning, moment)
    pull, information = _phase(machine, line, envelope, seen, tuning, moment)
    mean = (envelope - seen.errors[-1]).power
    evidence = where(line.blocks > OUTLIER / 2, mean * line.blocks * over(seen.usual), 0)
    drift = seen.drift
    if machine.mirrors:  # until the line is subtracted, its image is an error as large as itself
        crowded = (tuning.most_gain < machine.gains[0]) & (tuning.most_gain > machine.gains[-1])
        drift = drift - where(crowded, mean, 0)
    proven = _proven(envelope.power, mean, evidence, drift, seen.change)
    learnt = _learn(machine, line, envelope, seen, tuning, moment)

    # A gross outlier is believed only if it has tripped the wide notch, and then wholly.
    widest, *others, last = seen.shares
    doubted = where(seen.miss > seen.usual * LEAP, widest, 0)
    mix = _mixed([widest - doubted, *others, last + doubted], _forecasts(learnt.estimates))
    hum = envelope - mix.unless(moment.notched & seen.outlier, learnt.estimates[0])
    gate = where(moment.age > 1.5, _gate(machine, learnt, hum.power, most(moment.size, proven)), 0)
    new_weight = hum * where(moment.armed, gate, 0)

    clarity, power = hum.power * gate * over(learnt.noise), new_weight.power
    movable = where(seen.free, tuning.reach, 0)
    report = Report(
        pull=pull,
        information=information,
        power=power,
        proven=proven,
        clarity=clarity,
        evidence=evidence,
        noise=learnt.noise * tuning.reach,
        error=error.power * tuning.reach,
        shift=most(seen.drift - seen.change * OUTLIER, 0) * movable,
        unrest=least(learnt.noise, power) * seen.shares[0] * movable,
    )
    kept, left = _without_hopeless_mean(machine, learnt, seen), envelope - new_weight
    return kept._replace(estimates=[left - short for short in kept.estimates]), new_weight, report


def _judge(machine: Machine, line: Line, error: Pair, tuning: Tuning, moment: Moment) -> _Verdict:
    errors = [error - estimate for estimate in line.estimates]
    misses = [forecast.power for forecast in _forecasts(errors)]
    change, drift, young = errors[0].power, misses[-1], moment.age < 0.5
    weighed = total([drift, *(odds * miss for odds, miss in zip(line.odds, misses, strict=False))])
    miss = weighed * over(total(line.odds) + 1)
    usual = where(moment.age > 1.5, line.noise, change + machine.quietest)

    # Hum that moves has two sidebands. What lies to one side is the signal's, and its errors turn.
    before = errors[-1] - errors[0]
    sine = errors[-1].ahead_of(before) * over((drift + before.power) * 0.5 + machine.tiny)
    spin = where(young, 0, towards(line.spin, sine, SLOW))
    neighbour = where(young, 0, most(faded(line.neighbour, FADE), spin * spin))
    alone = neighbour < SPIN**2

    outlier, free = miss > usual * OUTLIER, alone & (tuning.most_gain > machine.gains[0])
    scale = usual
    if moment.broadband is not None:  # a burst of muscle is no move of the hum, and is loud at once
        burst = outlier & moment.broadband
        free, scale = free & ~burst, where(burst, miss, usual)
    shares = _shares(line.odds, misses, scale * TAILS, alone)
    return _Verdict(
        errors, change, drift, miss, usual, outlier, alone, free, spin, neighbour, shares
    )


def _forecasts(estimates: list[Pair]) -> list[Pair]:
    """Being linear, this also turns the estimates' errors into those of the forecasts."""
    leading = [fast + (fast - slow) * LEAD for fast, slow in pairwise(estimates[:-1])]
    return leading + estimates[-2:]


def _shares(odds: list[Value], misses: list[Value], scale: Value, alone: Value) -> list[Value]:
    """Bayes's rule, for errors with the heavy tails of Student's law. The mean's share is last.

    Beside a neighbour, only the narrowest of the moving estimators has any.
    """
    spread, updated = misses[-1] + scale, []
    for i, before in enumerate(odds):
        ratio = spread * over(misses[i] + scale, 2)
        after = before * ratio * ratio
        updated.append(after if i == len(odds) - 1 else where(alone, after, 0))
    share = over(total(updated) + 1, 2)
    return [*(after * share + STARTS for after in updated), share + STOPS]


def _learn(
    machine: Machine, line: Line, envelope: Pair, seen: _Verdict, tuning: Tuning, moment: Moment
) -> Line:
    """Each estimator takes its share of its error. After a jump, all start again as means.

    The estimates that it returns are how far each still falls short of the envelope.
    """
    young, youth = moment.age < 0.5, over(most(moment.age, 1))
    bound = seen.usual * OUTLIER
    jumped = seen.outlier & (seen.miss > seen.change * OUTLIER) & seen.free
    noise = towards(seen.usual, least(seen.miss, bound), most(youth, QUICK)) + machine.quietest
    # A block counts by its precision, so the count is in blocks of the present noise.
    louder = where(line.blocks > 1 / QUICK, noise * over(seen.usual, 2), 1)
    blocks = where(jumped | young, 1, faded(line.blocks * louder, 1 / LONGEST) + 1)

    mean = (
        over(blocks, 2) if tuning.least_gain is None else most(over(blocks, 2), tuning.least_gain)
    )
    top = where(young, 1, tuning.most_gain)
    gains = [least(most(mean, gain), top) for gain in machine.gains] + [least(mean, top)]
    # Only the widest takes an outlier at its face value.
    trust = where(jumped | young, 1, least(bound * over(seen.miss + machine.tiny), 1))
    gains[1:] = [gain * trust for gain in gains[1:]]
    steps = list(seen.errors)
    if machine.stiffness:
        share = where(mean < machine.gains[1], tuning.reach * machine.stiffness, 0)
        steps[:-1] = _stiffened(steps[:-1], envelope - steps[-2], share, seen.usual)
    estimates = [e - step * gain for e, step, gain in zip(seen.errors, steps, gains, strict=True)]

    scatter = (estimates[-2] - estimates[-1]).power * (2 / machine.gains[-1])
    scatter = where(blocks > 1 / machine.gains[-1], scatter, noise)
    slow_noise = towards(line.slow_noise, scatter, most(youth, SLOW))
    against = over(seen.shares[-1], 2)
    odds = [share * against for share in seen.shares[:-1]]
    return Line(estimates, odds, noise, slow_noise, blocks, seen.spin, seen.neighbour)


def _stiffened(errors: list[Pair], hum: Pair, share: Value, noise: Value) -> list[Pair]:
    """Less a share of what lies across the hum: it changes in size more readily than in phase."""
    scale = share * over(hum.power + noise * 2)
    across = Pair(-hum.imag * scale, hum.real * scale)
    return [error - across * error.ahead_of(hum) for error in errors]


def _without_hopeless_mean(machine: Machine, line: Line, seen: _Verdict) -> Line:
    """A mean that has lost its share starts again from the narrowest of the others."""
    memory = 1 / machine.gains[-1]
    hopeless = (seen.shares[-1] < 3 * STOPS) & (line.blocks > memory) & seen.alone
    *moving, mean = line.estimates
    estimates = [*moving, mean.unless(hopeless, moving[-1])]
    return line._replace(estimates=estimates, blocks=where(hopeless, memory, line.blocks))


def _mixed(shares: list[Value], forecasts: list[Pair]) -> Pair:
    """The shares sum to a little over 1, which matters little to distances from the envelope."""
    terms = [forecast * share for forecast, share in zip(forecasts, shares, strict=True)]
    return Pair(total(term.real for term in terms), total(term.imag for term in terms))


def _proven(power: Value, mean: Value, evidence: Value, drift: Value, change: Value) -> Value:
    """The hum's power, if it has lasted or has repeated itself exactly. No artefact does."""
    lasted = (evidence > CLEAR) & (mean > drift * DOUBT)
    return where(power > change * LEAP**2, power, where(lasted, mean, 0))


def _gate(machine: Machine, line: Line, power: Value, known: Value) -> Value:
    """Nothing of a weight that may be noise, and little of one far above the hum that is known."""
    variance = least(line.noise, line.slow_noise) * over(line.blocks) + machine.tiny
    inverse = over(power + machine.tiny)
    doubt = least(variance * DOUBT * inverse, 1)
    return (1 - doubt * doubt) * least(most(known * LEAP, variance * CLEAR) * inverse, 1)


def _phase(
    machine: Machine, line: Line, envelope: Pair, seen: _Verdict, tuning: Tuning, moment: Moment
) -> tuple[Value, Value]:
    """Against the mean, since the moving estimators would hide the grid's wander."""
    mean = envelope - seen.errors[-1]
    noise = most(seen.usual, seen.drift * 0.5)
    tells = (mean.power * line.blocks > noise * (2 * DOUBT)) & (moment.age > 1.5)
    precision = where(
        seen.outlier, 0, where(tells, most(tuning.most_gain, CROWDED) * over(noise), 0)
    )
    precision = precision * tuning.harmonic
    return seen.errors[-1].ahead_of(mean) * precision, mean.power * precision * tuning.harmonic
