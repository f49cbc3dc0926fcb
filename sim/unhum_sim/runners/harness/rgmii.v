// The ECP5's cells that LiteEth puts at the RGMII pins, as Lattice's libraries describe them.

// A delay is too short to simulate. The transmit clock has a quarter period, so a PHY samples
// each nibble in its middle: at the edge that it left with, a moment late.
module DELAYG #(parameter DEL_MODE = "", DEL_VALUE = 0) (input A, output Z);
`ifdef TIMED
  if (DEL_VALUE) assign #2 Z = A;
  else
`endif
  assign Z = A;
endmodule

module ODDRX1F (input D0, D1, SCLK, output reg Q = 0);
  reg second = 0;
  always @(posedge SCLK or negedge SCLK)
    if (SCLK) {second, Q} <= {D1, D0};
    else Q <= second;
endmodule

module IDDRX1F (input D, SCLK, output reg Q0 = 0, Q1 = 0);
  reg first = 0, second = 0;
  always @(negedge SCLK) second <= D;
  always @(posedge SCLK) {first, Q0, Q1} <= {D, first, second};
endmodule

module FD1S3BX (input CK, D, PD, output reg Q = 1);
  always @(posedge CK or posedge PD) Q <= PD || D;
endmodule
