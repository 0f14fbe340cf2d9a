"""sIPOPT's protocol: parameters come in suffixes, estimates go back in suffixes, and the reduced Hessian is printed.

A parameter is a variable that an equation pins. docs/sensitivity.md has the suffixes.
"""

from collections.abc import Callable

import numpy as np

from al_cli.output.log import Log
from al_cli.output.sol_file import Suffixes, of_finite_bounds
from nl_io import NlProblem
from nl_io.sol.writing import Suffix
from solvers.linalg.sparse import entry_rows, joined
from solvers.options import Options
from solvers.problem import CANCELLED, Vector
from solvers.sensitivity.analysis import Analysis, NoSensitivity
from solvers.stop import Stop


def sensitivities(problem: NlProblem, options: Options, analyse: Callable[[], Analysis], log: Log) -> Suffixes:
    """Whatever cannot be given becomes a warning, and the answer stands without it."""
    of_variables: dict[str, Suffix] = {}
    of_rows: dict[str, Suffix] = {}
    try:
        analysis = analyse()
        log.warn(analysis.warnings)
        with np.errstate(all="ignore"):
            for step in range(1, options.n_sens_steps + 1) if options.run_sens else ():
                estimate = _estimate(problem, analysis, step, options.sens_boundcheck, log)
                of_variables, of_rows = {**of_variables, **estimate.of_variables}, {**of_rows, **estimate.of_rows}
            if options.compute_red_hessian:
                log.write(_reduced_hessian(analysis, _numbered(problem, "red_hessian"), options.rh_eigendecomp))
    except NoSensitivity as error:
        log.warn([f"no {'further ' * bool(of_variables)}sensitivities: {error}"])
    except Stop as stop:
        log.warn([f"no sensitivities: {stop.reason}"])
    return Suffixes(of_variables, of_rows)


def _numbered(problem: NlProblem, name: str) -> list[int]:
    """The variables that a suffix numbers, in its order."""
    numbers = problem.suffixes.get(("variable", name), np.zeros(0))
    if not len(marked := np.flatnonzero(numbers)):
        raise NoSensitivity(f"no variable has the suffix {name}")
    if sorted(numbers[marked].tolist()) != list(range(1, len(marked) + 1)):
        raise NoSensitivity(f"the suffix {name} must number its {len(marked)} variables from 1, each number once")
    return [int(j) for j in marked[np.argsort(numbers[marked])]]


def _moves(problem: NlProblem, analysis: Analysis, step: int) -> Vector:
    """Of the pinning rows' right sides. A parameter's row is the one that holds it, whatever its place."""
    n, at, parameters = problem.x_lower.size, analysis.face.at, _numbered(problem, f"sens_state_{step}")
    is_marked = problem.suffixes.get(("constraint", "sens_init_constr"), np.zeros(problem.c_lower.size)) != 0
    wanted, rows = np.zeros(analysis.n), np.flatnonzero(is_marked)
    values = problem.suffixes.get(("variable", f"sens_state_value_{step}"), np.zeros(n))  # AMPL leaves out zeros
    wanted[parameters] = values[parameters] - analysis.values[parameters]
    is_pinned, entries = np.zeros(analysis.n, bool), entry_rows(at.jacobian.pattern)
    is_pinned[at.jacobian.pattern[1][np.isin(entries, rows[(problem.c_lower == problem.c_upper)[rows]])]] = True
    if not is_pinned[parameters].all():
        name = problem.variable_name(parameters[is_pinned[parameters].argmin()])
        raise NoSensitivity(f"the parameter {name} is in no equation that has the suffix sens_init_constr")
    return joined(np.zeros(n), at.jacobian.times(wanted)[: len(is_marked)] * is_marked)


def _estimate(problem: NlProblem, analysis: Analysis, step: int, within_bounds: bool, log: Log) -> Suffixes:
    """In Ipopt's own signs: those of a minimisation, with the duals negated and each bound's multiplier positive."""
    n, name, moves = problem.x_lower.size, f"sens_sol_state_{step}", _moves(problem, analysis, step)
    if (change := analysis.change(moves, within_bounds)) is None:
        raise NoSensitivity(f"the active limits do not allow the move to sens_state_value_{step}, or the answer jumps")
    own = analysis.of_user
    values = analysis.values[own] + change[0]
    multipliers = (analysis.multipliers * analysis.held)[own] + analysis.sense * change[1]
    beyond = np.maximum(analysis.lower[own] + moves - values, values - analysis.upper[own] - moves)
    is_crossed = np.zeros(len(analysis.held), bool)
    is_crossed[own] = beyond > CANCELLED**0.5 * analysis.face.sizes[own]
    if is_crossed.any():
        log.warn([f"{analysis.named(is_crossed)} crossed by {name}; sens_boundcheck=yes prevents that"])
    z, side = multipliers[:n], np.where(problem.x_lower == problem.x_upper, np.sign(multipliers[:n]), analysis.side[:n])
    of_variables = {
        name: Suffix(known := np.flatnonzero(np.isfinite(values[:n])), values[known]),
        f"{name}_z_L": of_finite_bounds(np.where(side > 0, z, 0.0), problem.x_lower),
        f"{name}_z_U": of_finite_bounds(np.where(side < 0, -z, 0.0), problem.x_upper),
    }
    of_rows = {name: Suffix(np.arange(len(values) - n), -multipliers[n:])}
    return Suffixes(*({key: one for key, one in part.items() if one.indices.size} for part in (of_variables, of_rows)))


def _reduced_hessian(analysis: Analysis, variables: list[int], with_eigenvalues: bool) -> str:
    """In sIPOPT's layout, which scripts parse. As there, the matrix under this name is the inverse."""
    inverse, size, name = analysis.inverse_hessian(variables), len(variables), "RedHessian unscaled"
    lines = ["", f'DenseSymMatrix "{name}" of dimension {size} (only lower triangular part printed):']
    lines += [f"{name}[{i:5d},{j:5d}]={inverse[i, j]:23.16e}" for j in range(size) for i in range(j, size)]
    if with_eigenvalues:
        name = "Eigenvalues of reduced hessian matrix"
        lines.append(f'DenseVector "{name}" with {size} elements:')
        lines += [f"{name}[{k:5d}]={value:23.16e}" for k, value in enumerate(np.linalg.eigvalsh(inverse), start=1)]
    return "\n".join(lines)
