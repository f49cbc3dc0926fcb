"""All that an integrator needs of one core, as files."""

from unhum_rtl.axi import header
from unhum_rtl.axi.wrapper import Axi
from unhum_rtl.blocks.ram import Macros
from unhum_rtl.package import constraints, datasheet, fusesoc, one_clock, testbench
from unhum_rtl.package.facts import Facts
from unhum_rtl.verilog import convert, export


def files(facts: Facts) -> dict[str, str]:
    """By their paths in the package."""
    core, module = facts.core, facts.module
    made = export.sources(core, module)
    bus = Axi(tunable) if (tunable := core.tunable()) else None
    made |= {
        f"{module}.sdc": constraints.core(facts),
        f"{module}.vlt": fusesoc.waivers(module),
        f"{module}.md": datasheet.text(facts, made[f"{module}.v"], bus),
        f"tb/{module}_tb.v": testbench.verilog(facts, vectors := testbench.vectors(core)),
        f"tb/{module}_vectors.hex": vectors.text,
    }
    if bus:
        name = f"{module}_axi"
        made |= {
            f"axi/{name}.v": export.header(core) + convert(bus, name, Macros(module)),
            f"axi/{name}.sdc": constraints.single_clock(facts, "aclk", bus),
            f"axi/{name}.h": export.header(core) + "\n" + header.header(name, bus.registers),
        }
    if clocks := core.clock_generator():
        made |= {
            f"{module}_clocks.sdc": constraints.generator(facts, clocks),
            f"top/{module}_top.v": one_clock.verilog(facts),
            f"top/{module}_top.sdc": constraints.wrapper(facts, clocks),
        }
    return made | {
        f"{module}.core": fusesoc.core(facts, list(made)),
        f"{module}_LICENSE.txt": export.licence(),
    }
