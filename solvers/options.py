"""Every option, with its type, range, default and help. The command's parser, its listings and the manual read this."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, TypeVar

from solvers.command_options import CommandOptions
from solvers.option_types import (
    AUTOMATIC,
    Choice,
    Count,
    Fraction,
    Limit,
    NonNegative,
    Option,
    OptionError,
    Positive,
    Share,
    Switch,
    suggestion,
)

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
STEERED = ("interior", *ADAPTIVE)
ALGENCAN = ("algencan",)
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
    acceptable_tol = NonNegative(1e-6, "Tolerance for the status acceptable, when no more progress is possible")
    max_iter = Count(3000, "Most iterations", by_method=_adaptive(10_000) | {"algencan": 50_000, "pdsqp": 500})
    max_time = Limit(math.inf, "Most wall-clock seconds")
    max_cpu_time = Limit(math.inf, "Most processor seconds")
    scaling = Switch(
        True,
        "Scale down the objective and rows that have large gradients at the start",
        by_method={"pdsqp": False, "haleqo": False},
    )
    max_gradient = Positive(100.0, "Scaling leaves no gradient at the start larger than this (G)")

    steering = Switch(
        True, "Lower mu while computing a step, until it gains enough linearised feasibility", used_by=STEERED
    )
    safe_mu = NonNegative(0.0, "Steering shuts off once mu is at most this", used_by=STEERED)
    gamma_mu = Fraction(
        0.1,
        "Factor on mu in the classical update, made when the violation does not fall",
        used_by=PENALISED,
        by_method={"interior": 0.01},
    )
    gamma_steer = Fraction(0.1, "Factor on mu in each steering decrease", used_by=STEERED, by_method=_adaptive(0.7))
    mu0 = Positive(
        1e-2,
        "First penalty parameter mu; the smaller, the heavier the penalty",
        used_by=PENALISED,
        by_method=_adaptive(1.0) | {"algencan": AUTOMATIC, "pdsqp": 1.0, "haleqo": 1e-3},
    )
    mu_min = Positive(1e-14, "Floor of mu", by_method=_adaptive(1e-8) | {"algencan": 1e-20, "pdsqp": 1e-8})
    multiplier_max = Limit(
        math.inf,
        "Bound on the multiplier estimate",
        used_by=ADAPTIVE + ALGENCAN + DUAL_BOUNDED,
        by_method={"algencan": 1e16} | dict.fromkeys(DUAL_BOUNDED, 1e5),
    )

    step = Choice(
        ("cg", "direct"), "Find steps by matrix-free conjugate gradients, or by factorising", used_by=ADAPTIVE
    )
    precondition = Switch(True, "Precondition the conjugate gradients of step=cg", used_by=ADAPTIVE)
    extensions = Switch(True, "Add the safeguards that go beyond the paper; 0 follows it strictly", used_by=ADAPTIVE)
    model = Choice(
        ("lagrangian", "newton"), "Take the step model's Hessian at the estimate y, or at y - c/mu", used_by=ADAPTIVE
    )
    cauchy = Choice(("armijo", "exact"), "Backtrack along the Cauchy arc, or find its first minimum", used_by=ADAPTIVE)
    max_steer = Count(1000, "Most steering decreases in one iteration", used_by=ADAPTIVE)
    steer_share = Fraction(
        1e-4, "Share of the attainable drop in violation that steering asks (kappa_3)", used_by=ADAPTIVE
    )
    feas_step_share = Share(1.0, "Share of its Cauchy drop that the steering step attains (kappa_2)", used_by=ADAPTIVE)
    step_share = Share(1.0, "Share of its Cauchy drop that a step must attain (kappa_1)", used_by=ADAPTIVE)
    cauchy_shrink = Fraction(0.5, "Backtracking factor of the Cauchy searches (gamma)", used_by=ADAPTIVE)
    cauchy_decrease = Fraction(1e-4, "Sufficient decrease in the Cauchy searches (epsilon_r)", used_by=ADAPTIVE)
    step_shrink = Fraction(0.5, "Backtracking factor of the line search (gamma_alpha)", used_by=("linesearch",))
    accept_ratio = Fraction(1e-4, "Share of the predicted decrease that accepts a step (eta_s)", used_by=ADAPTIVE)
    expand_ratio = Fraction(0.9, "Share of it that widens the trust region (eta_vs)", used_by=("trustregion",))
    feas_target_shrink = Fraction(0.1, "Factor on the violation target at each update (gamma_t)", used_by=ADAPTIVE)
    opt_target_shrink = Fraction(0.1, "Factor on the optimality target at each update (gamma_T)", used_by=ADAPTIVE)
    target_power = Positive(0.5, "The violation target t falls to t^(1 + this) or less (epsilon)", used_by=ADAPTIVE)
    target_margin = Fraction(0.9, "Steering lets the violation rise to this share of t (kappa_t)", used_by=ADAPTIVE)

    safeguard = Choice(
        ("reset", "project", "none"), "Zero, clip or keep multipliers that pass multiplier_max", used_by=ALGENCAN
    )
    accelerate = Switch(True, "Try Newton's method on the KKT conditions before each subproblem", used_by=ALGENCAN)
    violation_drop = Fraction(
        0.5, "mu falls unless a subproblem cuts the violation to this share", used_by=("algencan", "haleqo")
    )
    nu = NonNegative(1.0, "Weight of the dual term in the primal-dual augmented Lagrangian", used_by=DUAL_BOUNDED)
    hessian_shift = Positive(1e-3, "Least multiple of the identity added to the Hessian (sigma)", used_by=("haleqo",))

    sigma_x = Positive(1.0, "Speed of the primal flow", used_by=HOMOTOPY)
    sigma_y = Positive(1.0, "Speed of the dual flow", used_by=HOMOTOPY)
    rho = NonNegative(1.0, "Weight of the penalty in the flow", used_by=HOMOTOPY)
    dt = Positive(1.0, "First time step", used_by=HOMOTOPY)
    adaptive_dt = Switch(True, "Lengthen the time step while steps are easy", used_by=HOMOTOPY)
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
        raise OptionError(f"unknown option {name!r}{suggestion(name, list(OPTIONS))}")
    return OPTIONS[name]


def unused_option_warnings(options: Options) -> list[str]:
    """One line for each given option that the chosen method does not read."""
    return [
        f"option {name} has no effect with algorithm={options.algorithm}"
        for name in options.given
        if OPTIONS[name].used_by and options.method not in OPTIONS[name].used_by
    ]
