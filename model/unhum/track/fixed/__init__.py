"""`track` as the `array` core does it, bit for bit. docs/array.md describes the design."""
