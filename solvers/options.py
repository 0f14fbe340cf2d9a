"""Every option, with its type, range, default and help. The command's parser, its listings and the manual read this."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, TypeVar

from solvers import option_types
from solvers.command_options import CommandOptions
from solvers.option_types import AUTOMATIC, Choice, Count, Fraction, Limit, NonNegative, Option, Positive, Share, Switch

T = TypeVar("T")

METHODS = {
    "interior": "solvers.methods.interior.method",
    "linesearch": "solvers.methods.adaptive.method",
    "trustregion": "solvers.methods.adaptive.method",
    "algencan": "solvers.methods.active_set.algencan",
    "pdbcl": "solvers.methods.active_set.pdbcl",
    "pdlcl": "solvers.methods.active_set.pdlcl",
    "pdsqp": "solvers.methods.active_set.pdsqp",
    "haleqo": "solvers.methods.active_set.haleqo",
    "homotopy": "solvers.methods.active_set.homotopy",
}
"""A method is a module with `solve(problem, run)`, imported when it is chosen."""

ADAPTIVE = ("linesearch", "trustregion")
"""The methods of Curtis, Gould, Jiang and Robinson (2016). Their defaults are that paper's Table 1."""
INTERIOR = ("interior",)
STEERED = ("interior", *ADAPTIVE)
QUASI_NEWTON = ("interior", *ADAPTIVE)
"""The methods that can do without second derivatives."""
LIMITED_MEMORY = "limited-memory"
SAFEGUARDED = ("algencan",)
DUAL_BOUNDED = ("pdbcl", "pdlcl")
HOMOTOPY = ("homotopy",)
PENALISED = tuple(method for method in METHODS if method not in HOMOTOPY)
"""The methods that set mu directly. In homotopy it follows from dt."""


def _adaptive(value: T) -> dict[str, T]:
    return dict.fromkeys(ADAPTIVE, value)


