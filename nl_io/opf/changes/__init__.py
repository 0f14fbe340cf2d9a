"""The files that change a case: a `series` of scenarios, and a list of `outages`.

Each is CSV or a MATPOWER `change_table`. A CSV file is a `sheet` of cells, whose `layout` tells the heading, the labels
and the remarks from the `body` of numbers. `headings` says what a column means, and `edits` makes the changes.
"""
