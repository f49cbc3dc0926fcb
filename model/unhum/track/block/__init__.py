"""What `track` works out once a block, as `equations` that the CPU and the core both run."""
