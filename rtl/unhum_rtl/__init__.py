"""The Amaranth cores, and their export to Verilog. Internal."""
