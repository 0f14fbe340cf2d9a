"""The optimisation methods and their shared parts. Nothing here reads a file format or prints."""
