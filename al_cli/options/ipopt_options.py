"""Ipopt's options in terms of ours, so that a script written for Ipopt still runs. `ipopt_listing` describes them."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

from al_cli.errors import CommandError
from al_cli.options.assignments import PYOMO_PREFIX, Assignment
from al_cli.options.ipopt_names import IPOPT_NAMES, is_ipopt_option
from solvers.option_types import Choice, Count, Limit, Option, OptionError, Real, Switch, unknown_option
from solvers.options import OPTIONS, Options

T = TypeVar("T")


def _named(name: str, option: Option[T]) -> Option[T]:
    option.name = name
    return option


HOMONYMS = ("mu_min",)
"""Ipopt has an option of this name too, for its barrier parameter."""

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
    "halt_on_ampl_error": ("no",),
    "print_user_options": ("yes",),
    "sb": ("yes", "no"),
}
"""Settings that ask for what alsolve does anyway."""

COMMAND_SETTINGS: dict[str, Option[Any]] = {
    "obj_scaling_factor": Real(
        "a finite number other than 0",
        lambda factor: 0 < abs(factor) < math.inf,
        1.0,
        "A negative factor turns minimising into maximising, and the reverse. Its size has no effect",
    ),
    "file_append": Switch(False, "Add the log to what output_file already holds"),
    "suppress_all_output": Switch(False, "Print no log, whatever print_level is. output_file is still written"),
}
"""The command acts on these, and `Options` has no counterpart of them."""

PRINT_LEVEL = _named("print_level", Count(5, "From 3 the log has a summary, and from 5 each iteration too", most=12))
_OUTLEV = (0, 0, 0, 1, 1, 2)
"""By print_level. Ipopt adds its summary at 3 and its iterations at 5."""
SCALING = _named(
    "nlp_scaling_method",
    Choice(
        ("gradient-based", "user-scaling", "equilibration-based", "none"),
        "With none, nothing is scaled. Any other value scales by the gradients and the suffix scaling_factor",
    ),
)


class Translation(NamedTuple):
    assignments: list[Assignment]
    """Those that set an option of ours, rewritten with our name and value for it."""
    caps: dict[str, float]
    settings: dict[str, Any]
    """The values of those in COMMAND_SETTINGS."""
    ignored: list[str]


def is_known(name: str) -> bool:
    """Whether alsolve or Ipopt has an option of this name."""
    name = name.removeprefix(PYOMO_PREFIX)
    return name in OPTIONS or is_ipopt_option(name)


def our_name(name: str) -> str:
    """One name for all those that set the same option."""
    name = name.removeprefix(PYOMO_PREFIX)
    return (SYNONYMS | {"print_level": "outlev", "nlp_scaling_method": "scaling"}).get(name, name)


def translate(assignments: Iterable[Assignment]) -> Translation:
    """Sort assignments into those for our options, for caps on a tolerance, for the command, and for nothing."""
    translation = Translation([], {}, {}, [])
    for assignment in assignments:
        try:
            _translate(assignment._replace(name=assignment.name.removeprefix(PYOMO_PREFIX)), translation)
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
    elif name == PRINT_LEVEL.name:
        level = None if value is None else PRINT_LEVEL.parse(value)
        outlev = None if level is None else str(_OUTLEV[min(level, len(_OUTLEV) - 1)])
        into.assignments.append(Assignment(our_name(name), outlev, source))
    elif name == SCALING.name:
        method = None if value is None else SCALING.parse(value)
        into.assignments.append(Assignment(our_name(name), method and str(method != "none"), source))
        if method == "equilibration-based":
            into.ignored.append(f"{name}={method}")
    elif name in COMMAND_SETTINGS and value is not None:
        if (setting := COMMAND_SETTINGS[name].convert(value)) is None:
            into.ignored.append(f"{name}={value}")
        else:
            into.settings[name] = setting
    elif not is_ipopt_option(name):
        raise unknown_option(name, [*OPTIONS, *IPOPT_NAMES])
    elif str(value).lower() not in ALREADY_SO.get(name, ()):
        into.ignored.append(name)


def capped(options: Options, caps: dict[str, float]) -> Options:
    """The options with each tolerance at most its caps."""
    for name, cap in caps.items():
        if cap < getattr(options, CAPS[name]):
            options = options.replace(**{CAPS[name]: cap})
    return options
