import json

import pytest

from support import program
from unhum_boards.fpga.build import Build
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.anf_rls.multiclock import Multiclock
from unhum_rtl.errors import CheckError

SYNC_WORDS = {"icebreaker": b"\x7e\xaa\x99\x7e", "ulx3s": b"\xff\xff\xbd\xb3"}
SYNC_WORDS["ecpix5"] = SYNC_WORDS["ulx3s"]


@pytest.mark.parametrize(
    ("board", "core", "shape", "luts", "dsps"),
    [
        pytest.param("icebreaker", "folded", (1250, 1, 3), 2400, 4, marks=pytest.mark.hardware),
        pytest.param("icebreaker", "array", (30_000, 32, 3), 4100, 8, marks=pytest.mark.hardware),
        pytest.param(
            "icebreaker", "array --adc ads1299", (250, 8, 3), 4200, 8, marks=pytest.mark.long
        ),
        pytest.param("ulx3s", "folded", (1250, 1, 3), 3000, 4, marks=pytest.mark.long),
        pytest.param("ulx3s", "multiclock", (1250, 1, 3), 9900, 28, marks=pytest.mark.long),
        pytest.param("ulx3s", "array", (30_000, 1024, 8), 28_600, 96, marks=pytest.mark.long),
        pytest.param(
            "ecpix5", "array --bits 16", (30_000, 1024, 3), 18_800, 36, marks=pytest.mark.long
        ),
    ],
)
def test_bitstream_meets_timing(unhum_command, tmp_path, board, core, shape, luts, dsps):
    fs, channels, harmonics = shape
    options = "--fs", fs, "--channels", channels, "--harmonics", harmonics, "--core", *core.split()
    code, out, err = unhum_command("build", "--board", board, *options, "-o", tmp_path, "--json")
    assert code == 0, err
    report = json.loads((tmp_path / "report.json").read_text())
    assert report == json.loads(out)
    assert report["fmax_mhz"] >= report["clock_mhz"]
    assert report["max_fs_hz"] >= fs
    assert report["link_samples_per_second"] > (fs * channels if board == "ecpix5" else 45_000)
    assert (report["format"], report["channels"], report["harmonics"]) == (1, channels, harmonics)
    assert 0.75 < report["luts"] / luts < 1.25  # fewer would mean that part was optimised away
    assert report["dsps"] >= dsps
    assert core != "multiclock" or report["dsps"] <= 40
    assert SYNC_WORDS[board] in (tmp_path / report["bitstream"]).read_bytes()[:200]


def routed(achieved_mhz, path_ns, ends=(("board", "board"),)):
    clocks = {"board": {"constraint": 25, "achieved": achieved_mhz}}
    paths = [{"from": a, "to": b, "path": [{"delay": path_ns}]} for a, b in ends]
    return {"fmax": clocks, "critical_paths": paths}


def test_missed_timing_is_a_failed_check():
    build = Build(Multiclock(program()), "ulx3s")
    with pytest.raises(CheckError, match=r"allows 24\.0 MHz, not 25 MHz"):
        build.report(routed(24, 100))
    with pytest.raises(CheckError, match="allows 1000 samples a second, not 1250"):
        build.report(routed(50, 1e6 / 24))


def test_ethernets_own_clock_must_be_timed_and_met():
    build, report = Build(Folded(program()), "ecpix5"), routed(50, 20)
    with pytest.raises(CheckError, match=r"Ethernet 0\.0 MHz"):
        build.report(report)
    report["fmax"]["wire"] = {"constraint": 125.0001, "achieved": 124}
    with pytest.raises(CheckError, match=r"Ethernet 124\.0 MHz, not 125"):
        build.report(report)


def test_a_path_that_nextpnr_cuts_at_dsp_blocks_is_timed_whole():
    dsp = "posedge $PACKER_GND_NET_$glb_clk"
    with pytest.raises(CheckError, match=r"allows 9\.8 MHz"):
        Build(Folded(program()), "icebreaker").report(
            routed(50, 20, [("board", dsp), (dsp, dsp), (dsp, "board")])
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--core", "multiclock"], "does not fit the icebreaker; use folded"),
        (["--fs", 20_000, "--harmonics", 10], "fs must be at most 10212 Hz"),
        (["--core", "array", "--fs", 30_000, "--channels", 128], "Hz for 128 channels and 3"),
        (["--channels", 4], "need --core array"),
        (["--core", "array", "--set", "notch_width=1"], "track has nothing to set"),
        (["--adc", "ads1299", "--fs", 1000], "250 or 500"),
        (["--adc", "ads1299", "--channels", 4], "8 channels of 24 bits"),
        (["--adc", "ads1299", "--gain", 3], "gain must be one of"),
        (["--adc", "ads1299", "--harmonics", 24], "too many to keep up"),
        (["--gain", 2], "need --adc"),
        (["--bias"], "need --adc"),
        (["--adc", "ads1299", "--off", "0,1"], "inputs 1 to 8"),
        (["--adc", "ads1299", "--off", "1,2,3,4,5,6,7,8"], "leaves one on"),
        (["--adc", "ads1299", "--off", "five"], "numbers with commas"),
        (["--baud", 13_000_000], "from 115200 to 12000000"),
        (["--adc", "ads1299", "--baud", 115_200], "from 230400"),
        (["--address", "10.0.0.2:5"], "takes no --address"),
        (["--board", "ecpix5", "--baud", 115_200], "link is Ethernet"),
        (["--board", "ecpix5", "--address", "board:5"], "IPv4 address in numbers"),
    ],
)
def test_what_cannot_work_is_refused_at_once(unhum_command, tmp_path, options, message):
    code, _, err = unhum_command("build", "--board", "icebreaker", "-o", tmp_path / "out", *options)
    assert (code, err.count("\n")) == (2, 1)
    assert message in err
    assert not (tmp_path / "out").exists()
