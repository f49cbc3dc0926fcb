"""The back end for the sequencer, a small floating-point SIMD processor with no interlocks.

`numbers` and `instructions` define the machine, and `interpreter` runs it bit for bit. `assembler`
turns equations into the `intermediate` form, `scheduler` orders that and adds the pauses, and
`emitter` allocates the registers and gives the instructions. The methods are textbook; only the
order in which the scheduler picks is a heuristic. docs/sequencer.md has the whole.
"""
