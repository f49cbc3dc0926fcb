"""One harmonic of one channel: a multiple-model estimator of its complex envelope.

The models are exponential smoothers with different step sizes, and a cumulative mean. Each is
weighted by the likelihood of its prediction errors. Numbers in brackets are those of docs/track.md.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from unhum.compiler.values import (
    ComplexValue,
    Term,
    Value,
    exponential_average,
    leak,
    maximum,
    minimum,
    reciprocal,
    total,
    where,
)
from unhum.track.block.constants import (
    DETECTION_THRESHOLD,
    FAST_STEP,
    LONGEST_MEMORY,
    OUTLIER_RATIO,
    PEAK_LEAK,
    SLOW_STEP,
)
from unhum.track.guards import ALL_ON, Guards, false_if_off, guarded, true_if_off

# The transition probabilities at each block, into each smoother and into the mean: hum starts to
# move about once a minute, and comes to rest three times as readily.
_TO_MOVING, _TO_REST = 3e-4, 1e-3
_STUDENT_SCALE = 2.0  # an error of so many noise variances is a quarter as likely as none
_LEAD = 0.45  # (H1): tuned, to make up for most of a smoother's lag
_NEIGHBOUR_TURN = 0.27  # (H3), radians a block: a tone 2 Hz off, and 5 σ of the noise's turning
_REPEAT_RATIO = 6.0  # (H7), an error's power over that of its change: rare in noise, as an outlier
_HOPELESS = 3 * _TO_REST  # (H9): such a probability is little more than the transitions give
_GROSS_OUTLIER_RATIO = 32.0  # (H10): 15 dB over the noise, which no change of that noise explains
_SHRINKAGE_THRESHOLD = 2.7  # (H11), a weight's power over its variance: 7 % of noise passes
_MAX_POWER_STEP = 32.0  # (H13): 15 dB. Tuned: switched hum grows by less, and artefacts by more
_LASTING_RATIO = 2.7  # (H13), a mean's power over its error's: it then explains most of a block
_EXACT_REPEAT_RATIO = 1024.0  # (H13), an envelope's power over its change's: the same to 3 %
_CROWDED_STEP = 0.25  # (H15): the steps of a line and of its image then sum to well under 1
_MIN_IMAGE_DISTANCE = 0.75  # (H15), cycles a block: a block's sum has its first null at 1
_PHASE_THRESHOLD = 2 * _SHRINKAGE_THRESHOLD  # (H27): the mean's angle is then good to 0.3 radians
_MIN_PHASE_WEIGHT = 0.25  # (10): a line that must be slow tells the phase this much of its share
_MIN_BLOCKS_OF_EVIDENCE = 3.0  # (9): fewer give no variance to speak of
_SMALLEST_SINE_SQUARED = 1e-12  # keeps the cotangent finite at 0 Hz

# A channel's age is a whole number of blocks, and the language has only strict comparisons.
FIRST_BLOCK, _SECOND_BLOCK = 0.5, 1.5


class LineDesign(NamedTuple):
    """What the CPU or the core can afford, and what it can resolve."""

    steps: Sequence[float]  # of the smoothers, the fastest first
    stiffness: float  # (H2), or 0 to leave that out
    noise_floor: float  # the least noise variance
    epsilon: float  # keeps a divisor from 0, where there are infinities
    has_mirror_rule: bool = False  # (H14)
    guards: Guards = ALL_ON


class LineState(NamedTuple):
    """What outlives a block. It starts as zeros.

    Each estimate is kept as its distance from the weight that is being subtracted, for which a few
    bits are enough.
    """

    smoothers: list[ComplexValue]
    mean: ComplexValue
    odds: list[Value]  # of each smoother against the mean
    noise: Value  # N, the variance of a block's prediction error
    slow_noise: Value  # what N would be, if all of it were like the part that averaging leaves
    blocks: Value  # n: the mean has the variance N/n
    discriminator: Value  # the sine of the angle by which the errors turn at each block
    discriminator_peak: Value  # the held peak of its square


class LineTuning(NamedTuple):
    """What depends on a line's frequency."""

    harmonic: Value
    band_gain: Value  # the share of its power that the channel's band-pass shows
    max_step: Value
    min_step: Value | None = None


