"""Screening: AC power flows at a fixed dispatch, of a network intact and under outages.

`topology` finds the outages that split a network. `setpoints` says what each bus holds, `equations` states the
balance of power and its derivatives, and `starts` has voltages from which to solve them. `findings` turns a solution
into figures and violated limits.
"""
