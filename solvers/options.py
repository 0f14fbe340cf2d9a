"""Every option, with its type, range, default and help. The command's parser, its listings and the manual read this."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from solvers.option_types import (
    Choice,
    Count,
    Fraction,
    Limit,
    NonNegative,
    Option,
    OptionError,
    Positive,
    Switch,
    suggestion,
)


class Options:
    """A checked, unchangeable set of options: `Options(tol=1e-6, steering=0)`. Values may also be given as text.

    Each option is an attribute. One that was not given reads as the default of the chosen method.
    """

    algorithm = Choice(("auto", "interior"), "The method. auto runs interior")

    tol = Positive(1e-8, "Sets both opt_tol and feas_tol")
    opt_tol = Positive(1e-8, "Largest first-order optimality error of a solved model", follows="tol")
    feas_tol = Positive(1e-8, "Largest constraint violation of a solved model", follows="tol")
    acceptable_tol = NonNegative(1e-6, "Tolerance for the status acceptable, when no more progress is possible")
    max_iter = Count(3000, "Most iterations")
    max_time = Limit(math.inf, "Most wall-clock seconds")
    scaling = Switch(True, "Scale down the objective and rows that have large gradients at the start")

    steering = Switch(True, "Lower mu while computing a step, until it gains enough linearised feasibility")
    safe_mu = NonNegative(0.0, "Steering shuts off once mu is at most this")
    gamma_mu = Fraction(0.01, "Factor on mu in the classical update, made when the violation does not fall")
    gamma_steer = Fraction(0.1, "Factor on mu in each steering decrease")
    mu0 = Positive(1e-2, "First penalty parameter mu; the smaller, the heavier the penalty")
    mu_min = Positive(1e-14, "Floor of mu")

    objno = Count(1, "Which objective to optimise, from 1; 0 for none")
    outlev = Count(2, "Log: 0 the final message only, 1 also a summary, 2 also every iteration", most=2)
    wantsol = Count(
        1, "Without -AMPL, a sum of: 1 write the .sol, 2 print primals, 4 print duals, 8 omit the message", most=15
    )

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


OPTIONS: dict[str, Option[Any]] = {name: entry for name, entry in vars(Options).items() if isinstance(entry, Option)}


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
