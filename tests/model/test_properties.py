"""What holds for every method on any finite input."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unhum
from unhum.methods import METHODS

DEFECTS = ("rail", "zeros", "step", "spike", "clip", "dead channel", "mostly off")


@st.composite
def recordings(draw):
    """The samples, their rate, and the hum's peak."""
    rng, mains = np.random.default_rng(draw(st.integers(0, 999))), draw(st.sampled_from([50, 60]))
    fs = draw(st.sampled_from([4 * mains, 6 * mains, 125, 128, 250, 256, 333.3, 1000]))
    length = round(fs * draw(st.sampled_from([0.15, 0.21, 0.5, 0.9, 1.3, 4, 11, 25])))
    t, count = np.arange(length) / fs, draw(st.integers(1, 3))
    x = draw(st.sampled_from([0, 1, 1])) * rng.normal(size=(count, length))
    x += draw(st.sampled_from([0, 3])) * np.sin(2 * np.pi * rng.choice([1, 10, 55, fs / 4]) * t)
    phase = 2 * np.pi * (mains + draw(st.sampled_from([0, 0.02, 1]))) * t + rng.random()
    hum = draw(st.sampled_from([0, 1, 100])) * (np.cos(phase) + 0.3 * np.cos(2 * phase))
    x += hum
    for defect in draw(st.lists(st.sampled_from(DEFECTS), max_size=2)):
        start, stop = np.sort(rng.integers(length, size=2))
        match defect:
            case "rail":
                x[0, start:stop] = 500
            case "zeros":
                x[:, start:stop] = 0
            case "step":
                x[:, start:] += 200
            case "spike":
                x[-1, start] = 1000
            case "clip":
                x = x.clip(max=0.5 * x.max())
            case "dead channel":
                x[-1] = 7
            case "mostly off":
                x[:, :start] = x[:, start + length // 10 :] = 0
    return x, fs, np.abs(hum).max()


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=150)
@given(recordings())
def test_the_output_is_finite_and_within_the_range_of_the_input(method, recording):
    x, fs, hum = recording
    try:
        y = unhum.clean(x, fs, method=method)
    except ValueError as error:
        assert "too short" in str(error) or "fs must be" in str(error)  # noqa: PT017
        return
    assert np.isfinite(y).all()
    # A filter rings at a step, by a small share of it.
    slack = hum + 0.25 * np.ptp(x, axis=1, keepdims=True) + 1e-9
    assert (y <= x.max(1, keepdims=True) + slack).all()
    assert (y >= x.min(1, keepdims=True) - slack).all()
