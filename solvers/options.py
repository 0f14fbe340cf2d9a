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
    "lancelot": "solvers.methods.adaptive.method",
    "algencan": "solvers.methods.active_set.algencan",
    "pdbcl": "solvers.methods.active_set.pdbcl",
    "pdlcl": "solvers.methods.active_set.pdlcl",
    "pdsqp": "solvers.methods.active_set.pdsqp",
    "haleqo": "solvers.methods.active_set.haleqo",
    "homotopy": "solvers.methods.active_set.homotopy",
}
"""A method is a module with `solve(problem, run)`, imported when it is chosen."""

ALGORITHM_3 = ("linesearch", "trustregion")
ADAPTIVE = (*ALGORITHM_3, "lancelot")
"""The methods of Curtis, Gould, Jiang and Robinson (2016). Their defaults are its Table 1, or else LANCELOT's."""
INTERIOR = ("interior",)
STEERED = QUASI_NEWTON = ("interior", *ADAPTIVE)
"""The methods that can steer are also those that can do without second derivatives."""
LIMITED_MEMORY = "limited-memory"
SAFEGUARDED = ("algencan",)
DUAL_BOUNDED = ("pdbcl", "pdlcl")
HOMOTOPY = ("homotopy",)
PENALISED = tuple(method for method in METHODS if method not in HOMOTOPY)
"""The methods that set mu directly. In homotopy it follows from dt."""


def _adaptive(value: T, **others: T) -> dict[str, T]:
    return dict.fromkeys(ADAPTIVE, value) | others


