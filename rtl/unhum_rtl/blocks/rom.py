"""A table as logic. A memory would need initial values, which an ASIC does not have."""

from collections.abc import Mapping

from amaranth import Module, ShapeLike, Signal, Value

SUFFIX = "_rom"  # marks the module for the Verilog export


def rom(m: Module, name: str, address: Value, table: Mapping[int, int], shape: ShapeLike) -> Signal:
    """table[address] in the same cycle, or 0. `address` must come from registers."""
    m.submodules[name + SUFFIX] = logic = Module()
    value = Signal(shape, name=name)
    with logic.Switch(address):
        for at, entry in table.items():
            with logic.Case(at):
                logic.d.comb += value.eq(entry)
        with logic.Default():  # without this, Yosys does not see that a block RAM could hold it
            logic.d.comb += value.eq(0)
    return value
