"""`auto`: offline removal of the hum, by demodulation, carrier recovery and a Wiener filter.

Each harmonic of each channel is demodulated to a complex envelope. One phase, which all of them
share, is recovered and taken out. What then holds still is the steady hum. What still moves is hum
only as far as it is locked to the mains. Both are modulated again and subtracted. `fit.Fit` runs
these steps, and docs/auto.md has the numbered steps and equations that the code cites.

Textbook: EM for missing samples (`inpainting`), complex demodulation (`harmonics`), a maximum-SNR
beamformer, a Viterbi ridge and a Kalman smoother (`phase`), weighted least squares (`steady`), and
principal components with a widely linear Wiener filter (`motion`).

Heuristics: which change points are jumps (`jumps`), how much a loud frame counts (`weights`), the
margins in the tests for presence and movement (`steady`), and those that `phase` and `motion` name.

Words and units, throughout this package:

- A line is one harmonic. A frame is one sample of its envelope, and lasts one cycle of the mains.
  Frequencies in comments are for 50 Hz mains, where 0.02 cycles a frame is 1 Hz.
- An envelope is derotated once the shared phase is out of it. Steady hum is then a constant.
- The background is all that is not hum: the signal that is to be kept, and the noise.
- Evidence is a log-likelihood ratio, in nats.
- A bare number such as 1e-300 only keeps a quotient or a logarithm finite.
"""
