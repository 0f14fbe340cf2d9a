"""The methods that keep their iterates on faces of the bounds: algencan, pdbcl, pdlcl, pdsqp, haleqo and homotopy.

All of them minimise some case of one function, in merit.py. The Lagrangian is f - y'c throughout, and mu is 1 / rho.
"""
