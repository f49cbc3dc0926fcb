"""Cleans a tree of files."""
