"""The sample path: `unhum.track.fixed.sample_path` as a pipeline, with a module for each stage.

    sample ─────────► subtractor ─► high_pass ─► wide_notch ─► result
    weights ─► synthesiser ─┘           └─► correlator ─► sums

A harmonic's cosine and sine are two terms. A parallel design has a column of multipliers and RAMs
for each term; the other kind has one column, and takes a term in each beat.
"""
