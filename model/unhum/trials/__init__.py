"""Signals whose clean part is known, and the measures of how well they were cleaned."""
