"""The iCEBreaker with an ADS1299, from the chip's pins to a file."""

from contextlib import nullcontext
from pathlib import Path

import edfio
import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator
from numpy.testing import assert_array_equal

from support import array_program, frames, shared
from unhum.track.fixed.model import ArrayModel
from unhum_boards import driver
from unhum_boards.adc.ads1299 import Ads1299
from unhum_boards.fpga.top import Top
from unhum_boards.link.protocol import Status
from unhum_rtl.array.core import ArrayCore
from unhum_sim.benches.recorder import run
from unhum_sim.benches.recorder.ads1299 import chip

PROGRAM = array_program(250, 8, 2)
MICROVOLTS = 4.5e6 / 24 / (2**23 - 1)  # of a count, at the OpenBCI's gain


def cleaned_from_where_it_starts(got, electrodes):
    """The first frame passes unchanged, and so tells where the recording began."""
    (first,) = np.flatnonzero((electrodes == got[0]).all(1))
    raw = electrodes[first : first + len(got)]
    assert_array_equal(got, ArrayModel(PROGRAM).run(raw.ravel()).sample.reshape(-1, 8))
    return raw


def counts_in(path):
    signals = edfio.read_bdf(path).signals
    assert {(s.sampling_frequency, s.physical_dimension) for s in signals} == {(250, "uV")}
    assert signals[0].data[0] == pytest.approx(signals[0].digital[0] * MICROVOLTS, abs=0.03)
    return np.array([signal.digital for signal in signals]).T


@pytest.mark.hardware
def test_the_openbci_recording_is_cleaned_and_saved(unhum_command, tmp_path):
    source = shared("recordings/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt")
    table = np.loadtxt(source, delimiter=",", skiprows=1000, usecols=range(1, 9), max_rows=2000)
    electrodes = np.round(table / MICROVOLTS).astype(np.int32)
    with run.running(
        Top(ArrayCore(PROGRAM), "icebreaker", Ads1299(bias=True), hurry=True),
        electrodes,
        tmp_path,
        "charged",
        "floating",
    ) as (port, _):
        code, out, err = unhum_command(
            "board", "record", "--port", port, "--seconds", 2, "-o", tmp_path / "eeg.bdf"
        )
    assert code == 0, err
    assert "hum at " in out
    got = counts_in(tmp_path / "eeg.bdf")
    raw = cleaned_from_where_it_starts(got, electrodes)
    wave = np.hanning(250) * np.exp(2j * np.pi * 60 / 250 * np.arange(250))
    before, after = (np.abs(wave @ (x[-250:] - x[-250:].mean(0))) for x in (raw, got))
    assert len(got) == 500
    assert np.median(20 * np.log10(before / after)) > 15


