"""What every method offers on every engine, and what every fixed-point program offers."""
