"""The boundary of every memory in the core, where an SRAM macro can take its place."""

import re
from typing import Any

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component, In, Out
from amaranth.utils import ceil_log2

SUFFIX = "_ram"
# The port `read` is there only if this is defined, since users' own modules may not have it.
ENABLES = "UNHUM_RAM_ENABLES"

_MODULE = """
// {about}
module {stem}_{kind} #(
    parameter WIDTH = 16,
    parameter DEPTH = 2
) (
    input  wire clk,
    input  wire [$clog2(DEPTH) - 1:0] {addresses},
`ifdef {enables}
    input  wire read,  // While it is low, read_data may be anything from the next clock on
`endif
    input  wire write,
    input  wire [WIDTH - 1:0] write_data,
    output reg  [WIDTH - 1:0] read_data
);
  reg [WIDTH - 1:0] words [0:DEPTH - 1];

  always @(posedge clk) begin
    if (write) words[{written}] <= write_data;
`ifdef {enables}
    if (read)
`endif
    if ({collides}) read_data <= {{WIDTH{{1'bx}}}};
    else read_data <= words[{read}];
  end
endmodule
"""


class Macros:
    """As Amaranth's platform, this makes each `Ram` an instance of one of the modules in `text`."""

    def __init__(self, module: str) -> None:
        self.stem = module + SUFFIX
        self.used = False

    @property
    def text(self) -> str:
        one = {"kind": "1rw", "addresses": "address", "read": "address", "written": "address"}
        one |= {
            "collides": "write",
            "about": "One port. What is read during a write is never used.",
        }
        two = {"kind": "1r1w", "read": "read_address", "written": "write_address"}
        two |= {
            "addresses": "read_address, write_address",
            "collides": "write && read_address == write_address",
        }
        two |= {"about": "Two ports. A word that is read as it is written is never used."}
        texts = (_MODULE.format(stem=self.stem, enables=ENABLES, **kind) for kind in (one, two))
        return "".join(texts)

    @staticmethod
    def guarded(verilog: str) -> str:
        """With each instance's `read` connected only where its module has one."""
        instance = rf"(?s)({SUFFIX}_1r1?w #[^;]*?\n)( +\.read\(.*?\),\n)"
        return re.sub(instance, rf"\1`ifdef {ENABLES}\n\2`endif\n", verilog)


class Ram(Component):
    """`read_data` follows `read_address` by a clock. It starts with no known contents.

    Nothing uses a word that is read as it is written. With `single`, there is one address, and
    nothing uses what is read during any write. Nor is anything used that comes after `read` was
    low, so a macro may then rest; an FPGA's block RAM ignores it. `style` is a hint to Yosys.
    """

    def __init__(self, width: int, depth: int, single: bool = False, style: str = "") -> None:
        self.width, self.depth, self.single, self._style = width, max(depth, 2), single, style
        address = In(ceil_log2(self.depth))
        names = ("address",) if single else ("read_address", "write_address")
        super().__init__(
            dict.fromkeys(names, address)
            | {"read": In(1, init=1), "write": In(1)}
            | {"write_data": In(width), "read_data": Out(width)}
        )

    def elaborate(self, platform: Any) -> Module | Instance:
        if isinstance(platform, Macros):
            pins = {
                f"{'o' if pin.flow == Out else 'i'}_{name}": getattr(self, name)
                for name, pin in self.signature.members.items()
            }
            kind = "1rw" if self.single else "1r1w"
            platform.used = True
            return Instance(
                f"{platform.stem}_{kind}",
                p_WIDTH=self.width,
                p_DEPTH=self.depth,
                i_clk=ClockSignal(),
                **pins,
            )
        m = Module()
        attributes = {"no_rw_check": 1} | ({"ram_style": self._style} if self._style else {})
        m.submodules.words = words = Memory(
            shape=self.width, depth=self.depth, init=[], attrs=attributes
        )
        # The register is ours, since Amaranth's would promise the old word in a collision.
        read, write = words.read_port(domain="comb"), words.write_port()
        held = Signal(self.width, reset_less=True)
        m.d.comb += [
            read.addr.eq(self.address if self.single else self.read_address),
            write.addr.eq(self.address if self.single else self.write_address),
            write.data.eq(self.write_data),
            write.en.eq(self.write),
            self.read_data.eq(held),
        ]
        with m.If(~self.write if self.single else 1):
            m.d.sync += held.eq(read.data)
        return m


def add(m: Module, name: str, ram: Ram) -> Ram:
    m.submodules[name + SUFFIX] = ram
    return ram
