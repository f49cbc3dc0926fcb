"""`track` as the `array` core does it: the sequencer's program, and a bit-accurate model.

`sample_path` and `nco` are the fixed-point work at each sample, in the `formats`. `firmware` is the
floating-point work at each block: the channel `service`, the `phase` filters and the `acquisition`.
The two meet at the `ports`, and `model` runs both.

Textbook: the CORDIC NCO, the correlator, the high-pass and the bank of resonators. The estimators
are `unhum.track.block`'s, with its heuristics. The core's own heuristics are the rules by which it
takes, holds and releases a lock. Equations (1) and heuristics (H1) are numbered in docs/track.md,
and the core's own rules (C1) in docs/array.md.
"""
