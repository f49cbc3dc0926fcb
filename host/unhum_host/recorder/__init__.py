"""The host's side of a board with an ADC."""
