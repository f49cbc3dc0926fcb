"""The `array` core: `unhum.track.fixed` in gateware."""
