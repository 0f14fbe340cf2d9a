"""How an answer moves with the bounds of its problem. docs/sensitivity.md has the method."""
