"""Runs that measure unhum itself: Table B1, the demo, the benchmark and the papers' experiments."""
