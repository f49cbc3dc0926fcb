"""The bench of `array`."""
