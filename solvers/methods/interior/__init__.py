"""The default method: Newton steps on a primal-dual augmented Lagrangian, with a log barrier for the bounds."""
