"""AMPL's .sol file: writing ours, and reading the point in any solver's."""
