"""The constants that several parts of `track` share. A block is one cycle of the mains."""

SHORTEST_BLOCK = 3  # samples: more than the two unknowns of a line
PULL_IN_RANGE = 0.04  # of the mains: the fastest smoother keeps up with a line so far from the NCO
HIGH_PASS_CORNER = 0.8  # over the mains: its second state then peaks on the mains, as a band-pass

OUTLIER_RATIO = 6.0  # a power over the noise's, which Gaussian noise reaches in one block of 400
DETECTION_THRESHOLD = 20.0  # the evidence (9) that noise reaches in none of 4,096 channels
WARMUP_BLOCKS = 6.0  # before which the noise's variance rests on too few blocks

# The step sizes of the exponential averages, and the leak of the held peaks, at each block.
FAST_STEP = 0.1  # for what changes as fast as a muscle tenses
SLOW_STEP = 0.02  # for what takes a second to show
PEAK_LEAK = 0.004  # for what must outlast a few heartbeats
LONGEST_MEMORY = 2000.0  # blocks, or about 40 s: nothing is remembered for longer
