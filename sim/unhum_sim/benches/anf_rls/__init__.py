"""The benches of `folded` and `multiclock`."""
