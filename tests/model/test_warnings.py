"""Python's callers are told of hum that was left."""

import warnings

import numpy as np
import pytest

import unhum
from support import channels, scene
from unhum.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error::unhum.HumWarning")
S = channels(2, fs=500, seconds=30)
TONE = np.sin(2 * np.pi * 55 * np.arange(15_000) / 500)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_said_when_all_is_well(method):
    assert S.snr(unhum.clean(S.noisy, 500, method=method, bad=[(3, 5)])) > 15
    assert S.snr(unhum.clean(S.clean, 500, method=method)) > 15


@pytest.mark.parametrize("method", ["auto", "track", "notch"])
@pytest.mark.parametrize("function", [unhum.clean, unhum.trace])
def test_a_tone_that_is_left_is_told_at_the_callers_line(function, method):
    with pytest.warns(unhum.HumWarning, match="55.0 Hz was left; mains=55 removes it") as caught:
        function(S.clean + TONE, 500, method=method)
    assert [warning.filename for warning in caught] == [__file__]
    function(S.clean + TONE, 500, method=method, mains=55)


def test_a_line_that_hardly_fell_is_told():
    with pytest.warns(unhum.HumWarning, match=r"removed little: the tallest line \(101 Hz\)"):
        unhum.clean(scene(hertz=50.4).noisy, 1000, method="dft", mains=50, harmonics=3)


@pytest.mark.parametrize("method", ["auto", "track", "anf-rls", "notch"])
@pytest.mark.parametrize("start", [0, 1])
def test_too_many_bad_samples_are_told(method, start):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        unhum.clean(S.noisy, 500, method=method, bad=[(start, 30)])
    assert any("too little to learn the hum from, in 2 of 2" in str(w.message) for w in caught)


def test_an_empty_channel_is_no_cause_for_a_warning():
    assert np.isnan(unhum.clean(np.insert(S.noisy, 1, np.nan, axis=0), 500)[1]).all()


def live(x, bad=None):
    canceller = unhum.Canceller(500, 2)
    with pytest.warns(unhum.HumWarning) as caught:  # noqa: PT031
        for start in range(0, x.shape[1], 100):
            canceller.process(x[:, start : start + 100], bad=bad)
    assert {warning.filename for warning in caught} == {__file__}
    return [str(warning.message) for warning in caught]


def test_a_canceller_tells_of_a_tone_once():
    assert live(S.clean + TONE) == ["a steady tone at 55.0 Hz was left; mains=55 removes it"]


def test_a_canceller_tells_once_that_every_cycle_has_a_gap():
    said = live(S.noisy, bad=np.arange(100) % 4 == 0)
    assert sum("too little to learn" in sentence for sentence in said) == 1
