"""Screening: AC power flows at a fixed dispatch, of a network intact and under outages.

`topology` finds the outages that split a network. `setpoints` says what each bus holds, `equations` states the
balance of power and its derivatives, and `newton` solves it. `screen` puts these together for one outage after
another, and `findings` turns each solution into figures and violated limits.
"""
