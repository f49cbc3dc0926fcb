"""Cleans samples as they come."""
