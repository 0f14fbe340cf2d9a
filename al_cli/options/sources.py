"""The options of a run, gathered from a file, two environment variables and the arguments."""

import math
import os
from collections.abc import Sequence
from typing import NamedTuple

from al_cli.errors import CommandError
from al_cli.interrupt import Interrupts
from al_cli.options.assignments import Assignment, apply_assignments, from_argument, from_file, from_variable
from al_cli.options.ipopt_options import capped, translate
from nl_io.text import TextError
from nl_io.whole_file import is_stream
from solvers.options import OPTIONS, Options

OUR_VARIABLE = "alsolve_options"
IPOPT_VARIABLE = "ipopt_options"
IPOPT_FILE = Options.option_file_name.default

_FILE_OPTION = "option_file_name"
_LARGEST_FILE = 2**20
_HOMONYMS = ("mu_min",)
"""Ipopt has an option of this name too, for its barrier parameter."""


class GatheredOptions(NamedTuple):
    options: Options
    largest_violation: float
    """Ipopt's constr_viol_tol. Unlike feas_tol, it is not relative to the bounds."""
    answers: list[str]
    """The replies to each `name=?`."""
    borrowed: list[str]
    """The places other than ours that set options, which the user may have forgotten."""
    warnings: list[str]


def gather(arguments: Sequence[str], interrupts: Interrupts) -> GatheredOptions:
    """Read every source in turn. The last setting of an option wins."""
    of_ipopt, ours = (from_variable(os.environ.get(name, ""), name) for name in (IPOPT_VARIABLE, OUR_VARIABLE))
    ours += [assignment for argument in arguments for assignment in from_argument(argument)]
    path = _options_file(of_ipopt + ours)
    in_file = _read(path, interrupts) if path else []
    borrowed = [place for place, found in ((path, in_file), (IPOPT_VARIABLE, of_ipopt)) if found]

    meant_for_ipopt = of_ipopt + (in_file if path == IPOPT_FILE else [])
    homonyms = [assignment for assignment in meant_for_ipopt if assignment.name in _HOMONYMS]
    from_the_file, from_the_rest = (
        translate(each for each in part if each not in homonyms and (each.name, each.value) != (_FILE_OPTION, ""))
        for part in (in_file, of_ipopt + ours)
    )
    answers: list[str] = []
    options = apply_assignments(from_the_file.assignments + from_the_rest.assignments, answers.append)
    caps = from_the_file.caps | from_the_rest.caps

    ignored = from_the_file.ignored + from_the_rest.ignored
    ignored += [name for name, _, _ in homonyms if name not in options.given]
    warnings = _overruled(from_the_file.assignments, options)
    if ignored:
        warnings.append(f"these options of Ipopt have no effect: {', '.join(dict.fromkeys(ignored))}")
    if options.json_solution and not options.json:
        warnings.append("option json_solution has no effect without json=FILE or json=-")
    return GatheredOptions(capped(options, caps), caps.get("constr_viol_tol", math.inf), answers, borrowed, warnings)


def _options_file(assignments: list[Assignment]) -> str:
    """The file that was named last, or else Ipopt's if the working folder has it, or else ""."""
    named = [value for name, value, _ in assignments if name == _FILE_OPTION and value is not None]
    path = named[-1] if named else IPOPT_FILE
    return "" if path == IPOPT_FILE and not os.path.isfile(path) else path


def _read(path: str, interrupts: Interrupts) -> list[Assignment]:
    try:
        with interrupts.waiting(on_stream=is_stream(path)), open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise CommandError(f"{path}: an options file is limited to 1 MiB")
        assignments = from_file(data, path)
    except OSError as error:
        raise CommandError(f"{path}: cannot read the options file: {error.strerror}") from None
    except TextError as error:
        raise CommandError(str(error)) from None
    for name, _, source in assignments:
        if name == _FILE_OPTION:
            raise CommandError(f"{source}: one options file cannot name another")
    return assignments


def _overruled(in_file: list[Assignment], options: Options) -> list[str]:
    """Ipopt lets its file overrule the caller. We do the reverse, and say so where it matters."""
    last = {name: (value, source) for name, value, source in in_file if value}
    return [
        f"{source}: {name} is also set outside this file, and that setting wins"
        for name, (value, source) in last.items()
        if OPTIONS[name].parse(value) != options.given[name]
    ]
