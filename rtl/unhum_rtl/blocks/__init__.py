"""Gateware that belongs to no one core: arithmetic, memories, pipeline registers and clocks."""