class Options(CommandOptions):
    """A checked, unchangeable set of options: `Options(tol=1e-6, steering=0)`. Values may also be given as text.

    Each option is an attribute. One that was not given reads as the default of the chosen method.
    """

    algorithm = Choice(("auto", *METHODS), "The method. auto runs interior, then others if it fails")

    tol = Positive(1e-8, "Sets both opt_tol and feas_tol", by_method=_adaptive(1e-5) | {"pdsqp": 1e-6, "haleqo": 1e-6})
    opt_tol = Positive(
        1e-8, "Largest first-order optimality error of a solved model", follows="tol", by_method=tol.by_method
    )
    feas_tol = Positive(1e-8, "Largest constraint violation of a solved model", follows="tol", by_method=tol.by_method)
    acceptable_tol = NonNegative(
        1e-6, "A run that can make no more progress is acceptable if its errors are below this"
    )
    max_iter = Count(3000, "Most iterations", by_method=_adaptive(10_000) | {"algencan": 50_000, "pdsqp": 500})
    max_time = Limit(math.inf, "Most wall-clock seconds")
    max_cpu_time = Limit(math.inf, "Most processor seconds")
    threads = Count(
        0,
        "Most threads for large models, and most starts at once. 0 means one for each core, at most OMP_NUM_THREADS",
        most=1024,
    )
    multistart = Count(0, "Solve from this many starts, yours first, and return the best local solution")
    seed = Count(0, "Chooses the further starts of multistart", most=2**32 - 1)
    integers = Choice(
        ("relax", "branch"), "Relax integer variables and ignore SOS sets, or honour them by branch and bound"
    )
    gap_tol = NonNegative(1e-4, "Branching ends when no better point can gain this share of the objective")
    gap_abs_tol = NonNegative(1e-8, "Or this much")
    max_nodes = Count(1_000_000, "Most nodes of branch and bound. max_iter holds for each")
    infeasible_starts = Count(
        18,
        "Most further starts that must fail before nonlinear rows are infeasible. With 0, a local conflict is enough",
    )
    scaling = Switch(
        True,
        "Scale down the objective and rows that have large gradients at the start",
        by_method={"pdsqp": False, "haleqo": False},
    )
    presolve = Switch(
        True,
        "Remove linear rows that only bound or define a variable, or repeat a row, and look for conflicts among them",
        by_method={method: False for method in METHODS if method not in INTERIOR},
    )
    max_gradient = Positive(100.0, "Scaling brings each gradient at the start down to at most this size (G)")
    derivative_test = Choice(
        ("none", "first-order", "second-order", "only-second-order"),
        "Before solving, compare the model's derivatives with differences, and name the entries that disagree",
    )

    hessian_approximation = Choice(
        ("exact", LIMITED_MEMORY),
        "Use the model's second derivatives, or a quasi-Newton approximation that needs none",
        used_by=QUASI_NEWTON,
    )
    limited_memory_max_history = Count(
        20, "How many of the latest steps the quasi-Newton approximation is built from", used_by=QUASI_NEWTON
    )

    steering = Switch(
        True, "Before taking a step, lower mu until the step promises a large enough drop in violation", used_by=STEERED
    )
    safe_mu = NonNegative(
        0.0, "Once mu is at most this, steering stops and only the classical update lowers mu", used_by=STEERED
    )
    gamma_mu = Fraction(
        0.1,
        "The classical update multiplies mu by this when the violation has not fallen enough",
        used_by=PENALISED,
        by_method={"interior": 0.01},
    )
    gamma_steer = Fraction(
        0.1, "Each steering decrease multiplies mu by this", used_by=STEERED, by_method=_adaptive(0.7)
    )
    mu0 = Positive(
        1e-2,
        "First penalty parameter mu; the smaller, the heavier the penalty",
        used_by=PENALISED,
        by_method=_adaptive(1.0) | {"algencan": AUTOMATIC, "pdsqp": 1.0, "haleqo": 1e-3},
    )
    mu_min = Positive(
        1e-14,
        "Smallest value of the penalty parameter mu",
        by_method=_adaptive(1e-8) | {"algencan": 1e-20, "pdsqp": 1e-8},
    )
    multiplier_max = Limit(
        math.inf,
        "Bound on the size of the multiplier estimate",
        used_by=ADAPTIVE + SAFEGUARDED + DUAL_BOUNDED,
        by_method={"algencan": 1e16} | dict.fromkeys(DUAL_BOUNDED, 1e5),
    )

    mu_init = Positive(
        0.1, "First barrier parameter, as in Ipopt. The first penalty parameter is mu0", used_by=INTERIOR
    )
    bound_push = Positive(
        1e-2, "The start moves this far inside a bound, times the bound if that exceeds 1", used_by=INTERIOR
    )
    bound_frac = option_types.Real(
        "a number above 0, at most 0.5",
        lambda share: 0 < share <= 0.5,
        1e-2,
        "But it moves by no more than this share of the interval between its bounds",
        used_by=INTERIOR,
    )

    step = Choice(
        ("cg", "direct"), "Find steps by matrix-free conjugate gradients, or by factorising", used_by=ADAPTIVE
    )
    precondition = Switch(True, "Precondition the conjugate gradients of step=cg", used_by=ADAPTIVE)
    preconditioner = Choice(
        ("auto", "diagonal", "jacobian"),
        "jacobian factorises, though not the Hessian. auto turns to it if diagonal is slow and the factor is small",
        used_by=ADAPTIVE,
    )
    extensions = Switch(
        True,
        "Add safeguards to the paper's method. With 0, some departures remain: see docs/adaptive.md",
        used_by=ADAPTIVE,
    )
    basic_rule = Choice(
        ("target", "textbook"),
        "With steering=0, update y or mu once the subproblem meets a falling target, or also opt_tol (textbook)",
        used_by=ADAPTIVE,
    )
    model = Choice(
        ("lagrangian", "newton"),
        "Compute steps with the Hessian at the multipliers y (lagrangian) or at y - c/mu (newton)",
        used_by=ADAPTIVE,
    )
    cauchy = Choice(
        ("armijo", "exact"),
        "Find the Cauchy (steepest descent) step by backtracking, or as the first minimum on its path",
        used_by=ADAPTIVE,
    )
    max_steer = Count(1000, "Most steering decreases in one iteration", used_by=ADAPTIVE)
    steer_share = Fraction(
        1e-4, "Steering asks a step for this share of the attainable drop in violation (kappa_3)", used_by=ADAPTIVE
    )
    feas_step_share = Share(
        1.0, "Share of a Cauchy step's drop in violation that counts as attainable (kappa_2)", used_by=ADAPTIVE
    )
    step_share = Share(
        1.0, "A step must promise this share of the decrease that the Cauchy step does (kappa_1)", used_by=ADAPTIVE
    )
    cauchy_shrink = Fraction(
        0.5, "Each backtrack multiplies the length of a Cauchy step by this (gamma)", used_by=ADAPTIVE
    )
    cauchy_decrease = Fraction(
        1e-4,
        "A Cauchy step must attain this share of the decrease that its slope predicts (epsilon_r)",
        used_by=ADAPTIVE,
    )
    step_shrink = Fraction(
        0.5, "Each backtrack of the line search multiplies the step by this (gamma_alpha)", used_by=ADAPTIVE
    )
    accept_ratio = Fraction(
        1e-4, "A step is accepted if it attains this share of its predicted decrease (eta_s)", used_by=ADAPTIVE
    )
    expand_ratio = Fraction(
        0.9,
        "The trust region widens if a step attains this share of its predicted decrease (eta_vs)",
        used_by=("trustregion",),
    )
    feas_target_shrink = Fraction(
        0.1, "Once met, the target for the violation falls to this share of itself or less (gamma_t)", used_by=ADAPTIVE
    )
    opt_target_shrink = Fraction(
        0.1, "Once met, the target for optimality falls to this share of itself (gamma_T)", used_by=ADAPTIVE
    )
    target_power = Positive(
        0.5, "Once met, the target t for the violation falls to t^(1 + this) or less (epsilon)", used_by=ADAPTIVE
    )
    target_margin = Fraction(
        0.9,
        "Steering accepts any step that keeps the violation within this share of its target (kappa_t)",
        used_by=ADAPTIVE,
    )

    safeguard = Choice(
        ("reset", "project", "none"),
        "When a multiplier passes multiplier_max: reset all to zero, clip it (project), or keep it",
        used_by=SAFEGUARDED,
    )
    accelerate = Switch(True, "Try Newton's method on the KKT conditions before each subproblem", used_by=SAFEGUARDED)
    violation_drop = Fraction(
        0.5, "mu falls unless a subproblem cuts the violation to this share", used_by=("algencan", "haleqo")
    )
    nu = NonNegative(1.0, "Weight of the dual term in the primal-dual augmented Lagrangian", used_by=DUAL_BOUNDED)
    hessian_shift = Positive(1e-3, "Least multiple of the identity added to the Hessian (sigma)", used_by=("haleqo",))

    sigma_x = Positive(1.0, "Speed at which the variables move along the flow that homotopy follows", used_by=HOMOTOPY)
    sigma_y = Positive(1.0, "Speed at which the duals move along the flow that homotopy follows", used_by=HOMOTOPY)
    rho = NonNegative(1.0, "Weight of the squared violation in the flow that homotopy follows", used_by=HOMOTOPY)
    dt = Positive(1.0, "Length of the first time step along the flow", used_by=HOMOTOPY)
    adaptive_dt = Switch(True, "Lengthen the time step after one that took few Newton steps", used_by=HOMOTOPY)
    dual_update = Switch(True, "Follow each time step by the first-order update of the duals", used_by=HOMOTOPY)

    def __init__(self, **values: object) -> None:
        self._given = {name: option_named(name).parse(value) for name, value in values.items()}

    def __setattr__(self, name: str, value: object) -> None:
        if name != "_given":
            raise AttributeError(f"options cannot be changed: use options.replace({name}=...)")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"Options({', '.join(f'{name}={value!r}' for name, value in self._given.items())})"

    @property
    def given(self) -> Mapping[str, Any]:
        """The options that were set, by name."""
        return MappingProxyType(self._given)

    @property
    def method(self) -> str:
        """The method that runs first."""
        return "interior" if self.algorithm == "auto" else self.algorithm

    def replace(self, **values: object) -> "Options":
        """A copy with some options set anew."""
        return Options(**{**self._given, **values})


