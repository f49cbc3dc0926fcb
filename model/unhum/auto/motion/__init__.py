"""Steps 7 to 11: the hum that moves, which is the part of the residual that is locked to the mains.

The residual is what the steady hum leaves of the derotated envelopes. The signal knows nothing of
the mains' phase. So there it is circular, with equal power in both quadratures, and it is
uncorrelated from one harmonic to the next. Hum is neither. This package is a widely linear Wiener
filter that rests on that difference. `estimate` runs its steps.

Textbook: the filter bank (`bands`), the whitening and the principal components (`components`), the
test of circularity (`locking`), and Wiener's gain (`wiener`).

Heuristics: the thresholds of `locking` and its bound on the hum's power, the shrinkage in
`variance`, and the way in which `wiener` carries the signal's variance in towards the line.

Frequencies are in cycles a frame from the line, so 0.02 is about 1 Hz. Coefficient j of a DCT of
n frames lies at j / 2n cycles a frame.
"""
