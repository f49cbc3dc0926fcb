"""The bench of the cores that take one channel."""
