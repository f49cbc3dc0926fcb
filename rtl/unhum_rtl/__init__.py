"""Amaranth cores that execute `unhum.fixed`, and their export to Verilog. Internal."""
