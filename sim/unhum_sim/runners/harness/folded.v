// Each change of `go` takes one sample through the `folded` core, or resets it.
// The clock runs here, in zero time: a call from C++ costs more than a cycle of the core.
module harness (
    input go, rst,
    input [15:0] in_sample,
    output out_saturated,
    output [15:0] out_sample,
    output [23:0] out_frequency
);
  reg clk = 0, done = 0, taken = 0;
  wire in_ready, out_valid;

  unhum_folded core (
      .clk(clk), .rst(rst), .bypass(1'b0), .hold(1'b0),
      .in_valid(!taken), .in_ready(in_ready), .in_sample(in_sample),
      .out_valid(out_valid), .out_ready(!taken), .out_sample(out_sample),
      .out_frequency(out_frequency), .out_saturated(out_saturated)
  );

  always @(clk, go) if (clk || go != done) clk <= !clk;
  always @(posedge clk)
    if (rst || (taken && out_valid)) {done, taken} <= {go, 1'b0};
    else if (in_ready) taken <= 1;
endmodule
