"""`multiclock` and its generator behind one clock and one reset, in plain Verilog."""

from unhum_rtl.blocks.clocks import DOMAINS
from unhum_rtl.core import FREQUENCY
from unhum_rtl.core import PORTS as CORE_PORTS
from unhum_rtl.package.facts import Facts
from unhum_rtl.verilog import comments, export

_OWN = {
    "rst": "Synchronous, active high. One edge will do, and no output is X after it",
    "tick": "High for each of the core's ticks; or tied high, if `clk` has their rate",
    "in_ready": "High for one clock in each period. The sample is taken at that edge",
    "out_valid": "High for one clock with each result. The outputs then hold until the next",
}
_KINDS = dict.fromkeys(("clk", "rst", "tick", "in_sample", "bypass", "hold"), "input  wire")
_KINDS |= {"in_ready": "output wire", "out_valid": "output reg "}
_KINDS |= dict.fromkeys(("out_sample", "out_frequency", "out_saturated"), "output reg ")
_GENERATOR = "clocks"  # its instance

_BODY = """\
  wire between, {clocks};
  reg began;  // a period, at the last tick
  reg core_rst, core_bypass, core_hold;
  reg [{top}:0] core_sample;
  wire core_valid, core_saturated;
  wire [{top}:0] core_result;
  wire [23:0] core_frequency;

  // The core's ports are served a tick after each edge of clk_fs.
  assign in_ready = began & tick & ~rst;

  // The core stays in reset until its clocks have begun.
  always @(posedge clk)
    if (rst) begin
      began <= 1'b0;
      core_rst <= 1'b1;
    end else if (tick) begin
      began <= between;
      if (began) core_rst <= 1'b0;
    end

  always @(posedge clk)
    if (rst) {{core_sample, core_bypass, core_hold}} <= 0;
    else if (in_ready) {{core_sample, core_bypass, core_hold}} <= {{in_sample, bypass, hold}};

  wire gives = in_ready & core_valid;
  always @(posedge clk) out_valid <= gives;
  always @(posedge clk)
    if (rst) {{out_sample, out_frequency, out_saturated}} <= 0;
    else if (gives) begin
      out_sample <= core_result;
      out_frequency <= core_frequency;
      out_saturated <= core_saturated;
    end

  {module}_clocks {generator} (
    .clk(clk), .rst(rst), .tick(tick), .between(between),
    {connections}
  );
  {module} core (
    {connections},
    .rst(core_rst), .in_sample(core_sample), .bypass(core_bypass), .hold(core_hold),
    .out_valid(core_valid), .out_sample(core_result), .out_frequency(core_frequency),
    .out_saturated(core_saturated)
  );
endmodule
"""


def ports(facts: Facts) -> list[tuple[str, str, int, str]]:
    """Each one's name, direction, width and meaning."""
    bits, meanings = facts.core.program.bits, CORE_PORTS | _OWN
    widths = {"in_sample": bits, "out_sample": bits, "out_frequency": FREQUENCY.width}
    return [
        (name, "in" if kind.startswith("input") else "out", widths.get(name, 1), meanings[name])
        for name, kind in _KINDS.items()
    ]


def clock_pins() -> str:
    """How constraints name a generated clock's source."""
    return f"get_pins {_GENERATOR}/"


def verilog(facts: Facts) -> str:
    lines, listed = [f"module {facts.module}_top ("], ports(facts)
    for i, (name, _, width, about) in enumerate(listed, 1):
        sign = "signed " if name.endswith("_sample") else ""
        shape = f"{sign}[{width - 1}:0] " if width > 1 else sign
        lines.append(comments.port(f"{_KINDS[name]} {shape}{name}", about, last=i == len(listed)))
    clocks = [f"clk_{name}" for name in DOMAINS]
    body = _BODY.format(
        module=facts.module,
        generator=_GENERATOR,
        top=facts.core.program.bits - 1,
        clocks=", ".join(clocks),
        connections=", ".join(f".{name}({name})" for name in clocks),
    )
    return "\n".join([export.header(facts.core), *lines, ");", body])
