"""Searches over many solves. They are handed the function that does one, and know nothing of how it works."""
