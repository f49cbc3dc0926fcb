// Stands in for the PLL.
module unhum_SB_PLL40_2_PAD #(
    parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0,
    PLLOUT_SELECT_PORTB = "", DELAY_ADJUSTMENT_MODE_FEEDBACK = "", FDA_FEEDBACK = 0,
    DELAY_ADJUSTMENT_MODE_RELATIVE = "", FDA_RELATIVE = 0, SHIFTREG_DIV_MODE = 0, TEST_MODE = 0,
    ENABLE_ICEGATE_PORTA = 0, ENABLE_ICEGATE_PORTB = 0
) (
    input PACKAGEPIN, RESETB, BYPASS, EXTFEEDBACK, LATCHINPUTVALUE, SDI, SCLK,
    input [7:0] DYNAMICDELAY,
    output PLLOUTCOREA, PLLOUTGLOBALA, PLLOUTCOREB, PLLOUTGLOBALB, LOCK, SDO
);
  assign {PLLOUTCOREA, PLLOUTGLOBALA} = {2{harness.clk}};
  assign {PLLOUTCOREB, PLLOUTGLOBALB} = {2{harness.uart_clk}};
  assign LOCK = RESETB && !BYPASS && !harness.rst;
endmodule

// Yosys's model tests for Z, which Verilator lacks. These pins have no registers.
module unhum_SB_IO #(parameter [5:0] PIN_TYPE = 0, parameter IO_STANDARD = "", PULLUP = 0) (
    inout PACKAGE_PIN, input OUTPUT_ENABLE, D_OUT_0, D_OUT_1, CLOCK_ENABLE, INPUT_CLK, OUTPUT_CLK,
    LATCH_INPUT_VALUE, output D_IN_0, D_IN_1
);
  if (PIN_TYPE[5:2] == 4'b0110) assign PACKAGE_PIN = D_OUT_0;
  if (PIN_TYPE[5:2] == 4'b1010) assign PACKAGE_PIN = OUTPUT_ENABLE ? D_OUT_0 : 1'bz;
  assign D_IN_0 = PIN_TYPE[1:0] == 2'b01 && PACKAGE_PIN;
endmodule
