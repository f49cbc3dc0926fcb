"""Simulation and proof of the exported Verilog. Internal."""
