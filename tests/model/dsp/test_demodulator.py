"""The demodulator, against its definition and on tones whose envelopes are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

from unhum.dsp.demodulator import FRAME_COVARIANCE, PAD, SPAN, Demodulator

HOP, LENGTH = 20, 2000
N = np.arange(LENGTH)
OMEGAS = 2 * np.pi / HOP * np.arange(1, 4)
AMPLITUDES = np.array([[2 - 1j], [0.5j], [-0.25]])


def tones(amplitudes, omegas):
    return (amplitudes * np.exp(1j * np.outer(omegas, N))).real.sum(0)


def modulated(demodulator, envelope):
    y = np.empty(demodulator.length)
    demodulator.modulate(envelope, demodulator.carriers(), y)
    return y


@pytest.mark.parametrize("hop", [2, 7, 20])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_it_is_a_mixer_and_a_spline_filter(hop, dtype):
    x, omegas = np.random.default_rng(0).normal(size=203).astype(dtype), np.array([0.3, 0.9, 2.1])
    window = BSpline.basis_element(range(SPAN + 1))((np.arange(SPAN * hop) + 0.5) / hop)
    mixed = (x.astype(float) - x[0]) * np.exp(-1j * np.outer(omegas, range(len(x))))
    expected = [2 / hop * np.convolve(row, window, "valid")[::hop] for row in mixed]
    assert_allclose(Demodulator(omegas, hop, len(x)).demodulate(x), expected, atol=1e-12)


def test_harmonics_and_an_offset_do_not_leak_into_each_other():
    z = Demodulator(OMEGAS, HOP, LENGTH).demodulate(1000 + tones(AMPLITUDES, OMEGAS))
    assert_allclose(z - AMPLITUDES, 0, atol=1e-10)


def test_a_constant_envelope_gives_its_tones_up_to_both_ends():
    y = modulated(Demodulator(OMEGAS, HOP, LENGTH - 7), AMPLITUDES)
    assert_allclose(y, tones(AMPLITUDES, OMEGAS)[:-7], atol=1e-10)


@pytest.mark.parametrize("cycles", [-0.2, 0.01, 0.1])
def test_a_tone_off_the_carrier_rotates_and_meets_the_stated_gains(cycles):
    demodulator, offset = Demodulator(OMEGAS[2:], HOP, LENGTH), 2 * np.pi * cycles
    z = demodulator.demodulate(tones(1, OMEGAS[2:] + offset / HOP))[0]
    rotation = np.exp(1j * offset * demodulator.centres() / HOP)
    assert_allclose(z, demodulator.gain(offset) * rotation, atol=1e-5)

    envelope = np.exp(1j * offset * np.arange(-PAD[0], demodulator.frames + PAD[1]))[None]
    again = demodulator.demodulate(modulated(demodulator, envelope))
    gain = demodulator.round_trip_gain(np.array([cycles]))
    assert_allclose(again, gain * envelope[:, PAD[0] : -PAD[1]], atol=1e-5)


def test_a_line_at_nyquist_is_not_counted_twice():
    x, omegas = 3 * (-1.0) ** N, np.array([np.pi])
    assert_allclose(Demodulator(omegas, 2, LENGTH).demodulate(x), 6)
    assert_allclose(Demodulator(omegas, 2, LENGTH, np.array([True])).demodulate(x), 3)


def test_crosstalk_is_what_another_line_and_its_image_put_in_an_envelope():
    omegas, amplitude = np.array([np.pi / 2, 1.9]), 2 - 1j
    demodulator = Demodulator(omegas, 4, LENGTH)
    direct, image = (demodulator.crosstalk(0, 1, mirrored) for mirrored in (False, True))
    z = demodulator.demodulate(tones(amplitude, omegas[1:]))[0]
    assert_allclose(z, direct * amplitude + image * np.conj(amplitude), atol=1e-10)


def test_a_step_of_the_envelope_has_the_stated_response():
    demodulator = Demodulator(OMEGAS[:1], HOP, LENGTH)
    step = np.arange(-PAD[0], demodulator.frames + PAD[1])[None] >= 40
    expected = demodulator.step_response(N - 40 * HOP) * tones(1, OMEGAS[:1])
    assert_allclose(modulated(demodulator, step + 0j), expected, atol=1e-10)


def test_white_noise_gives_frames_the_stated_covariance():
    x = np.random.default_rng(0).normal(size=400_000)
    z = Demodulator(np.array([np.pi / 2]), 8, len(x)).demodulate(x)[0]
    covariance = [np.vdot(z[: len(z) - lag], z[lag:]).real / len(z) for lag in range(SPAN)]
    assert_allclose(np.array(covariance) / (4 / 8), FRAME_COVARIANCE, atol=0.01)


def test_a_gap_spoils_only_the_frames_that_hold_it():
    whole = Demodulator(OMEGAS, HOP, LENGTH).whole_frames((N >= 10 * HOP) & (N < 11 * HOP))
    assert_array_equal(np.flatnonzero(~whole), [7, 8, 9, 10])
