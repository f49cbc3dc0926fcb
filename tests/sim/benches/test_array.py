"""The `array` core's Verilog. `Cosimulation.run` raises unless it equals the model."""

import numpy as np
import pytest
from amaranth import Fragment, Module, Signal
from numpy.testing import assert_array_equal

from support import array_program, frames, marked, need_icarus, replacing
from unhum.track.fixed.model import ArrayModel
from unhum.track.fixed.timing import Timing
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.array.path.high_pass import HighPass
from unhum_sim.benches import stimuli
from unhum_sim.benches.cosim import Cosimulation
from unhum_sim.benches.segments import MismatchError, Segment
from unhum_sim.runners.verilated import Verilated, compiled

DESIGNS = {
    "plain": {},
    "small": {"fs": 400, "channels": 2, "harmonics": 1, "mains": 50, "bits": 16},
    "parallel": {
        "fs": 1000,
        "channels": 5,
        "harmonics": 3,
        "mains": 60,
        "bits": 19,
        "parallel": True,
    },
    "past-nyquist": {"fs": 250, "channels": 1, "harmonics": 4},
}


def simulation(design, simulator, edit=str):
    if simulator == "icarus":
        need_icarus()
    return Cosimulation(ArrayCore(array_program(**DESIGNS[design])), simulator, edit)


@pytest.mark.parametrize("design", marked(pytest.mark.long, DESIGNS, "small", "past-nyquist"))
def test_verilator(design, tmp_path):
    bench, runs = (
        simulation(design, "verilator"),
        stimuli.suite(ArrayCore(array_program(**DESIGNS[design]))),
    )
    _, outputs, (long,) = [
        bench.run(segments, tmp_path / "waves", stalls) for segments, stalls in runs
    ]
    assert long.locked.mean() > 0.5
    assert any(out.stray.any() for out in outputs)
    assert [out.saturated[0] for out in outputs].count(False) > 1  # reset cleared it


def test_a_stage_refuses_a_value_of_another_format():
    m = Module()
    m.submodules.stage = stage = HighPass(array_program().design)
    with pytest.raises(TypeError, match=r"HighPass.error is signed\(24\), got unsigned\(24\)"):
        stage.drive(m, error=Signal(24))
    Fragment.get(m, None)  # or Amaranth warns that it was never used


def forgetful(text):
    """The memories have their enables, and give X after a clock without one."""
    unread = "if (!read) read_data <= {WIDTH{1'bx}}; else\n"
    return "`define UNHUM_RAM_ENABLES\n" + text.replace("if (read)\n", unread)


@pytest.mark.parametrize(
    ("design", "blocks"), [("small", 24), pytest.param("parallel", 19, marks=pytest.mark.long)]
)
@pytest.mark.hardware
def test_icarus(design, blocks, tmp_path):
    d = array_program(**DESIGNS[design]).design
    segments = [Segment(frames(d, blocks / d.mains, d.mains)), *stimuli.array(d, 1)]
    bench = simulation(design, "icarus", forgetful)
    assert bench.run(segments, tmp_path / "waves", stalls=True, seed=1)[0].locked[-1]


FAULTS = {
    "a bit stuck in a sum": (r"\bterm0 <= (.*);", r"term0 <= \1 | 42'h8000;", "_ram.words"),
    "a slight error in the rounding": (r"25'h1000000", "25'h1000004", "`path.subtractor.total` is"),
    "hold ignored": (r"\bhold1 <= (.*);", "hold1 <= 1'b0;", "` is"),
    "bypass ignored": (r"\bbypass1 <= (.*);", "bypass1 <= 1'b0;", "`out_sample` is"),
    "a phase that survives reset": (
        r"if \(rst\) phase <= [^;]*;",
        "if (rst) phase <= phase === 32'bx ? 0 : phase;",
        "` is",
    ),
    "back-pressure ignored": (r"(\.\w+)\(out_ready\)(?=,?\n)", r"\1(1'b1)", "before out_ready"),
    "an unsigned multiplier": (
        r"\$signed\((.*)\) \* \$signed\((.*)\)",
        r"$unsigned(\1) * $unsigned(\2)",
        "` is",
    ),
}


@pytest.mark.parametrize("fault", marked(pytest.mark.long, FAULTS, "bypass ignored"))
@pytest.mark.hardware
def test_faults_are_caught_and_named(fault, tmp_path):
    pattern, replacement, named = FAULTS[fault]
    bench = simulation("small", "icarus", edit := replacing(pattern, replacement))
    assert edit.changes
    segments = stimuli.array(
        array_program(**DESIGNS["small"]).design, 30 if "bypass" in fault else 1
    )
    with pytest.raises(MismatchError, match=rf"at sample \d+, .*{named}.*; waveform: ") as caught:
        bench.run(segments[:2], tmp_path / "waves", stalls=True)
    assert caught.value.waveform.stat().st_size > 1000


@pytest.mark.parametrize(
    ("count", "harmonics", "parallel"),
    [(32, 3, False), pytest.param(1024, 8, True, marks=pytest.mark.long)],
)
def test_the_measured_cycles_are_within_the_stated_ones(count, harmonics, parallel):
    """At the boards' full size. Channels repeat, which spares making 1,024 of them."""
    p = array_program(30_000, count, harmonics, parallel=parallel)
    seconds = 1.6 if parallel else 0.4  # until after the lock
    some = frames(array_program(30_000, 8, harmonics).design, seconds, 60).reshape(-1, 8)
    x = np.tile(some, count // 8).ravel()
    out = (core := Verilated(compiled("track", p), p)).run(x)
    assert_array_equal(out.sample, ArrayModel(p).run(x).sample)
    assert out.locked[-1]
    # Whole blocks, after the memories are cleared.
    starts, span = core.clocks[::count][500:], 4 * 500
    busiest = (starts[span:] - starts[:-span]).max() / span
    print(f"{busiest:.1f} clocks a frame")
    assert 0.9 < busiest / Timing(p).clocks_per_frame <= 1
