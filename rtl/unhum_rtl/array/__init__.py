"""The `array` core: `unhum.track.fixed` in gateware, equal to that model bit for bit.

`core` joins the sample `path`, the `nco` and the `sequencer`, which reaches the other two over the
`bus`. All of it is textbook hardware: the heuristics are in the sequencer's program, but for the
wide notch's trip and the test of a flat channel. docs/array.md has the whole.
"""
