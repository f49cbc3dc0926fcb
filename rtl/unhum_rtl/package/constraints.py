"""Timing constraints, as SDC."""

from collections.abc import Iterable

from amaranth.lib.wiring import Component, In

from unhum_rtl.blocks.clocks import DOMAINS, ClockGenerator
from unhum_rtl.package import one_clock
from unhum_rtl.package.facts import Facts

_START = """\
# The figures for the outside are placeholders of the usual size. Change them to suit.
set_units -time ns -capacitance pF
set setup_uncertainty 0.25
set hold_uncertainty 0.05
set input_slew 0.2
set output_load 0.02
"""
_END = """\
set_clock_uncertainty -setup $setup_uncertainty [all_clocks]
set_clock_uncertainty -hold $hold_uncertainty [all_clocks]
set_input_transition $input_slew [all_inputs]
set_load $output_load [all_outputs]
"""


def core(facts: Facts) -> str:
    if (generator := facts.core.clock_generator()) is None:
        return single_clock(facts, "clk", facts.core, "rst")
    periods = generator.periods
    lines = [
        "# The four clocks are related, and no two rise together. Declare no clock groups and no",
        "# false paths between them. Behind the generator, use the constraints in top/ instead.",
        f"set tick {int(facts.period_ns)}",
    ]
    for first, name in enumerate(DOMAINS):
        edges = f"[list [expr {first} * $tick] [expr {first + periods[name] // 2} * $tick]]"
        lines += [
            f"create_clock -name clk_{name} -period [expr {periods[name]} * $tick] \\",
            f"    -waveform {edges} [get_ports clk_{name}]",
        ]
    return _text([*lines, *_delays(_inputs(facts.core), "clk_fs", "$tick")])


def single_clock(facts: Facts, clock: str, top: Component, *more: str) -> str:
    return _text([*_clock(facts, clock), *_delays([*more, *_inputs(top)], clock, "$period")])


def generator(facts: Facts, clocks: ClockGenerator) -> str:
    """For the generator alone, whose clocks leave by its ports."""
    delays = _delays(["rst", "tick"], "clk", "$period", "[get_ports between]")
    return _text([*_clock(facts, "clk"), *_generated(clocks, "get_ports "), *delays])


def wrapper(facts: Facts, clocks: ClockGenerator) -> str:
    ports = one_clock.ports(facts)[1:]
    inputs = [_all_bits(name, width) for name, flow, width, _ in ports if flow == "in"]
    derived = _generated(clocks, one_clock.clock_pins())
    return _text([*_clock(facts, "clk"), *derived, *_delays(inputs, "clk", "$period")])


def _text(lines: list[str]) -> str:
    return "\n".join([_START, *lines, "", _END])


def _clock(facts: Facts, name: str) -> list[str]:
    return [
        f"# The core needs {facts.least_clock_hz / 1e6:.4g} MHz or more.",
        f"set period {facts.period_ns}",
        f"create_clock -name {name} -period $period [get_ports {name}]",
    ]


def _generated(clocks: ClockGenerator, finder: str) -> list[str]:
    lines = [
        "# With `tick` always high, which is the worst case. Odd edges of clk are rising ones."
    ]
    for first, name in enumerate(DOMAINS):
        rise, period = 2 * first + 1, clocks.periods[name]
        lines += [
            f"create_generated_clock -name clk_{name} -source [get_ports clk] \\",
            f"    -edges {{{rise} {rise + period} {rise + 2 * period}}} [{finder}clk_{name}]",
        ]
    return lines


def _all_bits(port: str, width: int) -> str:
    return f"{port}[*]" if width > 1 else port


def _inputs(top: Component) -> list[str]:
    return [
        _all_bits(name, len(getattr(top, name)))
        for name, pin in top.signature.members.items()
        if pin.flow == In and "clk" not in name
    ]


def _delays(
    inputs: Iterable[str], clock: str, period: str, outputs: str = "[all_outputs]"
) -> list[str]:
    delay = f"-clock {clock} [expr {period} / 4.0]"
    return [
        f"# A quarter of a {period[1:]} is left to the outside at each port.",
        *(f"set_input_delay {delay} [get_ports {{{name}}}]" for name in inputs),
        f"set_output_delay {delay} {outputs}",
    ]
