"""The smooth part of the shared phase, by Gauss-Newton steps from the ridge's.

Each step measures the phase error against every pilot's own moving average. Phase that those
averages share then joins the estimate, and the next step takes longer ones.
"""

import math

import numpy as np
from scipy import fft

from unhum.auto.phase import bandwidth, ridge
from unhum.auto.phase.pilots import MIN_AVERAGE, SECOND, Pilots
from unhum.auto.weights import inverse_variance
from unhum.compute.arrays import Array, Complex
from unhum.dsp import averages
from unhum.dsp.averages import TRIANGLE_LENGTH
from unhum.dsp.statistics import power

_FIRST_SNR = 8  # that the first average gives all pilots together. Tuned
_FIRST_FRAMES = (SECOND / 2, 4 * SECOND)  # of that average, at least and at most
_MIN_GROWTH = 8  # of the average's width, from one step to the next
_MAX_GROWTHS = 2  # that reach a long recording's whole length. More steps gain nothing
_BLOCKS_A_WIDTH = 64  # values that describe a moving average over its own width
_AMPLITUDE_SNR = 100  # a line's amplitude is followed as quickly as it can be to a tenth
_RHYTHM_BAND = (0.01, 0.05)  # cycles a frame, 0.5 to 2.5 Hz: where a rhythm on the line is measured
_RHYTHM_MIN_EDGES = (2, 10)  # the least DCT coefficients for those edges, in a short recording
_RHYTHM_BLOCK = 4  # frames that are summed for that, which hardly dampens it
_QUADRATURE_MARGIN = 2.0  # by which the first phase may leave less rhythm across a line than along


def estimate(pilots: Pilots, jump_variances: Array) -> Array:
    """The phase at each frame. jump_variances[phase or frequency, frame] allow for jumps."""
    phase = ridge.first_phase(pilots)
    weights = inverse_variance(pilots.derotated(phase), pilots.valid.max(0)) * pilots.valid
    width = float(np.clip(_FIRST_SNR / pilots.snr.sum(), *_FIRST_FRAMES))
    growth, rhythm = max(_MIN_GROWTH, (len(phase) / width) ** (1 / _MAX_GROWTHS)), None
    while True:
        phase += _common_rotation(pilots.derotated(phase), weights, pilots.orders, width)
        is_last, width = width > len(phase) / 2, width * growth
        aligned = _aligned(pilots.derotated(phase), weights, width)
        if rhythm is None:  # it is measured before the smoother has taken any of it for the phase
            rhythm = _rhythm_level(aligned, weights)[:, None]
        gradient, information = _phase_detector(pilots, aligned, weights / rhythm, width)
        phase = bandwidth.smoothed(phase, gradient, information, jump_variances)
        if is_last:
            return phase


def _decimated_average(z: Complex, width: float, weights: Array) -> tuple[Complex, int]:
    """A moving average of z[line, frame] as [line, block], and the frames in a block."""
    block = max(int(min(width, z.shape[1]) / _BLOCKS_A_WIDTH), 1)
    starts = np.arange(0, z.shape[1], block)
    weight_sums = np.add.reduceat(weights, starts, axis=1) + 1e-12
    means = np.asarray(np.add.reduceat(z * weights, starts, axis=1) / weight_sums, np.complex128)
    return averages.weighted(means, width / block, weight_sums), block


def _common_rotation(z: Complex, weights: Array, orders: Array, width: float) -> Array:
    """The phase[frame] that the lines' averages share: a frequency discriminator's integral."""
    slow, block = _decimated_average(z, width, weights)
    lag_product = slow[:, 1:] * slow[:, :-1].conj()
    magnitude = np.abs(lag_product)
    line_power = np.maximum(magnitude - 1 / (TRIANGLE_LENGTH * width), 0)  # less the noise's
    information = orders**2 @ line_power
    # Where the hum passes through zero its phase flips, and that is no rotation. So the divisor
    # keeps a twentieth of its mean around there, and a little of the noise. Both are tuned.
    regulariser = averages.triangular(information, 4 * width / block) / 20 + 1 / (10 * width)
    rotations = line_power * lag_product.imag / (magnitude + 1e-300)
    frequency = orders @ rotations / (information + regulariser)
    centres = (np.arange(slow.shape[1]) + 0.5) * block - 0.5
    return np.asarray(np.interp(np.arange(z.shape[1]), centres, np.r_[0, np.cumsum(frequency)]))


def _aligned(z: Complex, weights: Array, width: float) -> Complex:
    """Each line rotated so that its average over `width` frames is real."""
    slow, block = _decimated_average(z, width, weights)
    phasors = np.repeat(slow.conj() / (np.abs(slow) + 1e-300), block, axis=1)
    return np.asarray(z * phasors[:, : z.shape[1]])


def _phase_detector(
    pilots: Pilots, aligned: Complex, weights: Array, width: float
) -> tuple[Array, Array]:
    """Equation (3) at each frame: the log-likelihood's gradient I·δ, and the information I."""
    widths = np.clip(_AMPLITUDE_SNR / pilots.snr, MIN_AVERAGE, max(width, MIN_AVERAGE))
    rows = zip(aligned, widths, weights, strict=True)
    means = np.array([averages.weighted(*row) for row in rows])
    amplitude = np.sqrt(np.maximum(power(means) - 1 / widths[:, None], 0))  # less the noise's
    gradient = 2 * pilots.orders @ (weights * amplitude * aligned.imag)
    return gradient, 2 * pilots.orders**2 @ (weights * amplitude**2) + 1e-12


def _rhythm_level(aligned: Complex, weights: Array) -> Array:
    """For each line, the background just beside it over the floor further out: 1 or more.

    Gamma there would pass for the phase's wander. A signal has as much power along the line as
    across it, so the lesser of the two measures it.
    """
    mean = (aligned * weights).sum(1, keepdims=True) / (weights.sum(1, keepdims=True) + 1e-30)
    residual = (aligned - mean) * np.sqrt(weights)
    decimated = averages.block_sums(residual, _RHYTHM_BLOCK) / math.sqrt(_RHYTHM_BLOCK)
    dct = fft.dct(decimated, n=fft.next_fast_len(decimated.shape[1]), norm="ortho")
    edges = [round(2 * aligned.shape[1] * edge) for edge in _RHYTHM_BAND]
    beside = dct[:, slice(*np.maximum(edges, _RHYTHM_MIN_EDGES))]
    if not beside.size:
        return np.ones(len(aligned))
    along, across = (beside.real**2).mean(1), (beside.imag**2).mean(1)
    return np.asarray(np.maximum(2 * np.minimum(along, _QUADRATURE_MARGIN * across), 1))
