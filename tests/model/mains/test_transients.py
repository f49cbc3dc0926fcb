"""The detector of pulses and steps, alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from unhum.mains import transients
from unhum.trials import signals

CYCLE = 20  # samples, at 1 kHz


@pytest.mark.parametrize(
    "shape", [[1], [1, 1, 1, -0.5, -0.5, -0.5], np.ones(4000), np.exp(-np.arange(200) / 8)]
)
def test_a_pulse_or_a_step_is_found_and_cut_out(shape):
    x = np.random.default_rng(0).normal(size=5000)
    x[1000 : 1000 + len(shape)] += 500 * np.array(shape)
    spans, intact = transients.find(x, CYCLE)
    assert intact
    assert len(spans) == 1
    assert 995 <= spans[0, 0] < 1000 < spans[0, 1] < 1040
    bridged = transients.bridged(x, transients.mask(spans, len(x)), CYCLE)
    assert np.abs(bridged).max() < 50  # a tenth


@pytest.mark.parametrize("name", ["spiky hum", "switched on", "opposite phase", "heart", "burst"])
def test_what_is_no_transient(name):
    rng, n = np.random.default_rng(0), np.arange(20_000)
    sine = np.cos(2 * np.pi * n / CYCLE)
    own = {
        "spiky hum": 1.0 * (n % CYCLE == 0),
        "switched on": sine * (n > 7000),
        "opposite phase": np.where(n > 7000, sine, -sine),
        "heart": signals.ecg(rng, len(n), 1000),
        "burst": np.sin(2 * np.pi * n / 9) * (np.abs(n - 7000) < 60),
    }[name]
    assert not len(transients.find(own + 1e-3 * rng.normal(size=len(n)), CYCLE)[0])


def test_gaps_are_bridged_by_straight_lines_and_told():
    x = np.arange(100.0)
    x[[0, 40, 41, 42, 99]] = np.nan
    assert not transients.find(x, CYCLE)[1]
    assert_allclose(transients.bridged(x, np.zeros(100, bool), CYCLE), np.arange(100).clip(1, 98))