class ChannelContext(NamedTuple):
    """What a channel's lines have in common at this block."""

    age: Value  # blocks learnt from; at most 0 while the high-pass settles
    tripped: Value  # whether the wide notch was
    hum_peak: Value  # the most power that its hum has lately been confirmed to have
    locked: Value  # whether the mains has been found, so that there is something to subtract
    broadband: Value | None = None  # whether most of the error lay between the lines, if measured


class LineReport(NamedTuple):
    """What a line tells its channel, the phase and the acquisition. Reports add up."""

    phase_detector: Value  # the phase's error, times half its information
    information: Value
    weight_power: Value
    confirmed_power: Value  # the hum's, if it has lasted or repeated itself
    snr: Value  # the hum's power over the noise's
    evidence: Value  # the mean's power over its own variance
    # These four are powers as the band-pass shows them.
    band_noise: Value
    band_error: Value  # of this block
    band_jump: Value  # the part of that which the last block had too
    band_lag: Value  # what the fastest smoother is too slow for


class _Innovations(NamedTuple):
    """How the models predicted this block. In each list the mean is last."""

    errors: list[ComplexValue]
    change: Value  # the fastest smoother's error power: nearly the change since the last block
    mean_power: Value  # the mean's error power
    power: Value  # the error power of all, weighted by their prior probabilities
    prior_noise: Value
    outlier: Value
    no_neighbour: Value
    may_move: Value  # whether an error may be taken for a movement of the hum
    discriminator: Value
    discriminator_peak: Value
    probabilities: list[Value]


def envelope_scale(pole: Term, half_turn: ComplexValue, per_sample: Value) -> ComplexValue:
    """Return 1/H of (3), which undoes the high-pass and half the block's length.

    `half_turn` is exp(iω/2), and `per_sample` is 1 over the length.
    """
    cosine, sine = half_turn
    cotangent = cosine * sine * reciprocal(sine * sine + _SMALLEST_SINE_SQUARED, 2)
    # One section undone is 1 + pole/(z - 1), which is 1 - pole/2 - i·pole·cot(ω/2)/2.
    real, imag = 1 - pole * 0.5, cotangent * pole * -0.5
    return ComplexValue(real * real - imag * imag, imag * real * 2) * (per_sample * 2)


def max_step(image_distance: Value) -> Value:
    """Return the limit (H15), from a line's distance to its mirror image in cycles a block."""
    return where(image_distance > _MIN_IMAGE_DISTANCE, 1, _CROWDED_STEP)


def update(
    design: LineDesign,
    state: LineState,
    weight: ComplexValue,
    error: ComplexValue,
    tuning: LineTuning,
    context: ChannelContext,
) -> tuple[LineState, ComplexValue, LineReport]:
    """From the weight that was subtracted and the envelope that it left, find the next weight."""
    envelope = weight + error  # (3)
    seen = _innovations(design, state, error, tuning, context)
    phase_detector, information = _detect_phase(design, state, envelope, seen, tuning, context)
    mean_power = (envelope - seen.errors[-1]).power
    evidence = where(  # (9)
        state.blocks > _MIN_BLOCKS_OF_EVIDENCE,
        mean_power * state.blocks * reciprocal(seen.prior_noise),
        0,
    )
    confirmed = _confirmed_power(design, envelope, mean_power, evidence, seen, tuning)
    learnt = _learn(design, state, envelope, seen, tuning, context)

    hum = envelope - _mixture(design, learnt, seen, context)
    gain = where(
        context.age > _SECOND_BLOCK,
        _weight_gain(design, learnt, hum.power, maximum(context.hum_peak, confirmed)),
        0,
    )
    new_weight = hum * where(context.locked, gain, 0)

    snr, weight_power = hum.power * gain * reciprocal(learnt.noise), new_weight.power
    moving_gain = where(seen.may_move, tuning.band_gain, 0)
    report = LineReport(
        phase_detector=phase_detector,
        information=information,
        weight_power=weight_power,
        confirmed_power=confirmed,
        snr=snr,
        evidence=evidence,
        band_noise=learnt.noise * tuning.band_gain,
        band_error=error.power * tuning.band_gain,
        band_jump=maximum(seen.mean_power - seen.change * _REPEAT_RATIO, 0) * moving_gain,
        band_lag=minimum(learnt.noise, weight_power) * seen.probabilities[0] * moving_gain,
    )
    kept, left = _without_hopeless_mean(design, learnt, seen), envelope - new_weight
    smoothers = [left - residual for residual in kept.smoothers]
    return kept._replace(smoothers=smoothers, mean=left - kept.mean), new_weight, report


