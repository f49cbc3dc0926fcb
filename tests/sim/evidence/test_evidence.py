import pytest

from unhum_rtl.cores import CORES
from unhum_sim.evidence import coverage


@pytest.mark.parametrize(
    "core",
    [
        pytest.param(core, marks=pytest.mark.hardware if core == "folded" else pytest.mark.long)
        for core in CORES
    ],
)
def test_the_benches_reach_the_lines_and_toggle_the_bits(core):
    found = coverage.measure(core)
    assert found.lines >= 0.95, found.missed
    assert found.toggles > 0.8
