"""Each worked example gets its one line in a table, and must then work through the commands."""

import json
import subprocess
from dataclasses import replace

import edfio
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from examples import new_adc, new_board, new_core, new_method
from support import need_icarus
from unhum.methods import METHODS, Job, Shape
from unhum_boards.adc import ADCS
from unhum_boards.boards import BOARDS
from unhum_boards.fpga.build import Build
from unhum_boards.fpga.top import Top
from unhum_boards.link.protocol import Identity
from unhum_host.cli.parser import parser
from unhum_rtl.cores import CORES
from unhum_sim import evidence
from unhum_sim.benches import stimuli
from unhum_sim.benches.cosim import Cosimulation
from unhum_sim.benches.recorder import run as recorder
from unhum_sim.benches.segments import MismatchError
from unhum_sim.runners import virtual

FS = 1000
SIGNAL = np.random.default_rng(0).integers(-100, 100, (2, 4 * FS))
NOISY = (SIGNAL + 5000 * np.sin(2 * np.pi * 50 / FS * np.arange(4 * FS))).round()


@pytest.fixture(autouse=True)
def tables(monkeypatch):
    monkeypatch.setitem(METHODS, "fit", new_method.METHOD)
    monkeypatch.setitem(METHODS, "comb", new_core.METHOD)
    monkeypatch.setitem(CORES.places, "comb", "examples.new_core:CombCore")
    monkeypatch.setitem(BOARDS.places, "evn", "examples.new_board:BOARD")
    monkeypatch.setitem(ADCS.places, "duo", "examples.new_adc:Duo")


def error_in_the_last_second(cleaned):
    return np.std((cleaned - SIGNAL)[:, -FS:])


def test_a_new_method_works_in_python_and_on_files(cleaned_to, here):
    cleaned = unhum.clean(NOISY, FS, method=new_method.Fit(degree=2))
    assert error_in_the_last_second(cleaned) < 10
    np.save("in.npy", NOISY)
    saved = cleaned_to("in.npy", "out.npy", "--fs", FS, "--method", "fit", "--set", "degree=2")
    assert_allclose(np.load(saved), cleaned)


def test_a_new_causal_method_is_offered_for_streams():
    assert parser().parse_args(["stream", "--lsl", "a", "--method", "comb"]).method == "comb"
    with pytest.raises(ValueError, match="invalid choice"):
        parser().parse_args(["stream", "--lsl", "a", "--method", "fit"])


def test_a_new_core_runs_on_three_engines(cleaned_to, here):
    np.save("in.npy", NOISY)
    options = "--fs", FS, "--method", "comb", "--engine"
    floats, fixed, rtl = (
        np.load(cleaned_to("in.npy", f"{engine}.npy", *options, engine))
        for engine in ("float", "fixed", "rtl")
    )
    assert error_in_the_last_second(floats) < 20
    assert_allclose(fixed, floats, atol=2)
    assert_array_equal(rtl, fixed)


def test_a_new_core_has_a_bench_that_catches_a_fault():
    need_icarus()
    core = evidence.core("comb")
    segments, stalls = next(stimuli.suite(core))
    outputs = Cosimulation(core, "icarus").run(segments, None, stalls)
    assert outputs[4].saturated[-1]
    deaf = Cosimulation(core, "icarus", edit=lambda text: text.replace("<= hold;", "<= 1'b0;"))
    with pytest.raises(MismatchError, match="out_sample"):
        deaf.run(segments[:1], None)


def test_a_new_core_is_exported_with_a_testbench_that_passes(unhum_command, here):
    need_icarus()
    code, _, err = unhum_command("export", "--core", "comb", "--fs", FS, "-o", ".")
    assert code == 0, err
    subprocess.run(["iverilog", "-o", "sim", "unhum_comb.v", "tb/unhum_comb_tb.v"], check=True)
    assert "PASS" in subprocess.run(["vvp", "sim"], capture_output=True, text=True).stdout
    fusesoc = yaml.safe_load((here / "unhum_comb.core").read_text())
    assert fusesoc["targets"]["default"]["filesets"] == ["rtl"]
    assert "takes 3 clocks" in (here / "unhum_comb.md").read_text()
    assert "no settings for comb" in unhum_command("verify", "--core", "comb")[2]


@pytest.mark.hardware
def test_a_new_core_passes_its_test_on_a_virtual_board(unhum_command):
    with virtual.running(Top(evidence.core("comb"), "icebreaker")) as board:
        code, out, err = unhum_command("board", "test", "--port", board.port, "--samples", 500)
    assert (code, "All 1,500 samples equal" in out) == (0, True), err


def test_a_new_board_is_offered_and_has_a_top():
    arguments = parser().parse_args(["build", "--board", "evn", "-o", "a"])
    top = Build(evidence.core("comb"), arguments.board).top
    assert (top.clock_hz, top.baud, top.identity.core) == (12e6, 3_000_000, "comb")


def test_a_board_may_name_the_cores_that_fit():
    board = replace(new_board.BOARD, clock_hz={"multiclock": 25e6})
    assert [name for name, kind in CORES.items() if board.fits(kind)] == ["multiclock"]
    assert board.core_clock_hz(evidence.core("multiclock")) == 25e6


@pytest.mark.hardware
def test_a_new_board_gets_a_bitstream(unhum_command, here):
    options = "--board", "evn", "--core", "comb", "--fs", FS
    code, out, err = unhum_command("build", *options, "-o", ".", "--json")
    assert code == 0, err
    assert (here / json.loads(out)["bitstream"]).stat().st_size > 10_000


def duo_core():
    return CORES["array"](Job.of("track", FS, harmonics=1).program(Shape(channels=2, bits=16)))


def test_a_new_adc_has_its_pins_its_identity_and_only_its_own_options(unhum_command):
    built = Build(duo_core(), "evn", new_adc.Duo())
    assert 'LOCATE COMP "adc_0__dout__io" SITE "E8"' in built._plan.files["unhum.lpf"]
    identity = built.top.identity
    assert Identity.unpack(identity.pack()).adc == new_adc.Duo()
    build = "build", "--board", "evn", "-o", "a", "--adc", "duo"
    assert "the Duo takes no --gain" in unhum_command(*build, "--gain", 2)[2]
    assert "with 2 channels of 16 bits" in unhum_command(*build, "--channels", 8)[2]


@pytest.mark.hardware
def test_a_new_adc_records(unhum_command, here):
    electrodes = NOISY.T.astype(int)
    top = Top(duo_core(), "icebreaker", new_adc.Duo(), hurry=True)
    with recorder.running(top, electrodes, here) as (port, _):
        assert "the Duo answers" in unhum_command("board", "status", "--port", port)[1]
        assert "has no test signal" in unhum_command("board", "test", "--port", port)[2]
        record = "board", "record", "--port", port, "--bypass", "--seconds", 0.05
        code, _, err = unhum_command(*record, "-o", "duo.bdf")
        assert code == 0, err
    signals = edfio.read_bdf("duo.bdf").signals
    counts = np.array([signal.digital for signal in signals]).T
    (first,) = np.flatnonzero((electrodes == counts[0]).all(1))
    assert_array_equal(counts, electrodes[first : first + 50])
    assert_allclose(signals[0].data, 0.195 * counts[:, 0], atol=0.2)
