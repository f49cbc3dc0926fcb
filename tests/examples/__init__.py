"""The worked examples of docs/architecture.md. `test_recipes.py` adds each to its table."""
