"""Secure dispatch: the best one that stays within the limits after each of a list of outages.

`security` holds the outages and says what a state keeps after one. `model` states the problem for all of them, or for
those that are watched. `dc_check` and `ac_check` find those that a dispatch does not survive, and `remedies` asks what
must give way if none survives them all.
"""
