"""The board commands, against `unhum board simulate` as a process of its own."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import edfio
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support import channels, program
from unhum_boards.fpga.top import Top
from unhum_boards.link import protocol
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.anf_rls.multiclock import Multiclock
from unhum_rtl.verilog import export
from unhum_sim.runners import builds, virtual

PAPER = "--set", "amplitude_settling=1"
ARRAY = "--core", "array", "--fs", 500, "--channels", 3, "--harmonics", 2


@contextmanager
def simulated(*options, share=1e-4):
    faults = "--corrupt", share, "--drop", share
    command = [sys.executable, "-m", "unhum_host", "board", "simulate", *options, *faults]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


@pytest.mark.hardware
def test_table_b1_a_file_and_the_status(unhum_command, clean_file, here):
    with simulated(*PAPER) as port:
        code, out, err = unhum_command("board", "test", "--port", port, "--json")
        assert code == 0, err
        facts = json.loads(out)
        assert (facts["samples_equal"], facts["retries"] > 20) == (225_000, True)
        assert all(row["snr_db"] > row["paper_chip"] for row in facts["tests"])

        code, out, _ = unhum_command("board", "status", "--port", port)
        assert out.startswith("folded: 1 channel of 16 bits at 1250 Hz, 3 harmonics")
        assert all(text in out for text in ("amplitude_settling = 1.0", "locked at 60.2"))

        np.save("in.npy", channels(2, fs=1250, seconds=6).noisy)
        on_board = "in.npy", "-o", "board.npy", "--engine", "board", "--port", port
        for options, message in (
            (["--fs", 1000], "build it with --fs 1000"),
            (["--fs", 1250, "--harmonics", 5], "built with --harmonics 3, not 5"),
            (["--fs", 1250, "--method", "track"], "built with --method anf-rls"),
            (["--fs", 1250, "--set", "notch_width=1"], "built with notch_width 0.1"),
        ):
            code, _, err = unhum_command("clean", *on_board, *options)
            assert (code, message in err) == (2, True), err
        assert clean_file(*on_board, "--fs", 1250)["mains_hz"] == pytest.approx(50, abs=0.05)
        assert "has no ADC" in unhum_command("board", "record", "--port", port, "-o", "x.bdf")[2]
    clean_file("in.npy", "-o", "fixed.npy", "--engine", "fixed", "--fs", 1250, *PAPER)
    assert_array_equal(np.load("board.npy"), np.load("fixed.npy"))
    assert sorted(path.name for path in here.iterdir()) == ["board.npy", "fixed.npy", "in.npy"]


@pytest.mark.hardware
def test_track_is_the_same_on_all_three_engines(unhum_command, clean_file, here):
    s = channels(3, fs=500, seconds=12, levels=(1, 0.5))
    np.save("in.npy", s.noisy)
    np.save("five.npy", s.noisy[[0, 1, 2, 0, 1]])
    options = "--fs", 500, "--method", "track", "--harmonics", 2
    with simulated(*ARRAY) as port:
        for name in ("in", "five"):
            clean_file(
                f"{name}.npy",
                "-o",
                f"{name}-board.npy",
                *options,
                "--engine",
                "board",
                "--port",
                port,
            )
        code, out, _ = unhum_command("board", "test", "--port", port, "--samples", 1500)
        assert (code, "All 4,500 samples equal" in out, "not scored" in out) == (0, True, True)
    for engine in ("fixed", "rtl"):
        facts = clean_file("in.npy", "-o", f"{engine}.npy", *options, "--engine", engine)
        assert facts["mains_hz"] == pytest.approx(50, abs=0.05)
        assert_array_equal(np.load(f"{engine}.npy"), np.load("in-board.npy"))
    assert s.snr(np.load("rtl.npy"), since=5) > 30
    assert s._replace(clean=s.clean[:2]).snr(np.load("five-board.npy")[3:], since=5) > 30


@pytest.mark.hardware
def test_every_command_works_over_udp(unhum_command, clean_file, here):
    np.save("in.npy", channels(3, fs=500, seconds=6).noisy)
    with simulated("--board", "ecpix5", *ARRAY, share=0.05) as port:
        assert port.startswith("udp://127.0.0.1:")
        code, out, err = unhum_command("board", "test", "--port", port, "--samples", 9000, "--json")
        assert code == 0, err
        facts = json.loads(out)
        assert (facts["link_version"], facts["samples_equal"]) == (3, 27_000)
        assert facts["retries"] > 0
        assert "array: 3 channels" in unhum_command("board", "status", "--port", port)[1]
        clean_file("in.npy", "-o", "board.npy", "--fs", 500, "--engine", "board", "--port", port)
    options = "--fs", 500, "--method", "track", "--harmonics", 2, "--engine", "fixed"
    clean_file("in.npy", "-o", "fixed.npy", *options)
    assert_array_equal(np.load("board.npy"), np.load("fixed.npy"))


@pytest.mark.hardware
def test_a_recorder_is_brought_up_and_a_killed_recording_opens(unhum_command, here):
    options = "--adc", "ads1299", "--fs", 500, "--bias", "--off", "2,5,6,7,8", "--harmonics", 1
    with simulated(*options, share=0) as port:
        assert "inputs 1, 3, 4; bias on" in unhum_command("board", "status", "--port", port)[1]
        code, out, err = unhum_command("board", "test", "--port", port, "--json")
        assert code == 0, err
        assert json.loads(out)["test_signal_uv"] == dict.fromkeys("134", 1875)

        record = [sys.executable, "-m", "unhum_host", "board", "record", "--port", port, "--bypass"]
        with subprocess.Popen([*record, "-o", "night.bdf"]) as process:
            while process.poll() is None and sum(p.stat().st_size for p in here.iterdir()) < 2000:
                time.sleep(0.05)
            process.kill()
    signals = edfio.read_bdf("night.bdf").signals
    assert [(s.label, s.sampling_frequency) for s in signals] == [(f"EEG {n}", 500) for n in "134"]
    assert [np.std(s.data[:100]) for s in signals] == pytest.approx([707] * 3, rel=0.05)


def test_a_board_whose_results_lag_streams_files_and_pipes(clean_file, piped, here, monkeypatch):
    monkeypatch.setattr("unhum_host.cleaning.tiling.TILE", 200)
    p = program(amplitude_settling=1)
    np.save("in.npy", x := channels(2, fs=1250, seconds=1).counts().noisy[:, :400])
    wanted = [p.model().run(row).sample for row in x]
    with virtual.running(Top(Multiclock(p), "ulx3s", hurry=True)) as board:
        options = "--fs", 1250, "--engine", "board", "--port", board.port
        clean_file("in.npy", "-o", "out.npy", *options)
        assert_array_equal(np.load("out.npy"), wanted)
        assert_array_equal(piped(x[:1], *options), wanted[:1])
        with pytest.raises(AssertionError, match="takes 1 of the 2 channels at a time"):
            piped(x, *options)


def test_a_board_that_computes_wrongly_fails_the_test(unhum_command, monkeypatch):
    top = Top(Folded(program()), "icebreaker", hurry=True)
    unsigned = export.verilog(top, "top").replace(") * $signed(", ") * $unsigned(")
    sources = {"top.v": unsigned} | builds.harness("board.cpp")
    with virtual.running(
        top, netlist=builds.executable("top", sources.values(), lambda: sources)
    ) as board:
        code, _, err = unhum_command("board", "test", "--port", board.port, "--samples", 200)
        assert (code, "on the board and" in err) == (1, True), err
        monkeypatch.setattr(protocol, "fingerprint", lambda program: 0)
        assert "another version" in unhum_command("board", "test", "--port", board.port)[2]
        assert unhum_command("board", "status", "--port", board.port)[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("board test --port nowhere", "no such port"),
        ("board status --port in.npy", "not a serial port"),
        ("board record --port nowhere -o in.npy", "exists; add --force"),
        ("board record --port nowhere -o a.doc", "must end in"),
        ("board simulate --drop 2", "shares from 0 to 1"),
        ("board simulate --core multiclock --board icebreaker", "does not fit"),
        ("clean in.npy -o out.npy --fs 500 --engine board", "go together"),
        ("board status --port udp://127.0.0.1", "udp://HOST:PORT"),
        ("board status --port udp://127.0.0.1:9 --baud 9600", "--baud is for a serial port"),
        ("board status --port nowhere --baud 0", "--baud must be"),
        ("board simulate --adc ads1299 --drop 0.1", "not simulated with --adc"),
        ("flash .", "that unhum build wrote"),
    ],
)
def test_refusals(unhum_command, here, arguments, message):
    np.save("in.npy", np.zeros(1000))
    code, _, err = unhum_command(*arguments.split())
    assert (code, err.count("\n")) == (2, 1)
    assert message in err


@pytest.fixture
def flash(unhum_command, here, monkeypatch):
    """With a stand-in for openFPGALoader, which notes its arguments and may complain."""

    def run(board, *options, complaint="", code=1):
        report = {"board": board, "core": "folded", "bitstream": "unhum.bit"}
        (here / "report.json").write_text(json.dumps(report))
        (here / "unhum.bit").touch()
        (here / "loader").write_text(
            f"#!/bin/sh\necho $@ >args; echo '{complaint}'; exit {code if complaint else 0}"
        )
        (here / "loader").chmod(0o755)
        return unhum_command("flash", ".", *options)

    monkeypatch.setenv("OPENFPGALOADER", str(here / "loader"))
    return run


@pytest.mark.parametrize(
    ("board", "options", "arguments"),
    [
        ("ulx3s", [], "--board ulx3s --write-sram"),
        ("ulx3s", ["--to", "flash"], "--board ulx3s --write-flash --verify"),
        ("icebreaker", [], "--board ice40_generic --write-flash --verify"),
        ("ecpix5", [], "--board ecpix5 --write-sram"),
    ],
)
def test_flash_calls_the_loader(flash, here, board, options, arguments):
    assert flash(board, *options)[0] == 0
    assert (here / "args").read_text() == f"{arguments} {here / 'unhum.bit'}\n"


@pytest.mark.parametrize(
    ("complaint", "message"),
    [
        ("unable to open ftdi device: -3 (device not found)", "a cable that carries data"),
        ("unable to open ftdi device: -4 (usb_open() failed)", "no permission"),
        ("Error: no such thing", "Error: no such thing (whole log"),
    ],
)
def test_flash_explains_the_loader(flash, complaint, message):
    code, _, err = flash("ulx3s", complaint=complaint)
    assert (code, message in err) == (2, True)


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ("Parse file DONE\nWriting: 100% Done\nWait for CDONE DONE", ""),
        ("Writing: 100% Done\nWait for CDONE \x1b[31mFAIL\x1b[0m", "CDONE stayed low"),
        ("Verification failed at 4\nWait for CDONE DONE", "does not hold what was written"),
        ("Error: block protection is set\nWait for CDONE DONE", "the flash is protected"),
        ("Erasing: 3% Fail\nWait for CDONE DONE", "whole log"),
        ("Parse file FAIL", "Parse file FAIL"),
    ],
)
def test_flash_believes_the_loaders_words_over_its_exit_code(flash, said, message):
    code, out, err = flash("icebreaker", complaint=said, code=0)
    assert (code, message in err, "is in the" in out) == ((2 if message else 0), True, not message)


def test_flash_explains_a_missing_tool_and_an_sram_out_of_reach(flash, monkeypatch):
    assert "use --to flash" in flash("icebreaker", "--to", "sram")[2]
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    assert "apt-get install openfpgaloader" in flash("ulx3s")[2]
