"""Formats of animal electrophysiology."""
