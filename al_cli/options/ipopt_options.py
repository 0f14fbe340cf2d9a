"""Ipopt's options in terms of ours, so that a script written for Ipopt still runs. docs/ipopt.md has the table."""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from al_cli.errors import CommandError
from al_cli.options.assignments import Assignment
from al_cli.options.ipopt_names import IPOPT_NAMES, is_ipopt_option
from solvers.option_types import Choice, Count, Limit, Option, OptionError, unknown_option
from solvers.options import OPTIONS, Options

T = TypeVar("T")

SYNONYMS = {"maxit": "max_iter", "max_wall_time": "max_time", "nlp_scaling_max_gradient": "max_gradient"}

CAPS = {
    "constr_viol_tol": "feas_tol",
    "dual_inf_tol": "opt_tol",
    "compl_inf_tol": "opt_tol",
    "acceptable_constr_viol_tol": "acceptable_tol",
    "acceptable_dual_inf_tol": "acceptable_tol",
    "acceptable_compl_inf_tol": "acceptable_tol",
}
"""Ipopt asks for each of these as well as for tol or acceptable_tol. So they can tighten ours, and never loosen it."""

ALREADY_SO = {
    "warm_start_init_point": ("yes",),
    "hessian_approximation": ("exact",),
    "halt_on_ampl_error": ("no",),
    "print_user_options": ("yes",),
    "sb": ("yes", "no"),
}
"""Settings that ask for what alsolve does anyway."""

_PYOMO_PREFIX = "of_"
"""Scripts for Pyomo's Ipopt interface put this before the options that must go through a file."""
_OUTLEV = (0, 0, 0, 1, 1, 2)
"""By print_level. Ipopt adds its summary at 3 and its iterations at 5."""
_SCALING_METHODS = ("gradient-based", "user-scaling", "equilibration-based", "none")


class Translation(NamedTuple):
    assignments: list[Assignment]
    """Those that set an option of ours, rewritten with our name and value for it."""
    caps: dict[str, float]
    ignored: list[str]


def translate(assignments: Iterable[Assignment]) -> Translation:
    """Sort assignments into those that set our options, those that cap a tolerance, and those with no effect."""
    translation = Translation([], {}, [])
    for assignment in assignments:
        try:
            _translate(assignment._replace(name=assignment.name.removeprefix(_PYOMO_PREFIX)), translation)
        except OptionError as error:
            raise CommandError(f"{assignment.source}: {error}") from None
    return translation


def _translate(assignment: Assignment, into: Translation) -> None:
    name, value, source = assignment
    if name in OPTIONS:
        into.assignments.append(assignment)
    elif name in SYNONYMS or (value is None and name in CAPS):
        into.assignments.append(Assignment((SYNONYMS | CAPS)[name], value, source))
    elif name in CAPS:
        into.caps[name] = _named(name, Limit(math.inf, "")).parse(value)
    elif name == "print_level":
        level = None if value is None else _named(name, Count(5, "", most=12)).parse(value)
        outlev = None if level is None else str(_OUTLEV[min(level, len(_OUTLEV) - 1)])
        into.assignments.append(Assignment("outlev", outlev, source))
    elif name == "nlp_scaling_method":
        method = None if value is None else _named(name, Choice(_SCALING_METHODS, "")).parse(value)
        into.assignments.append(Assignment("scaling", method and str(method != "none"), source))
        if method == "equilibration-based":
            into.ignored.append(f"{name}={method}")
    elif not is_ipopt_option(name):
        raise unknown_option(name, [*OPTIONS, *IPOPT_NAMES])
    elif str(value).lower() not in ALREADY_SO.get(name, ()):
        into.ignored.append(name)


def _named(name: str, option: Option[T]) -> Option[T]:
    option.name = name
    return option


def capped(options: Options, caps: dict[str, float]) -> Options:
    """The options with each tolerance at most its caps."""
    for name, cap in caps.items():
        if cap < getattr(options, CAPS[name]):
            options = options.replace(**{CAPS[name]: cap})
    return options
