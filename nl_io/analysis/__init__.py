"""What the expressions of a model that has been read say about it: its convexity and its domain."""
