"""Each heuristic of `track` does its work, and stands in the manual and the code by its number."""

import re
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import unhum
from support import ROOT
from unhum import track
from unhum.interface.cleaner import Block
from unhum.track.guards import ALL_ON, Guards
from unhum.track.stream import Stream
from unhum.trials import ablation
from unhum.trials.ablation.cases import CASES

MANUAL = (ROOT / "docs" / "track.md").read_text()
SOURCES = [path.read_text() for path in Path(track.__file__).parent.rglob("*.py")]
LEAST_GAIN_DB = 0.3  # a guard that did nothing would gain exactly 0
IDLE = "phase_skips_outliers"  # no case has been found in which it helps


@pytest.mark.parametrize("guard", [guard for guard in Guards._fields if guard != IDLE])
def test_without_a_guard_its_case_is_worse(guard):
    on, off = ablation.errors(guard, seeds=range(10))
    assert off > on + LEAST_GAIN_DB


@pytest.mark.xfail(strict=True, reason="it loses 1.2 dB: H28 already discounts an outlier")
def test_skipping_outliers_steadies_the_phase():
    on, off = ablation.errors(IDLE, seeds=range(100, 140))
    assert off > on + LEAST_GAIN_DB


def test_users_get_every_guard():
    situation = CASES["notch_trip"].situation
    clean, hum, _ = situation.draw(0)
    stream = Stream(situation.fs, 1, None, None, ALL_ON)
    assert all(ALL_ON)
    assert_array_equal(
        unhum.clean(clean + hum, situation.fs, method="track"),
        stream.run(Block(clean + hum)).cleaned,
    )


def test_the_manual_numbers_the_guards_in_their_order():
    rows = re.findall(r"^\| H(\d+) \| `(\w+)` \|", MANUAL, re.MULTILINE)
    assert rows == [(str(number), guard) for number, guard in enumerate(Guards._fields, 1)]
    assert tuple(CASES) == Guards._fields


def test_each_guard_is_cited_by_its_number_where_it_is_used():
    for number, guard in enumerate(Guards._fields, 1):
        users = [source for source in SOURCES if re.search(rf"guards\.{guard}\b", source)]
        assert users, guard
        assert all(f"(H{number})" in source for source in users), guard


def test_the_manual_and_the_code_have_the_same_equations():
    in_manual = set(re.findall(r"^(?: +|\*\*)\((\d+)\) ", MANUAL, re.MULTILINE))
    in_code = set(re.findall(r" \((\d+)\)", "".join(SOURCES)))
    assert in_code == in_manual
