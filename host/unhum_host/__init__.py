"""The command line and its files. Internal: use the `unhum` command."""
