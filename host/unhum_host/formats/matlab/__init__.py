"""Formats that are MAT files."""
