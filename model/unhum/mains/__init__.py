"""What is the mains, and what only looks like it: one decision, for every method but `anf-rls`."""
