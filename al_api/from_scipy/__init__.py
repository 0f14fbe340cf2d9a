"""`alsolve.minimize`. Only this folder imports SciPy."""
