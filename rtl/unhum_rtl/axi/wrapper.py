"""Samples over AXI4-Stream, and control over AXI4-Lite. The data sheet describes the ports."""

from typing import Any

from amaranth import ClockDomain, Module, Mux, ResetInserter, Signal
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import Component, In, Out

from unhum_rtl.axi import lite
from unhum_rtl.axi.registers import registers
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.core import Core


class Axi(Component):
    """A tunable core, with its samples on AXI4-Stream and its registers on AXI4-Lite."""

    def __init__(self, core: Core) -> None:
        self.core, self.registers = core, registers(core)
        width = 16 if core.program.bits == 16 else 32
        stream = {"tdata": In(width), "tlast": In(1), "tvalid": In(1), "tready": Out(1)}
        super().__init__(
            {"aclk": In(1), "aresetn": In(1)}
            | {f"s_axis_{name}": pin for name, pin in (stream | {"tuser": In(1)}).items()}
            | {f"m_axis_{name}": pin.flip() for name, pin in stream.items()}
            | {f"s_axil_{name}": pin for name, pin in lite.PINS.items()}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = self.core
        m.domains.sync = sync = ClockDomain(local=True)
        m.d.comb += [sync.clk.eq(self.aclk), sync.rst.eq(~self.aresetn)]
        m.submodules.registers = fields = lite.Lite(self.registers)
        for name, pin in lite.PINS.items():
            inner, outer = getattr(fields, name), getattr(self, f"s_axil_{name}")
            m.d.comb += outer.eq(inner) if pin.flow == Out else inner.eq(outer)

        # TLAST goes round the core, and so this also knows when the core is empty.
        m.submodules.lasts = lasts = SyncFIFO(width=1, depth=core.room)
        restarts = named(m, fields.restart & ~lasts.r_rdy, "restarts")
        m.submodules.core = ResetInserter(restarts)(core)
        takes = named(m, self.s_axis_tvalid & self.s_axis_tready, "takes")
        gives = named(m, self.m_axis_tvalid & self.m_axis_tready, "gives")
        count = Signal(32)
        m.d.sync += count.eq(Mux(restarts, 0, count + gives))
        m.d.comb += [
            core.in_valid.eq(self.s_axis_tvalid & ~fields.restart),
            self.s_axis_tready.eq(core.in_ready & ~fields.restart),
            core.in_sample.eq(self.s_axis_tdata),
            core.bypass.eq(fields.bypass),
            core.hold.eq(fields.hold | self.s_axis_tuser),
            *(getattr(core, rate.name).eq(getattr(fields, rate.name)) for rate in core.rates),
            lasts.w_data.eq(self.s_axis_tlast),
            lasts.w_en.eq(takes),
            lasts.r_en.eq(gives),
            core.out_ready.eq(self.m_axis_tready),
            self.m_axis_tvalid.eq(core.out_valid),
            self.m_axis_tdata.eq(core.out_sample),
            self.m_axis_tlast.eq(lasts.r_data),
            fields.restart_event.eq(restarts),
            fields.saturated.eq(core.out_saturated),
            fields.frequency.eq(core.out_frequency),
            fields.count.eq(count),
        ]
        if core.framed:
            channel = Signal(range(channels := core.program.channels))
            ends = channel == channels - 1
            with m.If(takes | restarts):
                m.d.sync += channel.eq(Mux(restarts | ends | self.s_axis_tlast, 0, channel + 1))
            m.d.comb += [
                core.in_first.eq(channel == 0),
                fields.locked.eq(core.out_locked),
                fields.misframed_event.eq(takes & self.s_axis_tlast & ~ends),
            ]
        return m
