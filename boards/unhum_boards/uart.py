"""A UART with 8 data bits, no parity and one stop bit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Component, In, Out

_BITS = 10  # start, data, stop


class Receiver(Component):
    """Offers each byte for one cycle. A byte without its stop bit is dropped."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__(
            {"rx": In(1, init=1), "bytes": Out(stream.Signature(8, always_ready=True))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line, before = Signal(init=1), Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.rx, line, init=1)
        timer, left = Signal(range(self._divisor)), Signal(range(_BITS + 1))
        m.d.sync += [before.eq(line), timer.eq(timer - 1)]
        with m.If(left == 0):
            m.d.sync += timer.eq(self._divisor // 2 - 1)  # to the middle of the start bit
            with m.If(before & ~line):
                m.d.sync += left.eq(_BITS)
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1)]
            with m.If(left == 1):
                m.d.comb += self.bytes.valid.eq(line)
            with m.Elif((left == _BITS) & line):  # a glitch, not a start bit
                m.d.sync += left.eq(0)
            with m.Else():
                m.d.sync += self.bytes.payload.eq(Cat(self.bytes.payload[1:], line))
        return m


class Transmitter(Component):
    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"bytes": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer, left = Signal(range(self._divisor)), Signal(range(_BITS + 1))
        coming = Signal(8)
        m.d.sync += timer.eq(timer - 1)
        with m.If(left == 0):
            m.d.comb += self.bytes.ready.eq(1)
            m.d.sync += timer.eq(self._divisor - 1)
            with m.If(self.bytes.valid):
                m.d.sync += [Cat(self.tx, coming).eq(Cat(0, self.bytes.payload)), left.eq(_BITS)]
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1)]
            m.d.sync += Cat(self.tx, coming).eq(Cat(coming, 1))
        return m
