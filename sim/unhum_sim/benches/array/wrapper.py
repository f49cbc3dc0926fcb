"""The Verilog between cocotb and the core: a clock, the rules of the ports, and two logs."""

from unhum.track.fixed import nco
from unhum.track.fixed.design import NOTCH_CLOCKS
from unhum.track.fixed.formats import HUM
from unhum_rtl.array.core import ArrayCore
from unhum_sim.benches import bench_log
from unhum_sim.benches.array import state
from unhum_sim.runners.simulator import RECORDER, TOP

PORTS = ("out_sample", "out_first", "out_stray", "out_saturated", "out_locked", "out_frequency")
WORDS = (*PORTS, "path.subtractor.total")  # in a line of the log; the last, the bits rounded off
_REST_MARGIN = 16  # clocks, more than the sequencer's pipeline and its longest pause

_TEXT = """\
module {top};
  reg timed = 0, extra = 0;
  always #1 timed = !timed;
  wire clk = timed | extra;

  reg rst /*verilator public_flat_rw*/, in_valid /*verilator public_flat_rw*/;
  reg in_first /*verilator public_flat_rw*/, out_ready /*verilator public_flat_rw*/;
  reg bypass /*verilator public_flat_rw*/, hold /*verilator public_flat_rw*/;
  reg [{sample}:0] in_sample /*verilator public_flat_rw*/;
  wire in_ready, out_valid, out_first, out_stray, out_saturated, out_locked;
  wire signed [{sample}:0] out_sample;
  wire [23:0] out_frequency;
  {module} core ({connections});

  // Of each sample inside: when it was taken, and the status then.
  reg [7:0] taken, summed, given;
  reg [23:0] dropped [0:255];
  reg [31:0] now = 0, taken_at [0:255];
  reg [24:0] status [0:255];
  wire [31:0] age = now - taken_at[given] - 1;
  wire [{sample} + 3:0] result = {{out_sample, out_first, out_stray, out_saturated}};
  wire signed [23:0] widened = out_sample;
  reg [{sample} + 3:0] offered;
  reg waiting, takes = 0;
  reg [2:0] fault = 0;
  reg logging /*verilator public_flat_rw*/;
  integer log, quiet, i;
  initial log = $fopen("observed.txt");

  always @(posedge clk) begin
    now <= now + 1;
    offered <= result;
    waiting <= out_valid && !out_ready;
    quiet <= core.sequencer.issue || taken != given ? 0 : quiet + 1;
    if (rst) {{taken, summed, given, waiting, quiet}} <= 0;
    else begin
      if (in_valid && in_ready) begin
        {{taken_at[taken], status[taken]}} <= {{now, out_locked, out_frequency}};
        {{taken, takes, quiet}} <= {{taken + 1'b1, !takes, 32'b0}};
      end
      if (core.path.pulse{summed}) begin
        dropped[summed] <= core.path.subtractor.total[{shift} - 1:0];
        summed <= summed + 1;
      end
      if (out_valid && out_ready) begin
        given <= given + 1;
        if (logging) $fwrite(log, "%b\\n", {{
          widened, 23'b0, out_first, 23'b0, out_stray, 23'b0, out_saturated, 23'b0, status[given],
          out_stray ? 24'b0 : dropped[given]
        }});
      end
      if (^{{in_ready, out_valid}} === 1'bx) fault <= 1;
      else if (waiting && !(out_valid && result === offered)) fault <= 2;
      else if (out_valid && (taken == given || age < {latency})) fault <= 3;
      else if (!out_valid && taken != given && age >= {latency}) fault <= 4;
    end
  end

  // cocotb wakes at falling edges.
  reg took /*verilator public_flat_rd*/ = 0, resting /*verilator public_flat_rd*/ = 0;
  reg [2:0] broken /*verilator public_flat_rd*/ = 0;
  always @(negedge clk) {{took, resting, broken}} <= {{takes, quiet > {rest}, fault}};

  // With `hurry`, cycles in which only the sequencer works take no time.
  reg hurry /*verilator public_flat_rw*/;
  wire stalled = in_valid && !in_ready && taken == given && now[11:0] != 0;
  always @(clk) if (extra || (hurry && !timed && stalled && took == takes)) extra <= !extra;

  reg snap /*verilator public_flat_rw*/;
  integer states;
  initial states = $fopen("states.txt");
  always @(posedge snap) begin
{dumps}
    $fwrite(states, "\\n");
  end
  reg close /*verilator public_flat_rw*/;
  always @(posedge close) $fflush;

{recorder}
endmodule
"""


def wrapper(core: ArrayCore) -> str:
    design, fresh = core.program.design, core.program.model()
    dumps = [f'$fwrite(states, "%h ", core.{path});' for path in state.registers(fresh)]
    dumps += [
        f'for (i = 0; i < {len(words)}; i = i + 1) $fwrite(states, "%h ", core.{path}[i]);'
        for path, words in state.memories(design, fresh)
    ]
    assert len(core.out_frequency) == bench_log.BITS
    return _TEXT.format(
        top=TOP,
        module=core.module,
        connections=", ".join(
            f".{port}({port})" for port in ("clk", "rst", *core.signature.members)
        ),
        sample=design.bits - 1,
        latency=core.latency,
        summed=core.latency - NOTCH_CLOCKS,
        shift=HUM.fraction,
        rest=nco.CLOCKS_PER_HARMONIC * design.harmonics + core.latency + _REST_MARGIN,
        dumps="\n".join(f"    {line}" for line in dumps),
        recorder=RECORDER,
    )
