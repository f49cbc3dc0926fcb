"""A table as logic. A memory would need initial values, which an ASIC does not have."""

from collections.abc import Mapping
from typing import Any

from amaranth import Elaboratable, Module, ShapeLike, Signal, Value

from unhum_rtl.blocks.notes import Notes

SUFFIX = "_rom"  # marks the module for the Verilog export


class _Rom(Elaboratable):
    def __init__(
        self, address: Value, value: Signal, table: Mapping[int, int], notes: Notes
    ) -> None:
        self._address, self._value, self._table, self.notes = address, value, table, notes

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        with m.Switch(self._address):
            for at, entry in self._table.items():
                with m.Case(at):
                    m.d.comb += self._value.eq(entry)
            with m.Default():  # without this, Yosys does not see that a block RAM could hold it
                m.d.comb += self._value.eq(0)
        return m


def rom(
    m: Module,
    name: str,
    address: Value,
    table: Mapping[int, int],
    shape: ShapeLike,
    notes: Notes | None = None,
) -> Signal:
    """table[address] in the same cycle, or 0. `address` must come from registers."""
    value = Signal(shape, name=name)
    m.submodules[name + SUFFIX] = _Rom(address, value, table, notes or Notes())
    return value
