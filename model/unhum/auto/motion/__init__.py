"""The hum that moves: what each line's steady part leaves, as far as it is locked to the mains.

The signal knows nothing of the mains' phase. So in the envelopes it is circular, with equal power
in both quadratures, and it is uncorrelated from one harmonic to the next. Hum is neither. This
package is a widely linear Wiener filter that rests on that difference. docs/auto.md has the
equations whose numbers are cited here.

The whitening, the principal components and the Wiener gain are textbook. The thresholds of
`locking`, and the way in which `wiener` carries the signal's variance inwards, are heuristics.

Frequencies are in cycles a frame from the line, so 0.02 is about 1 Hz.
"""
