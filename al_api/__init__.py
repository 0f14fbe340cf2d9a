"""What lies behind `alsolve.py`: it turns what a program gives into the exact types that `solvers` expects."""
