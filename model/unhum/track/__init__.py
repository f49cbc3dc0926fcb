"""`track`: causal, with one phase for all channels. docs/track.md has the equations."""
