"""The constants of `track`, which docs/track.md derives. A block is a cycle of the mains."""

SHORTEST_BLOCK = 3  # samples: more than a line has parts
NEAR = 0.04  # of the mains: so far from the oscillator, the widest estimator keeps up with it
CORNER = 0.8  # of the high-pass, over the mains: it then peaks on the mains as a band-pass too

# The share of its error that each moving estimator takes at each block. The widest is a notch of
# Q = 4; below the narrowest, the mean of all blocks serves.
GAINS = (0.75, 0.36, 0.16, 0.05)
LEAD = 0.45  # of its distance from the next estimator, which makes up for most of its lag
STIFF = 0.6  # less of that gain for the fundamental's phase than for its size
CROWDED = 0.25  # the most gain where a block cannot part two lines, so that both stay below 1

STARTS, STOPS = 3e-4, 1e-3  # the chances at each block that hum takes up a pace, or comes to rest
TAILS = 2.0  # an error of so many times the noise's power is a quarter as likely as none
OUTLIER = 6.0  # times the noise's power: Gaussian noise gets there in one block of 400
LEAP = 32.0  # the most by which the hum's power is believed to grow at once: 15 dB
DOUBT = 2.7  # a weight's power over its variance, below which nothing is subtracted
CLEAR = 20.0  # and that which noise reaches in none of 4,096 channels

# How much of the past a mean forgets at each block.
QUICK = 0.1  # the noise, which changes as fast as a muscle tenses
SLOW = 0.02  # what takes a second to show
FADE = 0.004  # what must outlast a few heartbeats
LONGEST = 2000.0  # blocks that anything is remembered

SPIN = 0.27  # radians a block at which errors turn one way: a neighbour 2 Hz off, and 5 σ of noise
RISE = 1.45  # of the power of the signal's peaks, at a block that exceeds it: 1 % of blocks then do
MARGIN = 1.5  # over those peaks, at which an error is the hum's
