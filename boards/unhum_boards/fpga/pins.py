"""Joins a top to its board's pins, clocks and resets."""

from functools import reduce
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Attrs, Pins, Resource, Subsignal
from amaranth.lib import io, wiring
from amaranth.lib.cdc import ResetSynchronizer

from unhum_boards.fpga.board_top import BoardTop
from unhum_boards.fpga.top import Top
from unhum_boards.link.udp import stack

_SETTLING = 10  # log2 of the clocks of reset: an iCE40's block RAM needs microseconds to wake

Wires = dict[str, Any]  # a port of the platform's, for each of the top's


class Pinned(Elaboratable):
    def __init__(self, top: BoardTop) -> None:
        self._top = top

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.top = top = self._top
        pin = platform.request(platform.default_clk, dir="-")
        core, fast, locked = top.board.clocks(m, pin, top.clock_hz)
        m.domains.awake = awake = ClockDomain()
        m.domains.sync = sync = ClockDomain("sync")
        settled = Signal(_SETTLING + 1)
        m.d.awake += settled.eq(settled + ~settled[-1])
        m.d.comb += [awake.clk.eq(core), sync.clk.eq(core), sync.rst.eq(~settled[-1])]
        m.submodules += ResetSynchronizer(~locked, domain="awake")

        if isinstance(top, Top):
            m.domains.uart = uart = ClockDomain("uart")
            m.d.comb += uart.clk.eq(fast)
            m.submodules += ResetSynchronizer(sync.rst, domain="uart")
            wires = _serial(top, platform)
        else:
            wires = _ethernet(platform)
        resource, *inside = top.board.led
        for i, name in enumerate(("saturated", "locked")):
            wires[name] = reduce(getattr, inside, platform.request(resource, i, dir="-"))
        for name, port in wires.items():
            driven, signal = top.signature.members[name].flow == wiring.Out, getattr(top, name)
            m.submodules[name] = buffer = io.Buffer("o" if driven else "i", port)
            m.d.comb += buffer.o.eq(signal) if driven else signal.eq(buffer.i)
        for name, text in top.sources.items():
            platform.add_file(name, text)
        return m


def _serial(top: Top, platform: Any) -> Wires:
    serial = platform.request("uart", dir="-")
    wires = {"rx": serial.rx, "tx": serial.tx}
    if top.adc:
        pins = [
            Subsignal(name, Pins(str(pin.number), conn=top.board.adc_connector))
            for name, pin in top.adc.pins.items()
        ]
        levels = Attrs(**top.board.family.pmod_levels)
        platform.add_resources([Resource("adc", 0, *pins, levels)])
        adc = platform.request("adc", dir="-")
        wires |= {f"adc_{name}": getattr(adc, name) for name in top.adc.pins}
    return wires


def _ethernet(platform: Any) -> Wires:
    phy = platform.request("eth_rgmii", dir="-")
    platform.add_clock_constraint(phy.rx_clk.io, stack.WIRE_HZ)
    return {name: getattr(phy, name) for name in stack.RGMII} | {"phy_reset": phy.rst}
