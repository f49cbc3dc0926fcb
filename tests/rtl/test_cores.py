import re
from itertools import pairwise

import pytest
from amaranth.sim import Simulator

from support import array_program, program
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.blocks.clocks import DOMAINS, ClockGenerator, rising_edges
from unhum_rtl.cores import CORES
from unhum_rtl.verilog import export

# As released. An instance may connect them by their order.
PORTS = {
    "folded": "out_ready in_sample bypass hold clk rst in_ready out_valid out_sample "
    "out_frequency out_saturated in_valid",
    "multiclock": "clk_2fs clk_mfs clk_2mfs rst in_sample bypass hold out_valid out_sample "
    "out_frequency out_saturated clk_fs",
    "array": "in_first bypass hold out_ready in_sample clk rst in_ready out_sample out_valid"
    " out_first out_stray out_saturated out_locked out_frequency in_valid",
}


def code(core):
    return re.sub(r" *//.*", "", export.sources(core)[f"{core.module}.v"])


@pytest.fixture(scope="module")
def verilog():
    programs = {"array": array_program()}
    return {name: code(core(programs.get(name) or program())) for name, core in CORES.items()}


@pytest.mark.parametrize("core", PORTS)
def test_ports_are_plain_and_stay(verilog, core):
    ports = re.search(rf"^module unhum_{core} \((.*?)\);", verilog[core], re.M | re.S)[1]
    assert re.findall(r"(\w+),?$", ports, re.M) == PORTS[core].split()


@pytest.mark.parametrize("core", PORTS)
def test_no_initial_values_and_no_paths(verilog, core):
    assert not re.search(r"^\s*(initial\b|reg .*=)|\w/\w+/\w", verilog[core], re.M)


def test_folded_has_one_multiplier(verilog):
    assert verilog["folded"].count(" * ") == 1


def test_multiclock_has_four_clocks_and_shares_its_units(verilog):
    clocks = set(re.findall(r"posedge \\?(?:clk_)?(\w*?fs)", verilog["multiclock"]))
    assert clocks == set(DOMAINS)
    assert verilog["multiclock"].count(" * ") == 7


@pytest.mark.parametrize("second_harmonic", [False, True])
def test_folded_takes_its_stated_cycles_and_at_most_500(second_harmonic):
    core, taken, given = Folded(program(second_harmonic=second_harmonic)), [], []

    async def bench(ctx):
        ctx.set(core.in_valid, 1)
        ctx.set(core.out_ready, 1)
        for cycle in range(2000):
            ctx.set(core.in_sample, cycle + 1)
            *_, ready, valid = await ctx.tick().sample(core.in_ready, core.out_valid)
            if ready:
                taken.append(cycle)
            if valid:
                given.append(cycle)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert {b - a for a, b in pairwise(taken[1:])} == {core.clocks_per_frame}
    assert given[2] - taken[2] - 1 == core.latency
    assert core.clocks_per_frame <= 500


@pytest.mark.parametrize("harmonics", [1, 2, 3, 5])
def test_clocks_have_their_rates_and_never_rise_together(harmonics):
    clocks, rises = ClockGenerator(harmonics), {name: [] for name in DOMAINS}
    pins = {name: getattr(clocks, f"clk_{name}") for name in DOMAINS}

    async def bench(ctx):
        ctx.set(clocks.tick, 1)
        for tick in range(3 * clocks.ticks):
            before = {name: ctx.get(pin) for name, pin in pins.items()}
            await ctx.tick()
            for name, pin in pins.items():
                if ctx.get(pin) > before[name]:
                    rises[name].append(tick)

    simulator = Simulator(clocks)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert [len(ticks) / 3 for ticks in rises.values()] == [1, 2, harmonics, 2 * harmonics]
    assert [ticks[0] for ticks in rises.values()] == [0, 1, 2, 3]
    every = [tick for ticks in rises.values() for tick in ticks]
    assert len(set(every)) == len(every)
    in_order = sorted((tick, name) for name, ticks in rises.items() for tick in ticks)
    assert [name for _, name in in_order] == 3 * rising_edges(harmonics)
