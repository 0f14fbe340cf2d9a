"""Studies: one MATPOWER case under many loads and outages, each a run of the batch.

`scenarios` lists the runs, from the `load_file`, whose `sheet` may be as any spreadsheet saves it. `starts` has each
case solved once, and `solving`, in the child, solves each scenario from there.
"""

OUTAGE_KINDS = {"branches": "branch", "generators": "generator"}
"""The choices of --outages, and what one element of each is called."""