def _innovations(
    design: LineDesign,
    state: LineState,
    error: ComplexValue,
    tuning: LineTuning,
    context: ChannelContext,
) -> _Innovations:
    guards = design.guards
    errors = [error - estimate for estimate in (*state.smoothers, state.mean)]
    powers = [forecast.power for forecast in _forecasts(design, errors)]
    change, mean_power, first = errors[0].power, powers[-1], context.age < FIRST_BLOCK
    weighted = [odds * power for odds, power in zip(state.odds, powers, strict=False)]
    power = total([mean_power, *weighted]) * reciprocal(total(state.odds) + 1)  # (6)
    prior_noise = where(context.age > _SECOND_BLOCK, state.noise, change + design.noise_floor)

    # (H3) Hum that moves has two sidebands. A neighbour has one, which makes the errors turn.
    last_error = errors[-1] - errors[0]
    turn = errors[-1].quadrature_to(last_error)
    sine = turn * reciprocal((mean_power + last_error.power) * 0.5 + design.epsilon)
    discriminator = where(first, 0, exponential_average(state.discriminator, sine, SLOW_STEP))
    peak = maximum(leak(state.discriminator_peak, PEAK_LEAK), discriminator * discriminator)
    peak = where(first, 0, peak)
    no_neighbour = true_if_off(guards.neighbour, peak < _NEIGHBOUR_TURN**2)

    outlier = power > prior_noise * OUTLIER_RATIO
    may_move, noise = no_neighbour & (tuning.max_step > design.steps[0]), prior_noise
    if context.broadband is not None:  # (H4) A burst of muscle is noise that is loud at once.
        burst = false_if_off(guards.broadband_burst, outlier & context.broadband)
        may_move, noise = may_move & ~burst, where(burst, power, prior_noise)
    return _Innovations(
        errors=errors,
        change=change,
        mean_power=mean_power,
        power=power,
        prior_noise=prior_noise,
        outlier=outlier,
        no_neighbour=no_neighbour,
        may_move=may_move,
        discriminator=discriminator,
        discriminator_peak=peak,
        probabilities=_probabilities(state.odds, powers, noise * _STUDENT_SCALE, no_neighbour),
    )


def _forecasts(design: LineDesign, estimates: list[ComplexValue]) -> list[ComplexValue]:
    """Give each smoother but the slowest its lead (H1). Being linear, this serves errors too."""
    lead = _LEAD if design.guards.lead is True else design.guards.lead * _LEAD
    leading = [fast + (fast - slow) * lead for fast, slow in pairwise(estimates[:-1])]
    return leading + estimates[-2:]


def _probabilities(
    odds: list[Value], powers: list[Value], scale: Value, no_neighbour: Value
) -> list[Value]:
    """Apply Bayes's rule (7), for errors of these powers under Student's t distribution.

    Beside a neighbour, only the slowest smoother and the mean have any probability (H3).
    """
    of_the_mean, posterior = powers[-1] + scale, []
    for i, prior in enumerate(odds):
        ratio = of_the_mean * reciprocal(powers[i] + scale, 2)
        updated = prior * ratio * ratio
        posterior.append(updated if i == len(odds) - 1 else where(no_neighbour, updated, 0))
    mean = reciprocal(total(posterior) + 1, 2)
    return [*(updated * mean + _TO_MOVING for updated in posterior), mean + _TO_REST]


