"""alsolve-batch: many problems under named option sets, on local processes or a Dask cluster.

`plan` says which runs are missing from the `store`, by its `index`. `dispatch` reads each one's file and hands it, as a
`task`, to a backend: `local` or `cluster`. Both pass it to a `worker`, which watches over a `child` process that does
the solve. One file may stand for many runs, its `parts`. Only the `command` knows that `studies` makes those.
"""
