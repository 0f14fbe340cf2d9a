"""alsolve-opf: a MATPOWER case as a .nl file, or its solution as CSV."""