OPTIONS: dict[str, Option[Any]] = {
    name: entry for name, entry in (vars(Options) | vars(CommandOptions)).items() if isinstance(entry, Option)
}


def option_named(name: str) -> Option[Any]:
    """The declaration of an option; an unknown name raises OptionError with the nearest known one."""
    if name not in OPTIONS:
        raise option_types.unknown_option(name, list(OPTIONS))
    return OPTIONS[name]


def forms_hessian(options: Options) -> bool:
    """Whether the method asks for the Hessian's entries, as opposed to its products or none of it."""
    return quasi_newton_history(options) is None and not (options.method in ADAPTIVE and options.step == "cg")


def quasi_newton_history(options: Options) -> int | None:
    """The length of the history, or None if the Hessian is exact."""
    return options.limited_memory_max_history if options.hessian_approximation == LIMITED_MEMORY else None


def unused_option_warnings(options: Options) -> list[str]:
    """One line for each given option that the chosen method does not read."""
    idle = [
        name
        for name in ("gap_tol", "gap_abs_tol", "max_nodes")
        if name in options.given and options.integers == "relax"
    ]
    return [f"option {name} has no effect without integers=branch" for name in idle] + [
        f"option {name} has no effect with algorithm={options.algorithm}"
        for name in options.given
        if OPTIONS[name].used_by and options.method not in OPTIONS[name].used_by
    ]
