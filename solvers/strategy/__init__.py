"""Which methods run, on what, and in which order."""
