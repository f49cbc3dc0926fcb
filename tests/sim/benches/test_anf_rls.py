"""The exported Verilog under cocotb. `Cosimulation.run` raises unless it equals the model."""

import pytest
from numpy.testing import assert_array_equal

from support import marked, need_icarus, program, replacing, scene
from unhum.anf_rls.fixed.model import AnfRlsModel
from unhum.trials import budget
from unhum_rtl.cores import CORES
from unhum_sim.benches import stimuli
from unhum_sim.benches.cosim import Cosimulation
from unhum_sim.benches.segments import MismatchError, Segment

NAMES = ("folded", "multiclock")
DESIGNS = {
    "paper": {"fs": 1250, "harmonics": 3, "amplitude_settling": 1},
    "slow": {"fs": 128, "harmonics": 1, "amplitude_settling": 1},
    "past-nyquist": {"fs": 250, "harmonics": 4, "second_harmonic": True, "amplitude_settling": 1},
    "fast": {"fs": 5000, "harmonics": 2, "mains": 60, "amplitude_settling": 1},
}


def simulation(design, core, simulator, edit=str):
    if simulator == "icarus":
        need_icarus()
    return Cosimulation(CORES[core](program(**DESIGNS[design])), simulator, edit)


def hum(fs, length, share=0.5):
    return scene(fs, 59, seconds=20).counts(share).noisy[:length]


@pytest.mark.parametrize("design", marked(pytest.mark.long, DESIGNS, "slow", "fast"))
@pytest.mark.parametrize("core", NAMES)
def test_verilator(core, design, tmp_path):
    p, bench = program(**DESIGNS[design]), simulation(design, core, "verilator")
    fs = int(p.design.fs)
    x = hum(fs, 5 * fs if fs > 1000 else 10 * fs)
    (out,) = bench.run([Segment(x)], tmp_path / "waves")
    assert_array_equal(out.sample, AnfRlsModel(p).run(x).sample)
    assert budget.used(p.design, x, out.sample) < 1

    runs = stimuli.suite(CORES[core](p))
    outputs, *_ = [bench.run(segments, tmp_path / "waves", stalls) for segments, stalls in runs]
    assert outputs[4].saturated[-1]
    assert not outputs[5].saturated.any()  # reset cleared it


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("core", NAMES)
def test_icarus(core, design, tmp_path):
    fs, bench = DESIGNS[design]["fs"], simulation(design, core, "icarus")
    segments = stimuli.single(fs, 32)
    if fs < 1000:
        segments.append(stimuli.flat_spell(fs))
    outputs = bench.run(segments, tmp_path / "waves", stalls=True, seed=1)
    assert [len(out.sample) for out in outputs] == [len(s.x) for s in segments]


@pytest.mark.parametrize("core", NAMES)
@pytest.mark.hardware
def test_icarus_is_within_the_float_budget(core, tmp_path):
    p, x = program(**DESIGNS["slow"]), hum(128, 640)
    (out,) = simulation("slow", core, "icarus").run([Segment(x)], tmp_path / "waves")
    assert budget.used(p.design, x, out.sample) < 1


# The core, the change to its Verilog, and the register or rule that must be named.
FAULTS = {
    "a bit stuck in a weight": (
        "multiclock",
        r"\bc_2 <= (\D.*);",
        r"c_2 <= \1 | 24'h1;",
        "`c_2` is",
    ),
    "a register left unknown": ("multiclock", r"\br1_3 <= .*;", "r1_3 <= r1_3;", "`r1_3` is"),
    "hold ignored": ("folded", r"holding <= hold;", "holding <= 1'b0;", "` is"),
    "bypass ignored": ("folded", r"\bbypassing <= .*;", "bypassing <= 1'b0;", "`out_sample` is"),
    "a flag that survives reset": (
        "folded",
        r"if \(rst\) out_saturated <= 1'h0;",
        "if (rst) out_saturated <= out_saturated === 1'b1;",
        "`out_saturated` is 1",
    ),
    "back-pressure ignored": ("folded", r"if \(out_ready\)", "if (1'b1)", "out_valid fell"),
    "a result that never comes": (
        "folded",
        r"assign out_valid = .*;",
        "assign out_valid = 1'b0;",
        "no result came",
    ),
    "an unsigned multiplier": (
        "folded",
        r"\$signed\((.*)\) \* \$signed\((.*)\)",
        r"$unsigned(\1) * $unsigned(\2)",
        "` is",
    ),
}


@pytest.mark.parametrize(
    ("fault", "simulator"),
    [(fault, "icarus") for fault in FAULTS]
    + [
        pytest.param(fault, "verilator", marks=pytest.mark.hardware)
        for fault in ("a bit stuck in a weight", "an unsigned multiplier")
    ],
)
def test_faults_are_caught_and_named(fault, simulator, tmp_path):
    core, pattern, replacement, named = FAULTS[fault]
    bench = simulation("paper", core, simulator, edit := replacing(pattern, replacement))
    assert edit.changes == 1
    with pytest.raises(MismatchError, match=rf"at sample \d+, .*{named}.*; waveform: ") as caught:
        bench.run(stimuli.single(1250, 16), tmp_path / "waves", stalls=simulator == "icarus")
    assert caught.value.waveform.stat().st_size > 1000


def test_the_first_wrong_sample_and_register_are_the_ones_named(tmp_path):
    x = hum(1250, 40)
    p = program(**DESIGNS["paper"])
    column = [word.name for word in p.state].index("b_1")
    value = int(AnfRlsModel(p).run(x, probe=True).inside[23, column]) % 2**24
    edit = replacing(r"\bb_1 <= (.*);", rf"b_1 <= (\1) == 24'd{value} ? 24'd0 : \1;")
    with pytest.raises(MismatchError) as caught:
        simulation("paper", "multiclock", "icarus", edit).run(
            [Segment(x[:5]), Segment(x)], tmp_path / "w"
        )
    assert (caught.value.sample, caught.value.register) == (5 + 23, "b_1")
