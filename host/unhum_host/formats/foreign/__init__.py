"""Formats that are read through one library each, and written as another format."""
