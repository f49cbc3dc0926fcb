"""A core behind the serial link: all of a bitstream but its pins and its PLL."""

from fractions import Fraction
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Component, In, Out, connect

from unhum_boards.adc import ads1299
from unhum_boards.adc.ads1299 import Ads1299
from unhum_boards.boards import BOARDS
from unhum_boards.link import core_port, version1
from unhum_boards.link.protocol import Identity
from unhum_boards.link.server import OVERHEAD, Server
from unhum_boards.link.uart import Uart
from unhum_rtl.core import Core

_BUFFER, _QUEUE = 2048, 8192  # bytes; the second holds over half a second from the ADC


class Top(Component):
    """Its domains are `sync` and `uart`. With `hurry`, `multiclock` does not keep to real time.

    Raises:
        ValueError: The core does not fit that board.
    """

    def __init__(
        self, core: Core, board: str, adc: Ads1299 | None = None, hurry: bool = False
    ) -> None:
        self.core, self.board, design = core, BOARDS[board], core.program.design
        if core.name not in self.board.cores:
            fitting = " or ".join(self.board.cores)
            raise ValueError(f"the {core.name} core does not fit the {board}; use {fitting}")
        self.clock_hz = self.board.cores[core.name]
        self.uart_hz, self._pace = (
            self.clock_hz * self.board.uart_ratio,
            1 if hurry else design.fs / self.clock_hz,
        )
        capacity = (_QUEUE if adc else _BUFFER) - OVERHEAD
        self.identity = Identity.of(core, capacity, adc.gain if adc else 0)
        self.adc = adc and ads1299.Controller(adc, design.fs, self.clock_hz)
        self.answers_version_1 = not core.framed  # which knows one channel only
        members = {"rx": In(1, init=1), "tx": Out(1, init=1), "locked": Out(1), "saturated": Out(1)}
        if self.adc:
            if self.board.adc_connector is None:
                raise ValueError(f"the {board} has no Pmod for the ADS1299")
            if (core.name, self.identity.channels, self.identity.bits) != ("array", 8, 24):
                raise ValueError("the ADS1299 needs the array core, with 8 channels of 24 bits")
            # The chip keeps a frame only until the next, and reading it takes time too.
            if core.longest_wait(self.clock_hz) > 0.9 * self.clock_hz / design.fs:
                raise ValueError(
                    f"{design.harmonics} harmonics are too many to keep up with the ADS1299"
                )
            members |= {f"adc_{pin}": self.adc.signature.members[pin] for pin in ads1299.PINS}
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.port = port = core_port.Port(self.core, self._pace)
        m.submodules.uart = uart = Uart(Fraction(round(self.uart_hz), self.board.baud))
        m.submodules.server = server = Server(self.identity, self.board.family.large_ram)
        connect(m, uart.received, server.received)
        connect(m, server.sent, uart.sent)
        connect(m, server.port, port.port)
        m.d.comb += [
            uart.rx.eq(self.rx),
            self.tx.eq(uart.tx),
            self.locked.eq(port.port.locked),
            self.saturated.eq(port.port.saturated),
        ]
        if self.adc:
            m.submodules.adc = adc = self.adc
            connect(m, adc.samples, server.adc)
            m.d.comb += [
                server.adc_first.eq(adc.first),
                server.adc_present.eq(adc.present),
                server.adc_late.eq(adc.late),
            ]
            for pin in ads1299.PINS:
                inner, outer = getattr(adc, pin), getattr(self, f"adc_{pin}")
                m.d.comb += (
                    outer.eq(inner)
                    if adc.signature.members[pin].flow == wiring.Out
                    else inner.eq(outer)
                )
        if self.answers_version_1:
            # Version 1 has the core, until a frame of version 2 comes.
            m.submodules.link1 = old = version1.Server(self.clock_hz)
            m.d.comb += [old.rx.eq(self.rx), old.muted.eq(server.engaged)]
            with m.If(~server.engaged):
                connect(m, old.port, port.port)
                m.d.comb += self.tx.eq(old.tx & uart.tx)
        return m
