// The ECP5 cells that Yosys has no models of for Verilator, in the modes that it uses them in.

module unhum_EHXPLLL #(
    parameter CLKI_DIV = 1, CLKFB_DIV = 1, FEEDBK_PATH = "", CLKOP_ENABLE = "", CLKOP_DIV = 1,
    CLKOP_CPHASE = 0
) (input CLKI, CLKFB, RST, STDBY, output CLKOP, LOCK);
  assign {CLKOP, LOCK} = {harness.clk, !(RST || STDBY || harness.rst)};
endmodule

module unhum_TRELLIS_IO #(parameter DIR = "INPUT") (inout B, input I, T, output O);
  if (DIR == "OUTPUT") assign B = T ? 1'bz : I;
  assign O = B;
endmodule

module unhum_MULT18X18D (
    input SIGNEDA, SIGNEDB, SOURCEA, SOURCEB, input [17:0] A, B, C, output [35:0] P
);
  assign P = {{18{SIGNEDA && A[17]}}, A} * {{18{SIGNEDB && B[17]}}, B};
endmodule

// 1,024 rows of two 9-bit bytes. Narrower words leave out each byte's last bit. With 36 bits,
// A writes and B reads, each through both sides' data pins.
module unhum_DP16KD #(
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "", REGMODE_B = "", RESETMODE = "",
    ASYNC_RESET_RELEASE = "", CSDECODE_A = "", CSDECODE_B = "", CLKAMUX = "", CLKBMUX = "",
    WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL", GSR = "",
    parameter [64 * 320 - 1:0] INITVAL = 0
) (
    input CLKA, CEA, OCEA, WEA, RSTA, CLKB, CEB, OCEB, WEB, RSTB, input [2:0] CSA, CSB,
    input [13:0] ADA, ADB, input [17:0] DIA, DIB, output reg [17:0] DOA, DOB
);
  reg cells [0:18 * 1024 - 1];
  integer i;
  initial for (i = 0; i < 18 * 1024; i = i + 1) cells[i] = INITVAL[i / 18 * 20 + i % 18];

  function integer place(input integer width, input [13:0] address, input integer index);
    if (width >= 9) place = address / (width / 9 * 8) * width + index;
    else place = address / 8 * 9 + address % 8 / width * width + index;
  endfunction

  function [35:0] word(input integer width, input [13:0] address);
    integer k;
    word = 0;
    for (k = 0; k < width; k = k + 1) word[k] = cells[place(width, address, k)];
  endfunction

  task store(input integer width, input [13:0] address, input [35:0] data);
    integer k;
    for (k = 0; k < width; k = k + 1)
      if (width < 18 || address[k / 9]) cells[place(width, address, k)] = data[k];
  endtask

  // Both sides share a clock here. A word that is read as the other side writes it is spoilt.
  wire same = DATA_WIDTH_A == DATA_WIDTH_B && place(DATA_WIDTH_A, ADA, 0) == place(DATA_WIDTH_B, ADB, 0);
  wire writes_a = CEA && WEA && (DATA_WIDTH_A < 18 || ADA[DATA_WIDTH_A == 36 ? 3 : 1:0] != 0);
  wire writes_b = CEB && WEB && (DATA_WIDTH_B < 18 || ADB[1:0] != 0);
  always @(posedge (CLKA | CLKB)) begin
    if (CEB && DATA_WIDTH_B == 36) {DOB, DOA} <= RSTB ? 0 : word(36, ADB) ^ {36{same && writes_a}};
    else if (CEB) DOB <= RSTB ? 0 : word(DATA_WIDTH_B, ADB) ^ {18{same && writes_a}};
    if (CEA && DATA_WIDTH_A != 36) DOA <= RSTA ? 0 : word(DATA_WIDTH_A, ADA) ^ {18{same && writes_b}};
    if (writes_a) store(DATA_WIDTH_A, ADA, {DIB, DIA});
    if (writes_b) store(DATA_WIDTH_B, ADB, DIB);
  end
endmodule
