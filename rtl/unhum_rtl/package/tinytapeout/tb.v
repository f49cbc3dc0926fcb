`timescale 1ns / 1ps

// The clock, and the pins by their names, for test.py.
module tb;
  reg clk = 0, rst_n = 0, cs_n = 1, mosi = 0, sck = 0;
  always #50 clk = !clk;

  wire [7:0] uo_out, uio_out, uio_oe;
  wire busy = uo_out[0], fresh = uo_out[1], saturated = uo_out[2];
  wire miso = uio_oe[2] ? uio_out[2] : 1'bz;
`ifdef GL_TEST
  wire VPWR = 1'b1, VGND = 1'b0;
`endif

  $top user_project (
`ifdef GL_TEST
    .VPWR(VPWR), .VGND(VGND),
`endif
    .ui_in(8'd0), .uo_out(uo_out), .uio_in({4'd0, sck, miso, mosi, cs_n}), .uio_out(uio_out),
    .uio_oe(uio_oe), .ena(1'b1), .clk(clk), .rst_n(rst_n)
  );

  // The shuttle's workflow keeps this file. It has the pins alone, which keeps it small.
  initial begin
    $$dumpfile("tb.fst");
    $$dumpvars(0, rst_n, cs_n, mosi, sck, miso, uo_out);
  end
endmodule
