"""alsolve-opf: a MATPOWER or PSS/E case as a .nl file, or its solution as CSV."""

# The keys of FORMS, OBJECTIVES and TABLES in `nl_io.opf`, which the flags cannot import without loading NumPy.
DEFAULT_FORM = "polar"
FORM_NAMES = (DEFAULT_FORM, "cartesian", "approx", "dc", "dc-matpower")
DEFAULT_OBJECTIVE = "cost"
OBJECTIVE_NAMES = (DEFAULT_OBJECTIVE, "losses")
TABLE_NAMES = ("buses", "generators", "branches", "dclines")
