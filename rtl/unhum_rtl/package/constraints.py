"""Timing constraints, as SDC."""

from amaranth.lib.wiring import Component, In

from unhum_rtl.blocks.clocks import DOMAINS
from unhum_rtl.package.facts import Facts

_ABOUT = (
    "# Times are in ns. A quarter of a {} is left to the outside at each port; change it to suit.\n"
)


def core(facts: Facts) -> str:
    if (generator := facts.core.clock_generator()) is None:
        return single_clock(facts, "clk", facts.core, "rst")
    periods = generator.periods
    lines = [
        "# The four clocks are related, and no two rise together. Declare no clock groups and no",
        "# false paths between them. Behind the generator, derive them from its clk instead.",
        f"set tick {int(facts.period_ns)}",
    ]
    for first, name in enumerate(DOMAINS):
        edges = f"[list [expr {first} * $tick] [expr {first + periods[name] // 2} * $tick]]"
        lines += [
            f"create_clock -name clk_{name} -period [expr {periods[name]} * $tick] \\",
            f"    -waveform {edges} [get_ports clk_{name}]",
        ]
    return _ABOUT.format("tick") + "\n".join(lines + _ports(facts.core, "clk_fs", "$tick")) + "\n"


def single_clock(facts: Facts, clock: str, top: Component, *more: str) -> str:
    lines = [
        f"# The core needs {facts.least_clock_hz / 1e6:.4g} MHz or more.",
        f"set period {facts.period_ns}",
        f"create_clock -name {clock} -period $period [get_ports {clock}]",
    ]
    return _ABOUT.format("period") + "\n".join(lines + _ports(top, clock, "$period", *more)) + "\n"


def _ports(top: Component, clock: str, period: str, *more: str) -> list[str]:
    inputs = [*more]
    for name, pin in top.signature.members.items():
        if pin.flow == In and "clk" not in name:
            inputs.append(name + "[*]" * (len(getattr(top, name)) > 1))
    delay = f"-clock {clock} [expr {period} / 4.0]"
    return [
        *(f"set_input_delay {delay} [get_ports {{{name}}}]" for name in inputs),
        f"set_output_delay {delay} [all_outputs]",
    ]
