"""The converters that a board can read, one file each."""
