"""A UART with 8 data bits, no parity and one stop bit. A bit may last a fraction of clocks."""

from fractions import Fraction
from typing import Any

from amaranth import Cat, DomainRenamer, Module, Mux, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Component, In, Out

BITS = 10  # start, data, stop


def _ticks(m: Module, divisor: Fraction, running: Any, first: Fraction) -> Signal:
    """High once a bit while `running`, and first after that many clocks."""
    period, step = divisor.numerator, divisor.denominator
    start = round(first * step) - step
    timer = Signal(range(period))
    tick = Signal()
    ahead = Mux(running, Mux(tick, timer + period - step, timer - step), start)
    m.d.sync += timer.eq(ahead)
    m.d.comb += tick.eq(running & (timer < step))
    return tick


class Receiver(Component):
    """Offers each byte for one cycle. A byte without its stop bit is dropped."""

    def __init__(self, divisor: Fraction) -> None:
        self._divisor = divisor
        super().__init__(
            {"rx": In(1, init=1), "bytes": Out(stream.Signature(8, always_ready=True))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line = Signal(init=1)
        before = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.rx, line, init=1)
        # A marker bit walks down ahead of the data. It is the start bit, inverted.
        running = Signal()
        bits = Signal(9)
        tick = _ticks(m, self._divisor, running, self._divisor / 2)
        started = Signal()
        m.d.sync += [before.eq(line), self.bytes.valid.eq(0)]
        with m.If(~running):
            m.d.sync += [running.eq(before & ~line), started.eq(0)]
        with m.Elif(tick & ~started):  # if the line is high again, that was a glitch
            m.d.sync += [running.eq(~line), started.eq(1), bits.eq(1 << 8)]
        with m.Elif(tick & bits[0]):
            m.d.sync += [running.eq(0), self.bytes.valid.eq(line)]
        with m.Elif(tick):
            m.d.sync += bits.eq(Cat(bits[1:], line))
        m.d.comb += self.bytes.payload.eq(bits[1:])
        return m


class Transmitter(Component):
    def __init__(self, divisor: Fraction) -> None:
        self._divisor = divisor
        super().__init__({"bytes": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        running = Signal()
        left = Signal(range(BITS))
        coming = Signal(8)
        tick = _ticks(m, self._divisor, running, self._divisor)
        m.d.comb += self.bytes.ready.eq(~running)
        with m.If(~running):
            m.d.sync += [running.eq(self.bytes.valid), self.tx.eq(~self.bytes.valid)]
            m.d.sync += [coming.eq(self.bytes.payload), left.eq(BITS - 1)]
        with m.Elif(tick):
            m.d.sync += [Cat(self.tx, coming).eq(Cat(coming, 1)), left.eq(left - 1)]
            m.d.sync += running.eq(left != 0)
        return m


class Uart(Component):
    """Its pins are in the `uart` domain, and its bytes in `sync`.

    A byte crosses in a register that stands still, and a toggle says that it is there. So `sync`
    must have nine clocks for each byte.
    """

    def __init__(self, divisor: Fraction) -> None:
        self._divisor = divisor
        super().__init__(
            {"rx": In(1, init=1), "tx": Out(1, init=1)}
            | {
                "received": Out(stream.Signature(8, always_ready=True)),
                "sent": In(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = DomainRenamer("uart")(Receiver(self._divisor))
        m.submodules.transmitter = transmitter = DomainRenamer("uart")(Transmitter(self._divisor))
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]

        def crossed(toggle: Signal, domain: str) -> Signal:
            seen = Signal(name=f"{toggle.name}_seen")
            m.submodules += FFSynchronizer(toggle, seen, o_domain=domain)
            return seen

        came, noted, filled, emptied = (
            Signal(name=n) for n in ("came", "noted", "filled", "emptied")
        )
        with m.If(receiver.bytes.valid):
            m.d.uart += [self.received.payload.eq(receiver.bytes.payload), came.eq(~came)]
        m.d.sync += noted.eq(came_seen := crossed(came, "sync"))
        m.d.comb += [
            self.received.valid.eq(noted != came_seen),
            self.sent.ready.eq(filled == crossed(emptied, "sync")),
            transmitter.bytes.valid.eq(crossed(filled, "uart") != emptied),
        ]
        with m.If(self.sent.valid & self.sent.ready):
            m.d.sync += [transmitter.bytes.payload.eq(self.sent.payload), filled.eq(~filled)]
        with m.If(transmitter.bytes.valid & transmitter.bytes.ready):
            m.d.uart += emptied.eq(~emptied)
        return m
