"""The Verilog between cocotb and a core: a clock, one bus of all that is compared, a waveform.

The clock runs in the simulator and the bus takes one read, so Python wakes a few times a sample.
"""

from collections.abc import Sequence

from unhum_rtl.blocks.clocks import DOMAINS
from unhum_rtl.core import Core
from unhum_sim.benches import bench_log
from unhum_sim.runners.simulator import RECORDER, TOP

PORTS = ("out_saturated", "out_frequency", "out_sample")  # on the bus, after the registers

_COMMON = """\
module {top};
  reg timed = 0, extra = 0;
  always #1 timed = !timed;
  wire clk = timed | extra;

  reg rst /*verilator public_flat_rw*/;
  reg [{sample}:0] in_sample /*verilator public_flat_rw*/;
  reg bypass /*verilator public_flat_rw*/;
  reg hold /*verilator public_flat_rw*/;
  wire out_valid /*verilator public_flat_rd*/;
  wire [{sample}:0] out_sample;
  wire [{word}:0] out_frequency;
  wire out_saturated;
{own}
  {module} core ({connections});

  // Sampled only with a result: following every register in every cycle is slow.
  reg [{bus}:0] observed /*verilator public_flat_rd*/;
  always @(negedge clk) if ({when}) observed <= {{
    {words}
  }};

{recorder}
endmodule
"""

_STREAMS = """\
  reg in_valid /*verilator public_flat_rw*/;
  reg out_ready /*verilator public_flat_rw*/;
  wire in_ready /*verilator public_flat_rd*/;

  integer waited = 0;
  wire busy = !in_ready && !out_valid;
  reg late /*verilator public_flat_rd*/ = 0;
  always @(posedge clk) begin
    waited <= busy && !rst ? waited + 1 : 0;
    if (waited == {latency} && busy) late <= 1;
  end

  // With `hurry`, a busy core's cycles take no time, and so need no visit to cocotb.
  reg hurry /*verilator public_flat_rw*/;
  always @(clk) if (extra || (hurry && !timed && busy && !late)) extra <= !extra;
"""

_PERIODS = """\
  // With `stalls`, the clock generator pauses at random ticks.
  reg stalls /*verilator public_flat_rw*/;
  reg power_on = 1;
  reg [15:0] noise = 1;
  always @(posedge clk) begin
    power_on <= 0;
    noise <= {{noise[14:0], noise[15] ^ noise[13] ^ noise[12] ^ noise[10]}};
  end
  wire between, {clocks};
  {module}_clocks clocks (.clk(clk), .rst(power_on), .tick(!stalls | noise[0]), {connections});
  reg period_ends /*verilator public_flat_rd*/;
  always @(negedge clk) period_ends <= between;
"""


def wrapper(core: Core, registers: Sequence[str]) -> str:
    """`registers` are Verilog expressions, each of `bench_log.BITS` bits, to put on the bus."""
    ports = list(core.signature.members)
    if core.handshakes:
        own, when = _STREAMS.format(latency=core.latency), "out_valid"
        ports = ["clk", "rst", *ports]
    else:
        clocks = [f"clk_{name}" for name in DOMAINS]
        connections = _connect(["between", *clocks])
        own = _PERIODS.format(module=core.module, clocks=", ".join(clocks), connections=connections)
        when = "between"
    words = [
        *registers,
        f"{bench_log.BITS - 1}'b0, out_saturated",
        "out_frequency",
        bench_log.sign_extended("out_sample", core.program.bits),
    ]
    return _COMMON.format(
        top=TOP,
        own=own,
        when=when,
        module=core.module,
        connections=_connect(ports),
        words=",\n    ".join(words),
        sample=core.program.bits - 1,
        word=bench_log.BITS - 1,
        bus=bench_log.BITS * len(words) - 1,
        recorder=RECORDER,
    )


def _connect(ports: list[str]) -> str:
    return ", ".join(f".{port}({port})" for port in ports)
