"""What the formats are built from: errors, sizes, companion files, clocks and views."""
