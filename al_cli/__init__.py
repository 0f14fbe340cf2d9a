"""The alsolve command: AMPL's command line, option strings and the log."""

# The package's version is kept here because importlib.metadata is too slow to ask at every solve.
VERSION = "0.1.0"
