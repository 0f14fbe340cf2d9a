"""Values and sparse derivatives of a model's expressions, and the imported functions that they may call."""
