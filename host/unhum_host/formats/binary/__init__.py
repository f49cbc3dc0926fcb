"""Formats that hold little but samples."""
