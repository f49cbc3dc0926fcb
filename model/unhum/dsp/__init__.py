"""Textbook signal processing that knows nothing of hum. Each part is tested alone."""