def _learn(
    design: LineDesign,
    state: LineState,
    envelope: ComplexValue,
    seen: _Innovations,
    tuning: LineTuning,
    context: ChannelContext,
) -> LineState:
    """Move each estimate by its step (4), (5). They come back as residuals from the envelope."""
    guards = design.guards
    first, startup_step = context.age < FIRST_BLOCK, reciprocal(maximum(context.age, 1))
    bound = seen.prior_noise * OUTLIER_RATIO
    jumped = seen.outlier & (seen.power > seen.change * _REPEAT_RATIO) & seen.may_move  # (H7)
    jumped = false_if_off(guards.restart_on_jump, jumped)
    clipped = guarded(guards.clip_noise, minimum(seen.power, bound), seen.power)  # (H6)
    noise = exponential_average(seen.prior_noise, clipped, maximum(startup_step, FAST_STEP))
    noise = noise + design.noise_floor  # (6)
    # (H8) A block counts by its precision, so the count is in blocks of the present noise.
    settled = false_if_off(guards.weigh_by_precision, state.blocks > 1 / FAST_STEP)
    noise_growth = where(settled, noise * reciprocal(seen.prior_noise, 2), 1)
    blocks = where(jumped | first, 1, leak(state.blocks * noise_growth, 1 / LONGEST_MEMORY) + 1)

    mean_step = reciprocal(blocks, 2)
    if tuning.min_step is not None:
        mean_step = maximum(mean_step, tuning.min_step)
    limit = where(first, 1, tuning.max_step)
    steps = [minimum(maximum(mean_step, step), limit) for step in design.steps]
    steps.append(minimum(mean_step, limit))
    # (H5) Only the fastest smoother takes an outlier at its face value.
    unclipped = true_if_off(guards.clip_outliers, jumped | first)
    robustness = where(unclipped, 1, minimum(bound * reciprocal(seen.power + design.epsilon), 1))
    steps[1:] = [step * robustness for step in steps[1:]]
    pushes = list(seen.errors)
    if design.stiffness:
        steady = false_if_off(guards.stiff_phase, mean_step < design.steps[1])
        stiffness = where(steady, tuning.band_gain * design.stiffness, 0)
        pushes[:-1] = _stiffened(pushes[:-1], envelope - pushes[-2], stiffness, seen.prior_noise)
    *smoothers, mean = (
        error - push * step for error, push, step in zip(seen.errors, pushes, steps, strict=True)
    )

    # (H12) In white noise, the slowest smoother scatters about the mean by N·step/2.
    scatter = (smoothers[-1] - mean).power * (2 / design.steps[-1])
    scatter = where(blocks > 1 / design.steps[-1], scatter, noise)
    slow_noise = exponential_average(state.slow_noise, scatter, maximum(startup_step, SLOW_STEP))
    per_mean = reciprocal(seen.probabilities[-1], 2)
    odds = [probability * per_mean for probability in seen.probabilities[:-1]]
    turning = seen.discriminator, seen.discriminator_peak
    return LineState(smoothers, mean, odds, noise, slow_noise, blocks, *turning)


def _stiffened(
    errors: list[ComplexValue], hum: ComplexValue, stiffness: Value, noise: Value
) -> list[ComplexValue]:
    """Take off a share of what lies across the hum, whose size moves more than its phase (H2)."""
    scale = stiffness * reciprocal(hum.power + noise * 2)
    across = ComplexValue(-hum.imag * scale, hum.real * scale)
    return [error - across * error.quadrature_to(hum) for error in errors]


def _mixture(
    design: LineDesign, learnt: LineState, seen: _Innovations, context: ChannelContext
) -> ComplexValue:
    """Return the residual of the weighted forecast (8).

    The probabilities sum to a little over 1, which matters little to a residual.
    """
    guards = design.guards
    fastest, *others, mean = seen.probabilities
    gross = seen.power > seen.prior_noise * _GROSS_OUTLIER_RATIO
    doubted = where(false_if_off(guards.doubt_gross_outliers, gross), fastest, 0)  # (H10)
    weights = [fastest - doubted, *others, mean + doubted]
    forecasts = _forecasts(design, [*learnt.smoothers, learnt.mean])
    terms = [forecast * weight for forecast, weight in zip(forecasts, weights, strict=True)]
    mixture = ComplexValue(total(term.real for term in terms), total(term.imag for term in terms))
    believed = false_if_off(guards.follow_trip, context.tripped & seen.outlier)  # (H19)
    return where(believed, learnt.smoothers[0], mixture)


