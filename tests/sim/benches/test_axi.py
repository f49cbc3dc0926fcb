import subprocess

import numpy as np
import pytest

from support import array_program, need_icarus, program, scene
from unhum.anf_rls.fixed.model import AnfRlsModel
from unhum.track.fixed.model import ArrayModel
from unhum.track.fixed.program import ArrayProgram
from unhum_boards.link.protocol import Identity
from unhum_rtl import package
from unhum_rtl.axi import header
from unhum_rtl.axi.wrapper import Axi
from unhum_rtl.cores import CORES
from unhum_rtl.package.facts import Facts
from unhum_sim.benches import axi
from unhum_sim.runners.simulator import LOG, Simulator

PROGRAMS = {"folded": program(500, 2), "array": array_program(400, 2, 1, 50, bits=20)}


@pytest.mark.parametrize(
    ("core", "samples"), [("folded", 64), pytest.param("array", 640, marks=pytest.mark.hardware)]
)
def test_under_back_pressure(core, samples, tmp_path):
    need_icarus()
    made = package.files(Facts.of(CORES[core](PROGRAMS[core])))
    sources = {
        n.rpartition("/")[2]: text for n, text in made.items() if n.endswith(("_axi.v", "_ram.v"))
    }
    (tmp_path / "identity").write_bytes(Identity.of(CORES[core](PROGRAMS[core]), 0).pack())
    simulator = Simulator("icarus", sources, f"unhum_{core}_axi")
    passed = simulator.run(axi.__name__, "wrapper", tmp_path, plusargs=[f"+samples={samples}"])
    assert passed, (tmp_path / LOG).read_text()[-3000:]


@pytest.mark.parametrize("core", PROGRAMS)
def test_the_c_header_agrees_with_the_map(core, tmp_path):
    wrapper = Axi(CORES[core](PROGRAMS[core]).tunable())
    wanted = {f"X_{r.name.upper()}": r.address for r in wrapper.registers}
    wanted |= {"X_CONTROL_HOLD_MASK": 2, "X_SHAPE_BITS_SHIFT": 24, "X_ID_RESET": 0x554E484D}
    for rate in wrapper.core.rates:
        wanted |= {f"x_{rate.name}({v})": rate.integer(v) for v in (0.001, 0.5, 1.5, 100)}
    prints = "".join(f'printf("%u ", (unsigned){name});' for name in wanted)
    (tmp_path / "x.h").write_text(header.header("x", wrapper.registers))
    (tmp_path / "x.c").write_text(
        f'#include "x.h"\n#include <stdio.h>\nint main(void) {{{prints}}}\n'
    )
    subprocess.run(
        ["gcc", "-std=c99", "-Wall", "-Werror", "-pedantic", "x.c", "-lm"], cwd=tmp_path, check=True
    )
    assert list(map(int, subprocess.check_output(tmp_path / "a.out").split())) == list(
        wanted.values()
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [("amplitude_settling", 0.3), ("frequency_settling", 0.5), ("notch_width", 2)],
)
def test_a_rate_set_at_run_time_acts_as_one_built_in(name, value):
    x, built = scene(1250, seconds=20).counts().noisy, program()
    (rate,) = (rate for rate in built.rates if rate.name == name)
    assert rate.value(rate.integer(value)) == pytest.approx(value, rel=1e-3)
    (tuned := AnfRlsModel(built)).tune(name, rate.integer(value))
    wanted, plain, got = (
        m.run(x) for m in (AnfRlsModel(program(**{name: value})), AnfRlsModel(built), tuned)
    )
    near, far = (np.std((out.sample - wanted.sample)[-5000:]) for out in (got, plain))
    assert near < far / 5
    assert not got.saturated[-1]


def test_the_rates_of_array_limit_nothing_at_first_and_then_bound_its_settling():
    plain = array_program(1000, 1, 3)
    tunable, s = ArrayProgram(plain.design, tunable=True), scene(1000, seconds=24)
    x = np.round((s.clean + (s.noisy - s.clean) * np.linspace(1, 1.5, 24_000)) * 1e6).astype(int)
    np.testing.assert_array_equal(
        ArrayModel(tunable).run(x).sample, ArrayModel(plain).run(x).sample
    )

    def snr(seconds):
        model = ArrayModel(tunable)
        for rate in tunable.rates:
            model.tune(rate.name, rate.integer(seconds))
        return s.snr(model.run(x).sample / 1e6)

    assert snr(0.15) < snr(2) - 6  # too fast takes signal with it
    assert snr(100) < snr(2) - 2  # too slow falls behind
