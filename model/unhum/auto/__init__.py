"""`auto`: the best estimate that the whole recording allows. docs/auto.md has the equations."""