def _without_hopeless_mean(design: LineDesign, state: LineState, seen: _Innovations) -> LineState:
    """Start a mean that has lost its probability again, from the slowest smoother (H9)."""
    memory = 1 / design.steps[-1]
    hopeless = (seen.probabilities[-1] < _HOPELESS) & (state.blocks > memory) & seen.no_neighbour
    hopeless = false_if_off(design.guards.restart_mean, hopeless)
    mean = where(hopeless, state.smoothers[-1], state.mean)
    return state._replace(mean=mean, blocks=where(hopeless, memory, state.blocks))


def _confirmed_power(
    design: LineDesign,
    envelope: ComplexValue,
    mean_power: Value,
    evidence: Value,
    seen: _Innovations,
    tuning: LineTuning,
) -> Value:
    """Return the hum's power if it has lasted or repeated exactly, as no artefact does (H13)."""
    unexplained = seen.mean_power
    if design.has_mirror_rule:  # (H14) Until a line is subtracted, its image is an equal error.
        crowded = (tuning.max_step < design.steps[0]) & (tuning.max_step > design.steps[-1])
        crowded = false_if_off(design.guards.mirror_image, crowded)
        unexplained = unexplained - where(crowded, mean_power, 0)
    power = envelope.power
    lasted = (evidence > DETECTION_THRESHOLD) & (mean_power > unexplained * _LASTING_RATIO)
    repeated = power > seen.change * _EXACT_REPEAT_RATIO
    return where(repeated, power, where(lasted, mean_power, 0))


def _weight_gain(design: LineDesign, state: LineState, power: Value, hum_peak: Value) -> Value:
    """Return how much of an estimate of that power is subtracted, from 0 to 1."""
    guards = design.guards
    noise = guarded(guards.slow_noise, minimum(state.noise, state.slow_noise), state.noise)  # (H12)
    variance = noise * reciprocal(state.blocks) + design.epsilon
    per_power = reciprocal(power + design.epsilon)
    noisiness = minimum(variance * _SHRINKAGE_THRESHOLD * per_power, 1)
    shrinkage = guarded(guards.shrinkage, 1 - noisiness * noisiness, 1)  # (H11)
    allowed = maximum(hum_peak * _MAX_POWER_STEP, variance * DETECTION_THRESHOLD)
    return shrinkage * guarded(guards.limit_power_step, minimum(allowed * per_power, 1), 1)  # (H13)


def _detect_phase(
    design: LineDesign,
    state: LineState,
    envelope: ComplexValue,
    seen: _Innovations,
    tuning: LineTuning,
    context: ChannelContext,
) -> tuple[Value, Value]:
    """Return the phase detector's output and its information (10).

    The reference is the mean, since the smoothers would hide the grid's wander.
    """
    guards = design.guards
    mean = envelope - seen.errors[-1]
    noise = maximum(seen.prior_noise, seen.mean_power * 0.5)  # (H28)
    noise = guarded(guards.phase_noise_from_mean, noise, seen.prior_noise)
    clear = mean.power * state.blocks > noise * _PHASE_THRESHOLD  # (H27)
    usable = true_if_off(guards.phase_threshold, clear) & (context.age > _SECOND_BLOCK)
    precision = where(usable, maximum(tuning.max_step, _MIN_PHASE_WEIGHT) * reciprocal(noise), 0)
    skipped = false_if_off(guards.phase_skips_outliers, seen.outlier)  # (H26)
    precision = where(skipped, 0, precision) * tuning.harmonic
    output = seen.errors[-1].quadrature_to(mean) * precision
    return output, mean.power * precision * tuning.harmonic
