"""Ways to run Verilog: under cocotb, compiled alone, as a virtual board, or as a netlist."""

SIMULATORS = ("verilator", "icarus")