@pytest.mark.hardware
def test_a_slow_host_and_a_dead_chip_end_a_recording_without_a_gap(
    unhum_command, tmp_path, monkeypatch
):
    monkeypatch.setattr("unhum_boards.fpga.top._QUEUE", 1024)
    monkeypatch.setattr("unhum_host.recorder.source._STARTUPS", 0.02)
    electrodes = frames(PROGRAM.design, 0.9).reshape(-1, 8)
    top = Top(ArrayCore(PROGRAM), "icebreaker", Ads1299(8, common_reference=True), hurry=True)
    with run.running(top, electrodes, tmp_path, "charged") as (port, _):
        registers = (tmp_path / "registers").read_bytes()
        assert (registers[chip.CH1SET :][:8], registers[chip.MISC1]) == (b"\x40" * 8, 0x20)
        with driver.connected(port) as link:
            while Status.NO_ADC in link.status().status:
                pass
            link.reset()
            while Status.OVERRUN not in link.status().status:
                pass
            data = link.fetch() + link.fetch() + link.fetch()
        kept = driver.decode(data[: len(data) // 24 * 24], 3).reshape(-1, 8)
        assert len(cleaned_from_where_it_starts(kept, electrodes)) > 35

        record = "board", "record", "--port", port, "--bypass", "-o", tmp_path / "raw.npy"
        code, _, err = unhum_command(*record)
        assert (code, "broke off: the ADS1299 stopped answering" in err) == (2, True), err
        saved = np.load(tmp_path / "raw.npy").T
        assert len(saved) > 20
        np.testing.assert_allclose(saved, electrodes[-len(saved) :] * 3 * MICROVOLTS, atol=0.1)
        assert "does not answer; check its power" in unhum_command(*record, "--force")[2]


def session(floating=False, **change):
    """Sets the chip up and reads a frame, with the least times allowed unless they are changed."""
    t = chip.LEAST | {"bytes": Ads1299().commands(250), "bits": 216} | change
    model, now, read = chip.Chip(floating), 0, []

    def after(gap, pin, level):
        nonlocal now
        model.change(pin, level, now := now + gap)

    def shift(bits, gap):
        for bit in bits:
            after(gap, "sclk", 1)
            after(t["tSPWH"] - t["tDIST"], "din", bit)
            after(t["tDIST"], "sclk", 0)
            after(t["tDIHD"], "din", 1 - bit)
            gap = change.get("tSPWL", t["tSCLK"] - t["tSPWH"]) - t["tDIHD"]
            read.append(model.dout)

    after(change.get("tPOR", t["VCAP1"]), "reset", 0)
    after(t["tRST"], "reset", 1)
    after(t["reset to command"] - t["tCSSC"], "cs", 0)
    for i, byte in enumerate(t["bytes"]):
        wait = (
            t["reference"]
            if byte == 0x08
            else t["tSDECODE"] - 7 * t["tSCLK"] - t["tSPWH"] - t["tDIHD"]
        )
        shift([(byte >> place) & 1 for place in range(7, -1, -1)], wait if i else t["tCSSC"])
    after(t["tSCCS"] - t["tDIHD"], "cs", 1)
    after(t["tCSH"], "cs", 0)
    model.convert(range(8), now)
    shift([0] * t["bits"], 100)
    model.convert(range(8), now + t["tUPDATE"] - t["tDIHD"])
    return "".join(map(str, read))


def test_the_model_serves_a_host_that_keeps_its_rules():
    read = session()
    assert int(read[24:32], 2) == 0x3E
    assert [int(read[-216:][i : i + 24], 2) for i in range(0, 216, 24)] == [0xC00000, *range(8)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(({rule: least * 0.9}, rule) for rule, least in chip.LEAST.items() if rule != "tSPWL"),
        ({"tSPWL": 14, "tSPWH": 40}, "tSPWL"),
        ({"bits": 100}, "overwritten"),
        ({"bytes": [0x20, 0, 0]}, "before SDATAC"),
        ({"bytes": [0x11, 0x41, 0, 0x06]}, "reserved bits"),
        ({"bytes": [0x11, 0x08]}, "no power"),
        ({"bytes": [0x11, 0x45, 0, 0x80, 0x10]}, "must be shorted too"),
    ],
)
def test_the_model_enforces_each_rule(change, message):
    with pytest.raises(chip.RuleError, match=message):
        session(**change)


@pytest.mark.parametrize(
    ("adc", "wanted"),
    [
        (Ads1299(), [2**23 - 1] * 8),
        (Ads1299(bias=True), list(range(8))),
        (Ads1299(bias=True, off=frozenset({2, 8})), [0, 0, 2, 3, 4, 5, 6, 0]),
    ],
)
def test_a_body_without_a_bias_is_out_of_range(adc, wanted):
    read = session(floating=True, bytes=adc.commands(500))
    assert [int(read[-192:][i : i + 24], 2) for i in range(0, 192, 24)] == wanted


def test_the_registers_are_the_data_sheets():
    adc = Ads1299(24, bias=True, off=frozenset({8}))
    assert bytes(adc.commands(500)[6:20]).hex(" ", -4) == "95c0ec00 60606060 60606081 7f7f"
    assert bytes(adc.commands(500, True)[6:20]).hex(" ", -4) == "95d1ec00 65656565 65656581 0000"


@pytest.mark.parametrize("hurry", [pytest.param(False, marks=pytest.mark.hardware), True])
def test_the_first_reset_waits_for_vcap1(hurry):
    """On a slow clock, since the waits are counted in seconds."""
    hertz, model = 100_000, chip.Chip()
    controller = Ads1299().controller(500, hertz, hurry)

    async def bench(ctx):
        await ctx.negedge(controller.reset)
        model.change("reset", 0, 1e9 * ctx.get(clocks) / hertz)

    m, clocks = Module(), Signal(32)
    m.submodules.controller = controller
    m.d.sync += clocks.eq(clocks + 1)
    simulator = Simulator(m)
    simulator.add_clock(1 / hertz)
    simulator.add_testbench(bench)
    with pytest.raises(chip.RuleError, match="VCAP1") if hurry else nullcontext():
        simulator.run()


@pytest.mark.long
def test_the_top_as_it_is_built_keeps_every_rule_from_power_on(tmp_path):
    top = Top(ArrayCore(PROGRAM), "icebreaker", Ads1299(bias=True))
    with run.running(top, np.zeros((99, 8), int), tmp_path, "floating") as (port, stopped):
        assert (Path(port).exists(), stopped.is_set()) == (True, False)
