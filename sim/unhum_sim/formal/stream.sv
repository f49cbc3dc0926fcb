// The handshakes of `folded` and `array`, seen at their ports alone, for any inputs and resets.
// The multipliers, the memories and the sequencer of `array` may give anything.
module stream (
    input clk, rst, in_valid, in_first, bypass, hold, out_ready, pick,
    input [`BITS - 1:0] in_sample
);
  wire in_ready, out_valid, out_first, out_stray, out_locked, out_saturated;
  wire [`BITS - 1:0] out_sample;
  wire [23:0] out_frequency;
  core core (.*);

  reg started = 0, waited;
  always @(posedge clk) started <= 1;
  always @* if (!started) assume (rst);
`ifdef COVER  // this only narrows the search
  always @* if (started) assume (!rst && in_valid && bypass && in_sample == 5 && out_ready == waited);
`endif
  wire takes = !rst && in_valid && in_ready, gives = !rst && out_valid && out_ready;

  // The solver picks one sample to follow. With `bypass`, its result must be itself.
  reg [3:0] count, ahead;
  reg [$clog2(`LATENCY + 2) - 1:0] age;
  reg following, bypassed, was_first, stalled;
  reg [`BITS - 1:0] sample, offered;
  wire turn = following && ahead == 0;
  always @(posedge clk) begin
    count <= count + takes - gives;
    {waited, offered} <= {out_valid && !out_ready, out_sample};
    if (following) begin
      ahead <= ahead - gives;
      age <= age + (age <= `LATENCY);
      following <= !(turn && gives);
      if (!out_ready) stalled <= 1;
    end else if (takes && pick) begin
      {following, bypassed, was_first, sample} <= {1'b1, bypass, in_first, in_sample};
      ahead <= count - gives;
      age <= 0;
      stalled <= count != gives;
    end
    if (rst) {count, following, waited} <= 0;
  end

  always @* if (started) begin
    never_more_inside_than_its_room: assert (count <= `ROOM);
    no_result_without_a_sample: assert (!out_valid || count != 0);
    a_result_waits_unchanged: assert (!waited || (out_valid && out_sample == offered));
    a_result_is_its_own_sample: assert (!(turn && out_valid && bypassed) || out_sample == sample);
    a_result_is_on_time: assert (!(following && age >= `LATENCY) || out_valid);
`ifdef FRAMED
    nothing_overtakes: assert (!(turn && out_valid) || (age >= `LATENCY && out_first == was_first));
    no_wait_without_a_stall: assert (!(following && age >= `LATENCY && !stalled) || turn);
    the_latency_is_reached: cover (turn && age == `LATENCY - 1 && !out_valid);
`else
    ready_when_empty: assert (in_ready == (count == 0));
`endif
    a_bypassed_sample_leaves: cover (turn && gives && bypassed && sample == 5 && waited);
    the_core_is_full: cover (count == `ROOM && out_valid);
  end

  // What induction needs to know of the inside. It is proved too.
  `include "inside.svh"
endmodule
