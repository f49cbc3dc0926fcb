"""Numerical groundwork that knows nothing of hum: compiling, threads, types and checks."""
