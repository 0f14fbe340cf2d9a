"""Solve a problem whose Hessian is dense without forming it, and report the command's peak memory.

    python benchmarks/matrix_free.py [VARIABLES [OPTION ...]]

    minimise   sum (x_i - a_i)^2 + (sum x_i)^2 / n + log(sum exp(x_i))   subject to   sum x_i^2 = n / 4,   x >= 0

With the default of 100,000 variables, one triangle of the Hessian would take 40 GB. The default options
are algorithm=linesearch step=cg. The other way is hessian_approximation=limited-memory.
"""

import math
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

WRITE = "--write"


def write_model(n: int, path: str) -> None:
    import pyomo.environ as pyo

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, None), initialize=1)
    x = list(m.x.values())
    distance = sum((x[i] - 1 - math.sin(i)) ** 2 for i in range(n))
    m.f = pyo.Objective(expr=distance + sum(x) ** 2 / n + pyo.log(sum(pyo.exp(entry) for entry in x)))
    m.sphere = pyo.Constraint(expr=sum(entry**2 for entry in x) == n / 4)
    m.write(path, format="nl")


def main() -> None:
    if sys.argv[1:2] == [WRITE]:
        return write_model(int(sys.argv[2]), sys.argv[3])
    n = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "dense.nl"))
        # A child's peak memory starts from its parent's, so the model is built in a process of its own.
        subprocess.run([sys.executable, __file__, WRITE, str(n), path], check=True)
        command = Path(sysconfig.get_path("scripts"), "alsolve")
        options = sys.argv[2:] or ["algorithm=linesearch", "step=cg"]
        child = subprocess.Popen([command, path, *options, "outlev=1"])
        peak = os.wait4(child.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"Peak memory {peak / 1e6:.0f} MB; a triangle of the Hessian would take {4e-6 * n * (n + 1):.0f} MB")
    return None


if __name__ == "__main__":
    main()
