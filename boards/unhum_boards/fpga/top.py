"""A core behind the serial link: all of a bitstream but its pins and its PLL."""

from fractions import Fraction
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, connect

from unhum_boards.adc.adc import Adc, AdcController
from unhum_boards.fpga.board_top import BoardTop
from unhum_boards.link import core_port, protocol, version1
from unhum_boards.link.protocol import Identity
from unhum_boards.link.server import OVERHEAD, Server
from unhum_boards.link.uart import BITS, Uart
from unhum_rtl.core import Core
from unhum_rtl.cores import cores_where

_BUFFER, _QUEUE = 2048, 8192  # bytes; the second holds over half a second from the ADC
_LEAST_BAUD, _LEAST_RECORDER_BAUD = 115_200, 230_400  # the second is twice an ADC's samples' need
_READING_SHARE = 0.1  # of a frame's period, which is kept for reading it from an ADC
_ESCAPED = 1 + 2 / 256  # characters for a byte, on average


class Top(BoardTop):
    """Its domains are `sync` and `uart`. `baud` is the board's most, unless it is given.

    With `hurry`, `multiclock` does not keep to real time, and an ADC's start is not waited for.
    """

    def __init__(
        self,
        core: Core,
        board: str,
        adc: Adc | None = None,
        hurry: bool = False,
        baud: int | None = None,
    ) -> None:
        pins = {"rx": In(1, init=1), "tx": Out(1, init=1)}
        if adc:
            pins |= {f"adc_{name}": pin.port for name, pin in adc.pins.items()}
        super().__init__(core, board, pins)
        design, self.baud = core.program.design, self.board.baud if baud is None else baud
        self.uart_hz = self.clock_hz * self.board.uart_ratio
        self._pace = 1 if hurry else design.fs / self.clock_hz
        self.identity = Identity.of(core, (_QUEUE if adc else _BUFFER) - OVERHEAD, adc)
        self.adc = adc
        self._controller = adc.controller(design.fs, self.clock_hz, hurry) if adc else None
        self.answers_version_1 = not core.framed  # which knows one channel only
        self.links = {version1.VERSION: version1.BAUD} if self.answers_version_1 else {}
        self.links[protocol.VERSION] = self.baud
        least = _LEAST_RECORDER_BAUD if adc else _LEAST_BAUD
        if not least <= self.baud <= self.board.baud:
            raise ValueError(
                f"--baud must be from {least} to {self.board.baud} here, got {self.baud}"
            )
        if adc:
            self._check_recorder(adc, board)

    def _check_recorder(self, adc: Adc, board: str) -> None:
        core, program = self.core, self.core.program
        if self.board.adc_connector is None:
            raise ValueError(f"the {board} has no Pmod for the {adc.title}")
        if not core.framed or (program.channels, program.bits) != (adc.channels, adc.bits):
            framed = " or ".join(cores_where(lambda kind: kind.framed))
            raise ValueError(
                f"the {adc.title} needs the {framed} core, with {adc.channels} channels of "
                f"{adc.bits} bits"
            )
        # A chip keeps a frame only until the next.
        frame_clocks = self.clock_hz / program.design.fs
        if core.longest_wait(self.clock_hz) > (1 - _READING_SHARE) * frame_clocks:
            raise ValueError(
                f"{program.design.harmonics} harmonics are too many to keep up with the {adc.title}"
            )

    @property
    def link_samples_per_second(self) -> float:
        """A request and its reply take turns. An ADC's samples are in the reply alone."""
        capacity, ways = self.identity.capacity, 1 if self.adc else 2
        characters = ways * capacity * _ESCAPED + protocol.FRAMING_BYTES
        return capacity // self.identity.width * self.baud / (BITS * characters)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.port = port = core_port.CorePort(self.core, self._pace)
        m.submodules.uart = uart = Uart(Fraction(round(self.uart_hz), self.baud))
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
        if self.adc and self._controller:
            self._add_adc(m, self.adc, self._controller, server)
        if self.answers_version_1:
            # Version 1 has the core, until a frame of version 2 comes.
            m.submodules.link1 = old = version1.Server(self.clock_hz)
            m.d.comb += [old.rx.eq(self.rx), old.muted.eq(server.engaged)]
            with m.If(~server.engaged):
                connect(m, old.port, port.port)
                m.d.comb += self.tx.eq(old.tx & uart.tx)
        return m

    def _add_adc(self, m: Module, adc: Adc, controller: AdcController, server: Server) -> None:
        m.submodules.adc = controller
        connect(m, controller.samples, server.adc)
        m.d.comb += [
            server.adc_first.eq(controller.first),
            server.adc_present.eq(controller.present),
            server.adc_late.eq(controller.late),
            controller.testing.eq(server.adc_testing),
        ]
        for name, pin in adc.pins.items():
            inner, outer = getattr(controller, name), getattr(self, f"adc_{name}")
            m.d.comb += outer.eq(inner) if pin.port.flow == wiring.Out else inner.eq(outer)
