"""An AXI4-Lite subordinate for a register map."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from unhum_rtl.axi.registers import ADDRESS_BITS, CLEAR, READ, SET, Field, Register
from unhum_rtl.blocks.arithmetic import named

_SLVERR = 2
PINS = {
    **{"awaddr": In(ADDRESS_BITS), "awvalid": In(1), "awready": Out(1)},
    **{"wdata": In(32), "wstrb": In(4), "wvalid": In(1), "wready": Out(1)},
    **{"bresp": Out(2), "bvalid": Out(1), "bready": In(1)},
    **{"araddr": In(ADDRESS_BITS), "arvalid": In(1), "arready": Out(1)},
    **{"rdata": Out(32), "rresp": Out(2), "rvalid": Out(1), "rready": In(1)},
}


class Lite(Component):
    """Each field is a port. A field that software sets or clears has another, `_event`, which does
    the opposite. An address with nothing to read, or to write, is answered with SLVERR.
    """

    def __init__(self, registers: Sequence[Register]) -> None:
        self._registers = registers
        fields = [field for register in registers for field in register.fields]
        shown = {f.name: In(f.bits) for f in fields if f.initial is None}
        kept = {f.name: Out(f.bits, init=f.initial) for f in fields if f.access != READ}
        events = {f"{f.name}_event": In(1) for f in fields if f.access in (SET, CLEAR)}
        super().__init__(PINS | shown | kept | events)

    def _value(self, field: Field) -> Any:
        return getattr(self, field.name, field.initial)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += [self.wready.eq(self.awready), self.arready.eq(~self.rvalid)]
        m.d.sync += self.awready.eq(self.awvalid & self.wvalid & ~self.awready & ~self.bvalid)
        with m.If(self.bready):
            m.d.sync += self.bvalid.eq(0)
        with m.If(self.awready):
            m.d.sync += [self.bvalid.eq(1), self.bresp.eq(_SLVERR)]
        for register in self._registers:
            chosen = named(
                m,
                self.awready & (self.awaddr[2:] == register.address // 4),
                f"writes_{register.name}",
            )
            for field in register.fields:
                if field.access != READ:
                    self._write(m, field, chosen)

        with m.If(self.rready):
            m.d.sync += self.rvalid.eq(0)
        with m.If(self.arvalid & self.arready):
            m.d.sync += [self.rvalid.eq(1), self.rresp.eq(_SLVERR), self.rdata.eq(0)]
            for register in self._registers:
                with m.If(self.araddr[2:] == register.address // 4):
                    word = Signal(32, name=f"{register.name}_word")
                    m.d.comb += [
                        word[f.low :][: f.bits].eq(self._value(f)) for f in register.fields
                    ]
                    m.d.sync += [self.rresp.eq(0), self.rdata.eq(word)]
        return m

    def _write(self, m: Module, field: Field, chosen: Value) -> None:
        value = getattr(self, field.name)
        before = Signal(32, name=f"{field.name}_before")  # what a byte without its strobe keeps
        m.d.comb += before.eq(0 if field.access in (SET, CLEAR) else value << field.low)
        lanes = (
            Mux(on, *(w.word_select(i, 8) for w in (self.wdata, before)))
            for i, on in enumerate(self.wstrb)
        )
        word = named(m, Cat(lanes), f"{field.name}_written")
        new = word[field.low :][: field.bits]
        if rate := field.rate:
            new = Mux(
                word > rate.most,
                rate.most,
                Mux(word < rate.least, rate.least, new) if rate.least else new,
            )
        with m.If(chosen):
            m.d.sync += self.bresp.eq(0)
        if field.access == SET:
            m.d.sync += value.eq(value & ~getattr(self, f"{field.name}_event") | chosen & new)
        elif field.access == CLEAR:
            m.d.sync += value.eq(value & ~(chosen & new) | getattr(self, f"{field.name}_event"))
        else:
            with m.If(chosen):
                m.d.sync += value.eq(new)
