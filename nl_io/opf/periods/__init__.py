"""Periods: a state of the network for each row of a series, coupled by ramps and storage.

`horizon` holds the data, `storage` and `ramps` state what couples the periods, `model` puts the whole together, and
`remedies` asks what must give way if it has no solution.
"""
