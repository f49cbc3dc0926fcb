"""A self-checking testbench in plain Verilog, and its vectors from the model."""

from hashlib import shake_128
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum_rtl.blocks.clocks import DOMAINS
from unhum_rtl.core import Core
from unhum_rtl.package.facts import Facts

_SAMPLES = 400
_BLOCKS = 26, 40, 80  # the first count is taken that has the lock in its first two thirds
_LOCKED = 0x20  # among the flags
_MOST, _LIVE = 300_000, 4  # samples, beyond which all but so many channels are zero
_RUNS = {128: 0x80, 8: 0x40, 1: 0}  # samples that a line may stand for, and its flag then
_TURN, _BETWEEN_CHANNELS, _OFFSET = 2**20, 77_777, 2**20  # of the hum's phase; and at 24 bits

_COMMON = """\
// Drives {module} from reset, and compares each result with the model's.
// It prints PASS or FAIL. +count=N stops after N samples, and +vectors=FILE reads another file.
module {module}_tb;
  localparam TOTAL = {total}, LINES = {lines}, BITS = {bits};

  // In hex digits: flags (2), out_frequency (6), out_sample (6), in_sample (6). From bit 0, the
  // flags are bypass, hold, in_first, out_saturated, out_stray and out_locked. The next two make
  // the line stand for 8 or 128 samples.
  reg [79:0] vectors [0:LINES - 1];
  reg [8 * 256 - 1:0] path;
  integer count, file, taken = 0, given = 0, idle = 0;
  integer taken_again = 0, given_again = 0, taken_run = 1, given_run = 1;
  reg clk = 0, rst = 1;
  reg [15:0] noise = 1;
  wire [79:0] offered = vectors[taken < TOTAL ? taken - taken_again : 0];
  wire [79:0] wanted = vectors[given - given_again];
  wire [BITS - 1:0] in_sample = offered[BITS - 1:0];
  wire [BITS - 1:0] out_sample;
  wire bypass = offered[72], hold = offered[73];
  wire out_valid, out_saturated;
  wire [23:0] out_frequency;

  always #5 clk = !clk;
  always @(negedge clk) noise <= {{noise[14:0], noise[15] ^ noise[13] ^ noise[12] ^ noise[10]}};

  function integer run_of(input [79:0] line);
    run_of = line[79] ? 128 : line[78] ? 8 : 1;
  endfunction

  task check(input good, input [8 * 16 - 1:0] what);
    if (good !== 1'b1) begin
      $display("FAIL at sample %0d: %0s", given, what);
`ifdef __ICARUS__
      $fatal;
`else
      $stop;
`endif
    end
  endtask

  task compare;
    begin
      check(out_sample === wanted[24 +: BITS], "out_sample");
      check(out_saturated === wanted[75], "out_saturated");
{compare}
      given_run = given_run < run_of(wanted) ? given_run + 1 : 1;
      if (given_run > 1) given_again = given_again + 1;
      given = given + 1;
      idle = 0;
      if (given == count) begin
        $display("PASS: %0d samples equal the model's", given);
        $finish;
      end
    end
  endtask

  initial begin
    if (!$value$plusargs("count=%d", count) || count < 1 || count > TOTAL) count = TOTAL;
    if (!$value$plusargs("vectors=%s", path)) begin
      path = "tb/{module}_vectors.hex";
      file = $fopen(path, "r");
      if (file == 0) path = "{module}_vectors.hex";
    end
    file = $fopen(path, "r");
    check(file != 0, "no vector file");
    $readmemh(path, vectors);
  end

  always @(negedge clk) begin
    idle = idle + 1;
    check(idle < {patience}, "no result came");
  end
{own}
  {module} core (
    {connections}
  );
endmodule
"""

# Inputs change at falling edges, and outputs are read at rising ones, so that delays cannot race.
_STREAM = """
  // Both streams stall at random.
  reg in_valid = 0, out_ready = 0, took = 0;
  wire in_ready;
  always @(posedge clk) begin
    took <= !rst && in_valid && in_ready;
    if (!rst) check(^{{in_ready, out_valid}} !== 1'bx, "a handshake is X");
    if (!rst && out_valid && out_ready) compare;
{taking}  end
  always @(negedge clk) if ($time > 0) begin
    rst <= 0;
    if (took) begin
      taken <= taken + 1;
      taken_run <= taken_run < run_of(offered) ? taken_run + 1 : 1;
      if (taken_run < run_of(offered)) taken_again <= taken_again + 1;
    end
    if (took || !in_valid) in_valid <= noise[1:0] != 0 && taken + (took ? 1 : 0) < TOTAL;
    out_ready <= noise[5:4] != 0;
  end
"""
_FRAMED_WIRES = "\n  wire in_first = offered[74];\n  wire out_first, out_stray, out_locked;"
_FRAMED_TAKING = """\
    if (!rst && in_valid && in_ready)
      check({out_locked, out_frequency} === {offered[77], offered[71:48]}, "out_frequency");
"""
_FRAMED_COMPARE = (
    """      check({out_first, out_stray} === {wanted[74], wanted[76]}, "the frame marks");"""
)
_COMPARE = """      check(out_frequency === wanted[71:48], "out_frequency");"""

