"""What holds for every method on any finite input."""

import numpy as np
import pytest

import unhum
from unhum.methods import METHODS

DEFECTS = ("rail", "zeros", "step", "spike", "clip", "dead channel", "mostly off")


def recording(seed):
    """The samples, their rate, and the hum's peak."""
    rng = np.random.default_rng(seed)
    mains = rng.choice([50, 60])
    fs = rng.choice([4 * mains, 6 * mains, 125, 128, 250, 256, 333.3, 1000])
    length = round(fs * rng.choice([0.15, 0.21, 0.5, 0.9, 1.3, 4, 11, 25]))
    t, count = np.arange(length) / fs, rng.integers(1, 4)
    x = rng.choice([0, 1, 1]) * rng.normal(size=(count, length))
    x += rng.choice([0, 3]) * np.sin(2 * np.pi * rng.choice([1, 10, 55, fs / 4]) * t)
    phase = 2 * np.pi * (mains + rng.choice([0, 0.02, 1])) * t + rng.random()
    size = rng.choice([0, 1, 100])
    x += size * (np.cos(phase) + 0.3 * np.cos(2 * phase))
    for defect in rng.choice(DEFECTS, rng.integers(3)):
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
    return x, fs, 1.3 * size


@pytest.mark.parametrize("method", METHODS)
def test_the_output_is_finite_and_within_the_range_of_the_input(method):
    for seed in range(150):
        check(method, *recording(seed), seed)


def check(method, x, fs, hum, seed):
    try:
        y = unhum.clean(x, fs, method=method)
    except ValueError as error:
        assert "too short" in str(error) or "fs must be" in str(error)  # noqa: PT017
        return
    assert np.isfinite(y).all(), seed
    # Filters ring at a step, by a share of it. The paper's RLS starts with no memory at all.
    ringing = {"auto": 0.02, "track": 0.02, "anf-rls": 1}.get(method, 0.25)
    slack = hum + ringing * np.ptp(x, axis=1, keepdims=True) + 1e-9
    assert (y <= x.max(1, keepdims=True) + slack).all(), seed
    assert (y >= x.min(1, keepdims=True) - slack).all(), seed