class Options(CommandOptions):
    """A checked, unchangeable set of options: `Options(tol=1e-6, steering=0)`. Values may also be given as text.

    Each option is an attribute. One that was not given reads as the default of the chosen method.
    """

    algorithm = Choice(("auto", *METHODS), "The method. auto runs interior, then others if it fails")

    tol = Positive(1e-8, "Sets opt_tol and feas_tol", by_method=_adaptive(1e-5, lancelot=1e-6, pdsqp=1e-6, haleqo=1e-6))
    opt_tol = Positive(1e-8, "Largest first-order error of a solution", follows="tol", by_method=tol.by_method)
    feas_tol = Positive(1e-8, "Largest constraint violation of a solution", follows="tol", by_method=tol.by_method)
    acceptable_tol = NonNegative(1e-6, "A stalled run is acceptable if its errors are below this")
    max_iter = Count(3000, "Most iterations", by_method=_adaptive(10_000, lancelot=1000, algencan=50_000, pdsqp=500))
    max_time = Limit(math.inf, "Most wall-clock seconds")
    max_cpu_time = Limit(math.inf, "Most processor seconds")
    threads = Count(0, "Most threads, and starts at once. 0 means one per core, up to OMP_NUM_THREADS", most=1024)
    multistart = Count(0, "Return the best local solution from this many starts, yours first")
    seed = Count(0, "Chooses the further starts of multistart", most=2**32 - 1)
    integers = Choice(("relax", "branch"), "Ignore integrality and SOS sets, or honour them by branch and bound")
    gap_tol = NonNegative(1e-4, "Branching ends when no better point can gain this share of the objective")
    gap_abs_tol = NonNegative(1e-8, "Or this much")
    max_nodes = Count(1_000_000, "Most nodes of branch and bound. max_iter holds for each")
    infeasible_starts = Count(
        18, "Most further starts that must fail before nonlinear rows are infeasible. With 0, a local conflict suffices"
    )
    scaling = Switch(
        True,
        "Scale down the objective and rows that have large gradients at the start",
        by_method=dict.fromkeys(("lancelot", "pdsqp", "haleqo"), False),
    )
    presolve = Switch(
        False,
        "Remove linear rows that only bound or define a variable, or repeat a row, and seek conflicts among them",
        by_method={"interior": True},
    )
    max_gradient = Positive(100.0, "Scaling brings each gradient at the start down to this size (G)")
    derivative_test = Choice(
        ("none", "first-order", "second-order", "only-second-order"),
        "Before solving, name the derivatives that disagree with differences",
    )

    hessian_approximation = Choice(
        ("exact", LIMITED_MEMORY), "Use second derivatives, or a quasi-Newton approximation", used_by=QUASI_NEWTON
    )
    limited_memory_max_history = Count(20, "Steps that the approximation remembers", used_by=QUASI_NEWTON)

    steering = Switch(True, "Lower mu until each step promises enough drop in violation", used_by=STEERED)
    safe_mu = NonNegative(0.0, "At or below this, only the classical update lowers mu", used_by=STEERED)
    gamma_steer = Fraction(0.1, "Factor on mu for each steering decrease", used_by=STEERED, by_method=_adaptive(0.7))
    gamma_mu = Fraction(0.1, "Factor on mu in the classical update", used_by=PENALISED, by_method={"interior": 0.01})
    mu0 = Positive(
        1e-2,
        "First penalty parameter mu; smaller is heavier",
        used_by=PENALISED,
        by_method=_adaptive(1.0, algencan=AUTOMATIC, pdsqp=1.0, haleqo=1e-3),
    )
    mu_min = Positive(1e-14, "Smallest penalty parameter mu", by_method=_adaptive(1e-8, algencan=1e-20, pdsqp=1e-8))
    multiplier_max = Limit(
        math.inf,
        "Bound on the size of the multiplier estimate",
        used_by=ADAPTIVE + SAFEGUARDED + DUAL_BOUNDED,
        by_method={"algencan": 1e16} | dict.fromkeys(DUAL_BOUNDED, 1e5),
    )

    mu_init = Positive(0.1, "First barrier parameter, as in Ipopt. The penalty's is mu0", used_by=INTERIOR)
    bound_push = Positive(1e-2, "The start moves inside a bound b by this times max(1, abs(b))", used_by=INTERIOR)
    bound_frac = option_types.Real(
        "a number above 0, at most 0.5",
        lambda share: 0 < share <= 0.5,
        1e-2,
        "But by at most this share of the interval between its bounds",
        used_by=INTERIOR,
    )

    step = Choice(("cg", "direct"), "Find steps by matrix-free conjugate gradients, or factorise", used_by=ADAPTIVE)
    precondition = Switch(True, "Precondition those conjugate gradients", used_by=ADAPTIVE)
    preconditioner = Choice(
        ("auto", "diagonal", "jacobian"),
        "jacobian factorises, though not the Hessian. auto turns to it if diagonal is slow and the factor is small",
        used_by=ADAPTIVE,
    )
    extensions = Switch(True, "Add the safeguards of docs/adaptive.md", used_by=ADAPTIVE, by_method={"lancelot": False})
    model = Choice(
        ("lagrangian", "newton"),
        "Steps use the Hessian at the multipliers y, or at y - c/mu (newton)",
        used_by=ADAPTIVE,
        by_method={"lancelot": "newton"},
    )
    cauchy = Choice(
        ("armijo", "exact"),
        "The Cauchy (steepest descent) step backtracks, or finds its path's first minimum",
        used_by=ADAPTIVE,
        by_method={"lancelot": "exact"},
    )
    steer_jump = Switch(
        True, "Steering jumps to the mu needed", used_by=ADAPTIVE, follows="extensions", by_method=extensions.by_method
    )
    max_steer = Count(1000, "Most steering decreases in one iteration", used_by=ADAPTIVE)
    steer_share = Fraction(
        1e-4,
        "Steering asks for this share of the attainable drop in violation (kappa_3)",
        used_by=ADAPTIVE,
        by_method={"lancelot": 1e-5},
    )
    target_margin = Fraction(0.9, "Or for a violation within this share of its target (kappa_t)", used_by=ADAPTIVE)
    feas_step_share = Share(1.0, "Share of a Cauchy step's drop that counts as attainable (kappa_2)", used_by=ADAPTIVE)
    step_share = Share(1.0, "A step must promise this share of the Cauchy step's decrease (kappa_1)", used_by=ADAPTIVE)
    cauchy_shrink = Fraction(0.5, "Factor on a Cauchy step for each backtrack (gamma)", used_by=ADAPTIVE)
    cauchy_decrease = Fraction(1e-4, "Least share of a Cauchy step's linear decrease (epsilon_r)", used_by=ADAPTIVE)
    step_shrink = Fraction(0.5, "Factor for each line search backtrack (gamma_alpha)", used_by=ADAPTIVE)
    accept_ratio = Fraction(
        1e-4,
        "A step must attain this share of its predicted decrease (eta_s)",
        used_by=ADAPTIVE,
        by_method={"lancelot": 0.01},
    )
    expand_ratio = Fraction(0.9, "The radius grows at this share (eta_vs)", used_by=("trustregion", "lancelot"))
    basic_rule = Choice(
        ("target", "textbook"),
        "With steering=0, update y or mu once the subproblem meets a falling target, or also opt_tol (textbook)",
        used_by=ALGORITHM_3,
    )
    opt_target_shrink = Fraction(0.1, "Factor on the target for optimality, once met (gamma_T)", used_by=ALGORITHM_3)
    feas_target_shrink = Fraction(0.1, "Factor on the target t for violation, once met (gamma_t)", used_by=ALGORITHM_3)
    target_power = Positive(0.5, "But t falls at least to t^(1 + this) (epsilon)", used_by=ALGORITHM_3)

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

    sigma_x = Positive(1.0, "Speed of the variables along the flow", used_by=HOMOTOPY)
    sigma_y = Positive(1.0, "Speed of the duals along the flow", used_by=HOMOTOPY)
    rho = NonNegative(1.0, "Weight of the squared violation in the flow", used_by=HOMOTOPY)
    dt = Positive(1.0, "Length of the first time step", used_by=HOMOTOPY)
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
    idle = ("gap_tol", "gap_abs_tol", "max_nodes") if options.integers == "relax" else ()
    return [f"option {name} has no effect without integers=branch" for name in idle if name in options.given] + [
        f"option {name} has no effect with algorithm={options.algorithm}"
        for name in options.given
        if OPTIONS[name].used_by and options.method not in OPTIONS[name].used_by
    ]
