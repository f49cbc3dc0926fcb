"""Formats made for biosignals, which name their channels and hold events."""
