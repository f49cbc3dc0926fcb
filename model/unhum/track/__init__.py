"""`track`: a causal adaptive canceller, with one phase for all channels.

It is a phase-locked loop and a bank of adaptive weights. A numerically controlled oscillator (NCO)
gives a reference for each harmonic. The error is demodulated against it once a cycle, which gives
each line's complex envelope; the envelopes set the weights, and their angles steer the NCO.

The textbook parts are the demodulator, the multiple-model estimate of each envelope, and the bank
of Kalman filters for the phase. All else is heuristic: the defences against artefacts and rhythms,
the wide notch, and the rules for taking and dropping a lock. `guards` names each of those, and
docs/track.md numbers the equations (1), (2)... and the heuristics (H1), (H2)...

`block/` has the equations. `lanes`, `kernels` and `tracker` run them on a CPU, and `stream` takes
the slow decisions from what `acquisition` detects. `fixed/` runs them as the `array` core does.
"""
