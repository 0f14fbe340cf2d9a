"""The adaptive augmented Lagrangian methods of Curtis, Gould, Jiang and Robinson (2016).

Numbers of equations and algorithms in this package are that paper's. Its augmented Lagrangian is

    L(x, y, mu) = mu (f - c'y) + |c|^2 / 2.
"""
