
// $module behind an SPI port, on Tiny Tapeout's pins. docs/info.md has the frame.
module $top (
    input  wire [7:0] ui_in,    // Not used
    output wire [7:0] uo_out,   // From bit 0: busy, fresh, saturated
    input  wire [7:0] uio_in,   // Bit 0 is CS_N, 1 MOSI and 3 SCK
    output wire [7:0] uio_out,  // Bit 2 is MISO
    output wire [7:0] uio_oe,
    input  wire ena,            // Not used
    input  wire clk,
    input  wire rst_n           // Low for three clocks or more
);
  localparam [3:0] VERSION = 4'd$version;  // of the frame
  localparam [4:0] REQUEST_BITS = 5'd24;

  // The pins pass two flip-flops each. The third of SCK finds its edge.
  reg [1:0] awake, cs_n, mosi;
  reg [2:0] sck;
  always @(posedge clk) begin
    awake <= {awake[0], rst_n};
    cs_n <= {cs_n[0], uio_in[0]};
    mosi <= {mosi[0], uio_in[1]};
    sck <= {sck[1:0], uio_in[3]};
  end
  wire rst = ~awake[1];
  wire rises = sck[1] & ~sck[2];

  wire in_ready, fresh, saturated;
  wire [15:0] result;
  wire [23:0] frequency;
  reg offered;  // the request's sample, until the core takes it
  wire busy = offered | ~(in_ready | fresh);

  // The answer leaves at the top as the request enters at the bottom.
  reg [47:0] frame;
  reg [4:0] count;  // of the request's bits
  reg ignored;      // the frame began while the core was busy, or in reset
  wire ends = ~cs_n[1] & rises & ~ignored & (count == REQUEST_BITS - 5'd1);
  always @(posedge clk)
    if (rst) {frame, count, ignored} <= {48'd0, 5'd0, 1'b1};
    else if (cs_n[1] & ~offered) begin
      frame <= {VERSION, 1'b0, saturated, fresh, busy, fresh ? {result, frequency} : 40'd0};
      count <= 5'd0;
      ignored <= busy;
    end else if (rises) begin
      frame <= {frame[46:0], mosi[1]};
      if (count != REQUEST_BITS) count <= count + 5'd1;
    end

  // At that last edge, the request's first bit is yet to move from bit 22 to 23.
  always @(posedge clk)
    if (rst) offered <= 1'b0;
    else offered <= ends ? frame[22] : offered & ~in_ready;

  $module core (
    .clk(clk), .rst(rst), .in_valid(offered), .in_ready(in_ready), .in_sample(frame[15:0]),
    .bypass(frame[16]), .hold(frame[17]), .out_valid(fresh), .out_ready(ends),
    .out_sample(result), .out_frequency(frequency), .out_saturated(saturated)
  );

  assign uo_out = {5'd0, saturated, fresh, busy};
  assign uio_out = {5'd0, frame[47], 2'd0};
  assign uio_oe = {5'd0, ~uio_in[0], 2'd0};
  wire unused = &{ena, ui_in, uio_in[7:4], uio_in[2]};
endmodule
