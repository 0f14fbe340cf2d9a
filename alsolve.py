"""Solve nonlinear programs from Python.

    import alsolve

    result = alsolve.solve(alsolve.read("model.nl"), alsolve.Options(tol=1e-6))
    print(result.status, result.objective, result.x)

`Solver` solves one problem many times, and `minimize` takes the arguments of `scipy.optimize.minimize`.
The names in `__all__` are the whole public API. The packages behind them may change in any release.
"""

from typing import TYPE_CHECKING

from _alsolve_start import insist_on_own

insist_on_own("al_api", "nl_io", "solvers")

from al_api.reading import read
from al_api.solver import Solver, solve
from solvers.options import Options
from solvers.problem import Problem
from solvers.result import Result, Status

__all__ = ["Options", "Problem", "Result", "Solver", "Status", "minimize", "read", "solve"]

if TYPE_CHECKING:
    from al_api.from_scipy.minimize import minimize
else:

    def __getattr__(name: str) -> object:
        """`minimize` is imported on first use, as SciPy takes longer to import than a small model to solve."""
        if name != "minimize":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from al_api.from_scipy.minimize import minimize

        return minimize

    def __dir__() -> list[str]:
        return __all__
