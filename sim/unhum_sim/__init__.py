"""Simulation of the exported Verilog: cocotb benches and a fast runner. Internal."""
