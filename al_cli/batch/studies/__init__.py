"""Studies: one power flow case under many loads, series and outages, each a run of the batch.

`inputs` reads and checks the files, among them the `load_file`, whose rows `loads` turns into changes. The
`scenarios` are the parts of the case, which the child gives to `solving` or to `screening`.
"""

OUTAGE_KINDS = {"branches": "branch", "generators": "generator"}
"""The words that --outages takes beside a file, and what one element of each is called."""
DEFAULT_RATING = "C"
RATINGS = ("A", "B", DEFAULT_RATING)
DEFAULT_DISPATCH = "opf"
DISPATCHES = (DEFAULT_DISPATCH, "case")
