"""What `track` works out once a block, in the compiler's language. The CPU and the core run it."""
