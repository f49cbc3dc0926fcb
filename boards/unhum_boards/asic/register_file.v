// A techmap rule for Yosys: a memory with one write port, as flip-flops. Its read ports must have
// no registers. Each is one decoder and an AND-OR, which is a third smaller than a tree of
// two-way multiplexers, and lets no X through from a word that is not read.
(* techmap_celltype = "$mem_v2" *)
module register_file (
    RD_CLK, RD_EN, RD_ARST, RD_SRST, RD_ADDR, RD_DATA, WR_CLK, WR_EN, WR_ADDR, WR_DATA
);
  parameter SIZE = 2, ABITS = 1, WIDTH = 1, RD_PORTS = 1, WR_PORTS = 1;
  // Yosys wants the cell's other parameters declared.
  parameter MEMID = "", OFFSET = 0, INIT = 0, RD_CLK_ENABLE = 0, RD_CLK_POLARITY = 0;
  parameter RD_TRANSPARENCY_MASK = 0, RD_COLLISION_X_MASK = 0, RD_WIDE_CONTINUATION = 0;
  parameter RD_CE_OVER_SRST = 0, RD_ARST_VALUE = 0, RD_SRST_VALUE = 0, RD_INIT_VALUE = 0;
  parameter WR_CLK_ENABLE = 0, WR_CLK_POLARITY = 0, WR_PRIORITY_MASK = 0, WR_WIDE_CONTINUATION = 0;

  input [RD_PORTS - 1:0] RD_CLK, RD_EN, RD_ARST, RD_SRST;
  input [RD_PORTS * ABITS - 1:0] RD_ADDR;
  output [RD_PORTS * WIDTH - 1:0] RD_DATA;
  input WR_CLK;
  input [ABITS - 1:0] WR_ADDR;
  input [WIDTH - 1:0] WR_EN, WR_DATA;

  wire _TECHMAP_FAIL_ = WR_PORTS != 1 || RD_CLK_ENABLE != 0;
  wire [1023:0] _TECHMAP_DO_ = "proc";

  reg [SIZE * WIDTH - 1:0] words;
  genvar word, port, place;
  for (word = 0; word < SIZE; word = word + 1)
    always @(posedge WR_CLK)
      if (WR_EN[0] && WR_ADDR == word) words[word * WIDTH +: WIDTH] <= WR_DATA;

  for (port = 0; port < RD_PORTS; port = port + 1) begin : reading
    wire [SIZE - 1:0] chosen;
    for (word = 0; word < SIZE; word = word + 1)
      assign chosen[word] = RD_ADDR[port * ABITS +: ABITS] == word;
    for (place = 0; place < WIDTH; place = place + 1) begin : places
      wire [SIZE - 1:0] column;
      for (word = 0; word < SIZE; word = word + 1)
        assign column[word] = words[word * WIDTH + place];
      assign RD_DATA[port * WIDTH + place] = |(column & chosen);
    end
  end
endmodule
