"""What `track` decides once a block for one line, in every lane: its weight, gain and gate."""

from unhum.compute.arrays import Array
from unhum.compute.jit import inline
from unhum.compute.simd import (
    Vector,
    greater,
    lesser,
    load,
    load_pair,
    spread,
    store,
    store_pair,
    where,
)

# A line's variables. Complex numbers take two rows.
USED = 0  # the weight that is being subtracted
SUM = 2  # of the error times the oscillator, over the block
WEIGHT, LAG, LAST = 4, 6, 8  # w, g, and the last block's envelope
GAIN, VARIANCE, NOISE = 10, 11, 12  # α, the weight's variance, and N
AGE, OPEN, RUN = 13, 14, 15  # blocks learnt from; the gate; blocks since the last jump
ALONG, ACROSS = 16, 17  # recent error power in the weight's direction and at right angles to it
FLOOR = 18  # of the gain
LINE_SIZE = 19
# Between `measure` and `adapt`, SUM's rows hold these instead.
PRECISION, SURE = SUM, SUM + 1

OPENS, CLOSES = 7.0, 2.0  # a weight's power over its variance, at which its line is subtracted
JUMP = 20.0  # an error's power over the noise's, at which the hum may have jumped
COLOURED = 1.6  # the errors' power over the noise's, at which they are more than noise
SLOWEST, CAUTIOUS = 1e-4, 0.018  # gains: the least, and the most beside a real oscillation


@inline
def _forecast(line: Array) -> tuple[Vector, Vector, Vector]:
    """The weight, plus its lag when it moves fast enough to have one; and the share of that lag."""
    (wr, wi), (gr, gi) = load_pair(line, WEIGHT), load_pair(line, LAG)
    lead = lesser(load(line, GAIN) * 50, 1)
    return wr + lead * gr, wi + lead * gi, lead


@inline
def measure(
    line: Array, scale: complex, good: Vector, unrest: Vector, tonal: Vector
) -> tuple[Vector, Vector, Vector]:
    """Turn a line's sum into its envelope, and follow a jump at once.

    Returns, for the shared phase: the line's pull, the rotation in its lag, and its information.
    """
    (sr, si), (ur, ui), (lr, li) = (
        load_pair(line, SUM),
        load_pair(line, USED),
        load_pair(line, LAST),
    )
    zr, zi = ur + sr * scale.real - si * scale.imag, ui + sr * scale.imag + si * scale.real
    age, noise, along, across = (
        load(line, AGE),
        load(line, NOISE),
        load(line, ALONG),
        load(line, ACROSS),
    )
    # The noise is judged by the change from block to block, in which the hum takes no part.
    jitter = ((zr - lr) * (zr - lr) + (zi - li) * (zi - li)) * 0.5
    limited = where((age > 3) & (noise > 0), lesser(jitter, 4 * noise), jitter)
    pace = where(good & (age > 0), greater(1 / (age + 1e-9), 0.02), 0)
    noise = noise + pace * (limited - noise)

    fr, fi, _ = _forecast(line)
    power, er, ei = fr * fr + fi * fi, zr - fr, zi - fi
    miss, tangent = er * er + ei * ei, ei * fr - er * fi
    sideways = tangent * (tangent / (power + 1e-300))
    usual = greater(noise, greater(along, across))
    # An artefact does not repeat itself, nor cancel the hum. Hum that jumps does.
    repeats = jitter * 20 < miss
    stops = (zr * zr + zi * zi) * 16 < power
    jumped = good & (age > 5) & (miss > JUMP * usual) & tonal & (repeats | stops)
    settling = good & (load(line, RUN) < 2) & (age > 5)
    (wr, wi), (gr, gi), restart = load_pair(line, WEIGHT), load_pair(line, LAG), jumped | settling
    store_pair(line, WEIGHT, where(restart, zr, wr), where(restart, zi, wi))
    store_pair(line, LAG, where(restart, 0, gr), where(restart, 0, gi))
    store(line, RUN, where(jumped, 0, load(line, RUN)))

    pace = where(good & (age > 3), greater(1 / (age - 2.5), 0.02) / unrest, 0)
    along = along + pace * (lesser(2 * (miss - sideways), 6 * usual) - along)
    across = across + pace * (lesser(2 * sideways, 6 * usual) - across)
    now = greater(noise * unrest, jitter * (1 / 3)) + 1e-20 * power + 1e-290
    sure = good & (age > 2) & (power > 3 * load(line, VARIANCE)) & (miss < power + 8 * usual)
    # An oscillation near the line disturbs far more than white noise of its power would.
    excess = greater(lesser(along, across) / now - COLOURED, 0)
    sure = where(restart, 0, where(sure, 1 / (now * (1 + excess * 5)), 0))
    store(line, NOISE, noise)
    store_pair(line, ALONG, along, across)
    store_pair(line, LAST, where(good, zr, lr), where(good, zi, li))
    store_pair(line, PRECISION, 1 / now, sure)
    return sure * tangent, sure * (gi * fr - gr * fi), sure * power


