"""Step 4, carrier recovery: the one phase that all harmonics on all channels share.

`beamformer` sums the channels. `carrier` picks the lines that serve as `pilots`, and takes their
jumps out. `ridge` gives a first phase, `wander` refines it, and `bandwidth` smooths each step.

Textbook: the maximum-SNR beamformer, the Viterbi ridge, the Gauss-Newton phase detector, and the
Kalman smoother with its process noise chosen by maximum likelihood.

Heuristics: the choice of pilots, the second try without a dragging tone (both in `carrier`), the
schedule of ever longer averages, and the allowance for a rhythm on the line (both in `wander`).

Phases are in radians of the fundamental, and times are in frames.
"""
