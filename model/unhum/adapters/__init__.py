"""Other libraries' objects, cleaned through `api`."""
