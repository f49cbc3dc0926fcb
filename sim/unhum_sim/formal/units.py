"""Parts of the design as modules with plain ports, for their proofs."""

from typing import Any

from amaranth import Module, signed
from amaranth.lib.wiring import Component, In, Out

from unhum.anf_rls.fixed.machine import WORD_BITS
from unhum_boards.link.protocol import Identity
from unhum_boards.link.server import Server
from unhum_rtl.blocks import arithmetic
from unhum_rtl.blocks.arithmetic import PRODUCT, WORD, named


class Rounding(Component):
    def __init__(self) -> None:
        super().__init__(
            {"c": In(WORD), "product": In(PRODUCT), "shift": In(6), "negate": In(1)}
            | {"total": Out(WORD), "saturated": Out(1)}
            | {"value": In(signed(30)), "limited": Out(WORD), "clipped": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        total, saturated = arithmetic.accumulate(m, self.c, self.product, self.shift, self.negate)
        limited, clipped = arithmetic.saturate(m, self.value, WORD_BITS)
        m.d.comb += [self.total.eq(total), self.saturated.eq(saturated)]
        m.d.comb += [self.limited.eq(limited), self.clipped.eq(clipped)]
        return m


class Divider(Component):
    """`at_once` is how `multiclock` divides, and `in_steps` how `folded` does."""

    def __init__(self, word: int, quotient: int) -> None:
        self._bits = quotient
        super().__init__(
            {"dividend": In(signed(2 * word)), "divisor": In(signed(word))}
            | dict.fromkeys(("at_once", "in_steps"), Out(signed(quotient + 1)))
            | {"work": In(PRODUCT.width), "full_divisor": In(WORD), "stepped": Out(PRODUCT.width)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, work = self._bits, named(m, arithmetic.division_start(self.dividend), "start")
        for _ in range(bits + 1):
            work = named(m, arithmetic.division_step(m, work, self.divisor, True, bits), "step")
        m.d.comb += [
            self.at_once.eq(arithmetic.divide(m, self.dividend, self.divisor, bits)),
            self.in_steps.eq(arithmetic.division_result(work, self.divisor, bits)),
            self.stepped.eq(arithmetic.division_step(m, self.work, self.full_divisor, True)),
        ]
        return m


class Link(Component):
    """The UART always has room, and the core answers at once, with anything."""

    def __init__(self, identity: Identity) -> None:
        self._server = Server(identity)
        super().__init__(
            {"valid": In(1), "data": In(8), "results": In(24), "listening": Out(1), "sends": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.server = server = self._server
        m.d.comb += [
            server.received.valid.eq(self.valid),
            server.received.payload.eq(self.data),
            server.sent.ready.eq(1),
            server.port.result.valid.eq(1),
            server.port.result.payload.eq(self.results),
            server.port.frequency.eq(self.results),
            self.listening.eq(server.listening),
            self.sends.eq(server.sent.valid),
        ]
        return m