@inline
def adapt(
    line: Array, turn: float, lag_turn: float, good: Vector, alive: Vector, most: float
) -> tuple[Vector, Vector]:
    """Move a line's weight, and the gain with which it moves. Returns the weight to subtract."""
    (zr, zi), (wr, wi), (gr, gi) = (
        load_pair(line, LAST),
        load_pair(line, WEIGHT),
        load_pair(line, LAG),
    )
    precision, noise, gain = load(line, PRECISION), load(line, NOISE), load(line, GAIN)
    age, run, variance = load(line, AGE), load(line, RUN), load(line, VARIANCE)
    # What the shared phase explains is none of this line's business.
    fr, fi, lead = _forecast(line)
    shared = where(load(line, SURE) > 0, 1, 0)
    er, ei = zr - fr + shared * turn * fi, zi - fi - shared * turn * fr
    gr, gi = gr + shared * lag_turn * fi, gi - shared * lag_turn * fr
    vr, vi = er + lead * gr, ei + lead * gi

    # The gain rises while errors point the way in which the weight lags, and otherwise falls.
    along, across = load(line, ALONG), load(line, ACROSS)
    trend = (er * gr + ei * gi) / greater(1 / precision, (along + across) * 0.5)
    expected = (1 + 2 * gain) * greater(noise, across)  # a fast weight adds noise of its own
    behind = (age > 40) & (along > 1.9 * expected) & (er * er + ei * ei > 2 * noise)
    # Hum that changes fast does so in size. Errors across it as well mean a real oscillation.
    oscillation = (across > COLOURED * noise) & (2 * across > along)
    pace = where(oscillation, 0.1, lesser(0.01 / (gain + 1e-9), 1))
    trend = pace * lesser(greater(trend, -0.3), 0.3)
    decay = greater(where(run < 250, 1 / (run + 2), 0), 0.1 * pace * gain)
    gain = gain * (1 + where(behind, 0.15, trend - decay))
    # Hum that has outrun the weight once will do so again, after a turn that argues for less gain.
    outrun = behind & (run > 50) & (along > 2.3 * expected)
    floor = greater(
        where(oscillation, 0.98, 0.998) * load(line, FLOOR), where(outrun, lesser(gain, 0.1), 0)
    )
    store(line, FLOOR, floor)
    gain = lesser(greater(gain, floor), where(oscillation, CAUTIOUS, most))
    gain = greater(gain, greater(lesser(1 / (run + 1), where(run < 1, 1, most)), SLOWEST))
    gain = where(good, gain, load(line, GAIN))
    step = where(
        good,
        gain * where(age > 2, lesser((noise + 1e-290) * precision + where(noise > 0, 0, 1), 1), 1),
        0,
    )
    wr, wi = wr + step * vr, wi + step * vi
    lagging = where(run > 5, step, 0)
    gr, gi = gr + lagging * (vr * (1 - step) - gr), gi + lagging * (vi * (1 - step) - gi)
    spoiling = greater(noise, lesser(along, across))
    variance = where(
        run > 3, variance + step * (step * (variance + spoiling) - 2 * variance), noise / (run + 1)
    )

    store_pair(line, WEIGHT, where(alive, wr, 0), where(alive, wi, 0))
    store_pair(line, LAG, where(alive, gr, 0), where(alive, gi, 0))
    store_pair(line, GAIN, gain, variance)
    fr, fi, lead = _forecast(line)
    threshold = where(load(line, OPEN) > 0, CLOSES, OPENS) * (1 + 1.5 * lead)
    is_open = where(
        good, where((age > 2) & (fr * fr + fi * fi > threshold * variance), 1, 0), load(line, OPEN)
    )
    counted = where(good, 1, 0)
    store_pair(line, AGE, where(alive, age + counted, 0), where(alive, is_open, 0))
    store(line, RUN, where(alive, run + counted, 0))
    store_pair(line, SUM, spread(0), spread(0))
    return is_open * fr, is_open * fi
