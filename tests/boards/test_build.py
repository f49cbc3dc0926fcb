import json

import pytest

from support import program
from unhum_boards.build import Build
from unhum_rtl.errors import CheckError

SYNC_WORDS = {"icebreaker": b"\x7e\xaa\x99\x7e", "ulx3s": b"\xff\xff\xbd\xb3"}


@pytest.mark.parametrize(
    ("board", "core", "most_luts"),
    [
        ("icebreaker", "folded", 3000),
        pytest.param("ulx3s", "folded", 4000, marks=pytest.mark.long),
        pytest.param("ulx3s", "multiclock", 20_000, marks=pytest.mark.long),
    ],
)
def test_bitstream_meets_timing(unhum_command, tmp_path, board, core, most_luts):
    code, out, err = unhum_command(
        "build", "--board", board, "--core", core, "-o", tmp_path, "--json"
    )
    assert code == 0, err
    report = json.loads((tmp_path / "report.json").read_text())
    assert report == json.loads(out)
    assert report["fmax_mhz"] >= report["clock_mhz"]
    assert report["max_fs_hz"] >= 1250
    assert (report["format"], report["channels"], report["harmonics"]) == (1, 1, 3)
    assert 1500 < report["luts"] <= most_luts  # fewer would mean that the core was optimised away
    assert report["dsps"] >= 4
    assert SYNC_WORDS[board] in (tmp_path / report["bitstream"]).read_bytes()[:200]


def routed(achieved_mhz, path_ns, ends=(("board", "board"),)):
    clocks = {"board": {"constraint": 25, "achieved": achieved_mhz}}
    paths = [{"from": a, "to": b, "path": [{"delay": path_ns}]} for a, b in ends]
    return {"fmax": clocks, "critical_paths": paths}


def test_missed_timing_is_a_failed_check():
    build = Build(program(), "ulx3s", "multiclock")
    with pytest.raises(CheckError, match=r"allows 24\.0 MHz, not 25 MHz"):
        build.report(routed(24, 100))
    with pytest.raises(CheckError, match="allows 1000 samples a second, not 1250"):
        build.report(routed(50, 1e6 / 24))


def test_a_path_that_nextpnr_cuts_at_dsp_blocks_is_timed_whole():
    dsp = "posedge $PACKER_GND_NET_$glb_clk"
    with pytest.raises(CheckError, match=r"allows 9\.8 MHz"):
        Build(program(), "icebreaker", "folded").report(
            routed(50, 20, [("board", dsp), (dsp, dsp), (dsp, "board")])
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--core", "multiclock"], "does not fit the icebreaker; use folded"),
        (["--fs", 20_000, "--harmonics", 10], "fs must be at most 10212 Hz"),
    ],
)
def test_what_cannot_work_is_refused_at_once(unhum_command, tmp_path, options, message):
    code, _, err = unhum_command("build", "--board", "icebreaker", "-o", tmp_path / "out", *options)
    assert (code, err.count("\n")) == (2, 1)
    assert message in err
    assert not (tmp_path / "out").exists()
