"""Run the real alsolve command on Pyomo models or .nl files, and read back what it wrote.

    def test_parabola(solve):                      # `solve` and `alsolve` are fixtures of conftest.py
        m = pyo.ConcreteModel()
        m.x = pyo.Var()
        m.f = pyo.Objective(expr=(m.x - 1) ** 2)
        run = solve(m, "tol=1e-9")
        assert run.sol.code == 0
        assert run.primal[m.x] == pytest.approx(1)

The .sol parser follows the format's description and shares no code with the writer.
"""

import os
import re
import subprocess
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path

from pyomo.common.collections import ComponentMap
from pyomo.repn.plugins.nl_writer import NLWriter

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
COMMAND = Path(sysconfig.get_path("scripts")) / ("alsolve" + sysconfig.get_config_var("EXE"))
HANG_SECONDS = 120


@dataclass
class Sol:
    message: str
    options: list[int]
    vbtol: float | None
    duals: list[float]
    primals: list[float]
    objno: int
    code: int
    suffixes: dict[str, dict[int, float]]

    @property
    def iterations(self):
        return int(re.search(r"(\d+) iterations", self.message)[1])


@dataclass
class Row:
    """One line of the iteration table."""

    iteration: int
    objective: float
    violation: float
    optimality: float
    mu: float
    steered: int
    notes: str


@dataclass
class Run:
    exit_status: int
    stdout: str
    stderr: str
    sol: Sol | None
    """None if no .sol was written."""
    variables: list = field(default_factory=list, repr=False)
    constraints: list = field(default_factory=list, repr=False)

    @property
    def output(self):
        return self.stdout + self.stderr

    @property
    def primal(self):
        """Values by Pyomo variable."""
        return ComponentMap(zip(self.variables, self.sol.primals, strict=True))

    @property
    def dual(self):
        """Duals by Pyomo constraint."""
        return ComponentMap(zip(self.constraints, self.sol.duals, strict=True))

    def suffix(self, name):
        """A variable suffix by Pyomo variable, zero where the file has none."""
        values = self.sol.suffixes.get(name, {})
        return ComponentMap((variable, values.get(i, 0.0)) for i, variable in enumerate(self.variables))

    @property
    def objective(self):
        """The objective in the final message, which has ten digits."""
        return float(re.search(r"iterations, objective ([^,)]+)", self.sol.message)[1])

    @property
    def table(self):
        return [_parse_row(line) for line in self.stdout.splitlines() if line.startswith("k=")]


def _parse_row(line):
    words = line.split()
    notes = " ".join(words[7:])
    steered = re.search(r"steered x(\d+)", notes)
    return Row(int(words[0][2:]), *map(float, words[1:5]), int(steered[1]) if steered else 0, notes)


def parse_sol(text):
    message, body = text.split("\n\nOptions\n")
    lines = iter(body.splitlines())
    count = int(next(lines))
    options = [int(next(lines)) for _ in range(min(count, 2))]
    has_vbtol = options[1:] == [3]
    options += [int(next(lines)) for _ in range(count - len(options) - 2 * has_vbtol)]
    _, dual_count, _, primal_count = (int(next(lines)) for _ in range(4))
    vbtol = float(next(lines)) if has_vbtol else None
    duals = [float(next(lines)) for _ in range(dual_count)]
    primals = [float(next(lines)) for _ in range(primal_count)]
    objno, code = map(int, re.fullmatch(r"objno (\d+) (\d+)", next(lines)).groups())
    return Sol(message, options, vbtol, duals, primals, objno, code, _parse_suffixes(lines))


def _parse_suffixes(lines):
    suffixes = {}
    for heading in lines:
        count, name_length = map(int, re.fullmatch(r"suffix \d (\d+) (\d+) 0 0", heading).groups())
        name = next(lines)
        assert name_length == len(name) + 1
        suffixes[name] = {int(i): float(value) for i, value in (next(lines).split() for _ in range(count))}
    return suffixes


def write_nl(model, path):
    """Write the model as it stands, without presolve or scaling. Returns its variables and rows in the file's order."""
    with open(path, "w", newline="") as file:
        info = NLWriter().write(model, file, linear_presolve=False, scale_model=False, skip_trivial_constraints=False)
    return info.variables, info.constraints


def run_command(*arguments, cwd, env=None, sol=None):
    """Run alsolve in the folder `cwd`, with the variables `env` added. `sol` is the answer to read, if it appears."""
    done = subprocess.run(
        [COMMAND, *arguments],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=HANG_SECONDS,
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    answer = parse_sol(Path(cwd, sol).read_text("utf-8")) if sol and Path(cwd, sol).is_file() else None
    return Run(done.returncode, done.stdout, done.stderr, answer)


def solve_model(model, *arguments, cwd, env=None):
    """Write a Pyomo model to model.nl in `cwd` and run `alsolve model.nl ARGUMENTS`. The model is left unchanged."""
    variables, constraints = write_nl(model, Path(cwd, "model.nl"))
    Path(cwd, "model.sol").unlink(missing_ok=True)
    run = run_command("model.nl", *arguments, cwd=cwd, env=env, sol="model.sol")
    run.variables, run.constraints = variables, constraints
    return run