_MULTICLOCK = """
  // The clocks pause at random. A sample changes, and a result is read, between periods.
  reg power_on = 1, was_between = 1;
  wire between, {clocks};
  {module}_clocks clocks (
    .clk(clk), .rst(power_on), .tick(noise[1:0] != 0), .between(between),
    {connections}
  );
  always @(negedge clk) if ($time > 0) begin
    power_on <= 0;
    was_between <= between;
    if (between && !was_between) begin
      rst <= 0;
      if (!rst) begin
        check(out_valid === (taken >= {latency}), "out_valid");
        if (out_valid) compare;
        taken <= taken + 1;
      end
    end
  end
"""


class Vectors(NamedTuple):
    length: int
    text: str


def vectors(core: Core) -> Vectors:
    for blocks in _BLOCKS:
        length = blocks * core.block_frames * core.program.channels if core.framed else _SAMPLES
        rows = _rows(core, length)
        if not core.framed or rows[2 * length // 3, 0] & _LOCKED:
            break
    lines = ("{:02x}_{:06x}_{:06x}_{:06x}\n".format(*row) for row in _in_runs(rows))
    return Vectors(length, "".join(lines))


def _rows(core: Core, length: int) -> NDArray[Any]:
    """Hum and noise; and towards the end bypass, hold, a broken frame and the rails."""
    program = core.program
    design, bits, channels = program.design, program.bits, program.channels
    n, top = np.arange(length), 2 ** (bits - 1)
    # Integers alone, so that every machine writes the same file: a triangle wave has harmonics.
    step = round(_TURN * (design.mains or 60) / design.fs)
    phase = (n // channels * step + n % channels * _BETWEEN_CHANNELS) % _TURN
    triangle = np.abs(phase - _TURN // 2) - _TURN // 4
    noise = np.frombuffer(shake_128(b"unhum").digest(2 * length), "<i2").astype(np.int64)
    x = (triangle * 12 + noise * 4 + _OFFSET) >> (24 - bits)

    fortieth = n * 40 // length
    x = np.where(fortieth == 39, np.where(n % 3, top - 1, -top), x)
    live = n % channels < (channels if length <= _MOST else _LIVE)
    x, bypass, hold = x * live, fortieth == 34, fortieth == 35
    first = (n % channels == 0) ^ ((fortieth == 37) & (n % 7 == 0) & live)

    out = program.model().run(x, bypass, hold, first)
    stray = np.zeros_like(first) if out.stray is None else out.stray
    flags = [bypass, hold, first, out.saturated, stray, out.locked & core.tells_lock]
    packed = np.packbits(flags, 0, "little")[0]
    return np.column_stack([packed, out.frequency, out.sample % 2**24, x % 2**24])


def _in_runs(rows: NDArray[Any]) -> list[list[int]]:
    """Equal rows share lines."""
    starts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(1)])
    lines = []
    for (flags, *rest), count in zip(
        rows[starts].tolist(), np.diff(starts, append=len(rows)).tolist(), strict=True
    ):
        for run, flag in _RUNS.items():
            times, count = divmod(count, run)
            lines += [[flags | flag, *rest]] * times
    return lines


def verilog(facts: Facts, vectors: Vectors) -> str:
    core, ports = facts.core, list(facts.core.signature.members)
    compare = _FRAMED_COMPARE if core.framed else _COMPARE
    if core.clock_generator():
        clocks = [f"clk_{name}" for name in DOMAINS]
        connections = ", ".join(f".{name}({name})" for name in clocks)
        own = _MULTICLOCK.format(
            module=facts.module,
            clocks=", ".join(clocks),
            connections=connections,
            latency=core.latency,
        )
    elif core.framed:
        own, ports = _FRAMED_WIRES + _STREAM.format(taking=_FRAMED_TAKING), ["clk", "rst", *ports]
    else:
        own, ports = _STREAM.format(taking=""), ["clk", "rst", *ports]
    return _COMMON.format(
        module=facts.module,
        total=vectors.length,
        lines=vectors.text.count("\n"),
        bits=core.program.bits,
        compare=compare,
        patience=core.longest_stall,
        own=own,
        connections=",\n    ".join(f".{port}({port})" for port in ports),
    )
