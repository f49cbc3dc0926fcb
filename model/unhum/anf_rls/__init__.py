"""Keshtkaran & Yang, J. Neural Eng. 11 (2014) 026017, in floating point.

Equation numbers in this package are the paper's.
"""
