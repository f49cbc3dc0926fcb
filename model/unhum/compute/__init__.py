"""Numerical groundwork that knows nothing of hum: compiling, SIMD, threads, types and checks."""
