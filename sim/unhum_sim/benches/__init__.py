"""The cocotb benches: one for each core, AXI and the recorder, and what they share."""
