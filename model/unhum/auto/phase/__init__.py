"""The one phase that all lines on all channels share: where it shows best, and how it moves."""
