"""Sparse products, the factorisation, and the Newton systems with the search for their shift."""
