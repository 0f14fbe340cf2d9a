"""The options of a run, gathered from a file, two environment variables and the arguments."""

import math
import os
import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from al_cli import IPOPT_COMMANDS
from al_cli.errors import CommandError
from al_cli.interrupt import Interrupts
from al_cli.options.assignments import PYOMO_PREFIX, Assignment, apply_assignments, from_argument, from_variable
from al_cli.options.ipopt_options import HOMONYMS, Translation, capped, our_name, translate
from al_cli.options.options_file import FILE_OPTION, OptionsFile, parse_options_file
from nl_io.text import TextError
from nl_io.whole_file import is_stream
from solvers.options import OPTIONS, Options

OUR_VARIABLE = "alsolve_options"
IPOPT_VARIABLE = "ipopt_options"
IPOPT_FILE = Options.option_file_name.default

_PYOMO_VARIABLE = "None_options"
"""Pyomo's SolverFactory("ipopt") repeats its arguments in this variable, or in Ipopt's if it is told the name."""
_STYLE_OPTION = Options.ipopt_style.name
_LARGEST_FILE = 2**20


class GatheredOptions(NamedTuple):
    options: Options
    largest_violation: float
    """Ipopt's constr_viol_tol. Unlike feas_tol, it is not relative to the bounds."""
    reverse_sense: bool
    """Whether Ipopt's obj_scaling_factor is negative, which turns minimising into maximising, and the reverse."""
    append_log: bool
    """Ipopt's file_append: whether output_file keeps what it holds."""
    answers: list[str]
    """The replies to each `name=?`."""
    borrowed: list[str]
    """The places other than ours that set options, which the user may have forgotten."""
    warnings: list[str]


def gather(arguments: Sequence[str], interrupts: Interrupts) -> GatheredOptions:
    """Read every source in turn. The last setting of an option wins."""
    of_ipopt, ours = (from_variable(os.environ.get(name, ""), name) for name in (IPOPT_VARIABLE, OUR_VARIABLE))
    given = [assignment for argument in arguments for assignment in from_argument(argument)]
    outside = of_ipopt + ours + given
    by_name = [Assignment(_STYLE_OPTION, "1", "the command's name")] * is_called_ipopt()
    path = _options_file(outside)
    in_file, warnings = _read(path, interrupts) if path else OptionsFile([], [])
    borrowed = [place for place, found in ((path, in_file), (IPOPT_VARIABLE, of_ipopt)) if found]

    homonyms = _homonyms(of_ipopt, given, in_file, path, _asks_for_style(by_name + in_file + outside))
    from_the_file, from_the_rest = (
        translate(each for each in part if each not in homonyms and (each.name, each.value) != (FILE_OPTION, ""))
        for part in (in_file, outside)
    )
    answers: list[str] = []
    options = apply_assignments(by_name + from_the_file.assignments + from_the_rest.assignments, answers.append)
    caps, settings = from_the_file.caps | from_the_rest.caps, from_the_file.settings | from_the_rest.settings
    factor = settings.get("obj_scaling_factor", 1.0)

    warnings += _overruled(path, from_the_file, from_the_rest, options)
    ignored = from_the_file.ignored + from_the_rest.ignored
    ignored += [name for name in HOMONYMS if name not in options.given and _sets(homonyms, name)]
    if abs(factor) != 1:
        ignored.append("obj_scaling_factor" if factor > 0 else "obj_scaling_factor (but for its sign)")
    if ignored:
        warnings.append(f"these options of Ipopt have no effect: {', '.join(dict.fromkeys(ignored))}")
    if options.json_solution and not options.json:
        warnings.append("option json_solution has no effect without json=FILE or json=-")
    if settings.get("suppress_all_output"):
        options = options.replace(outlev=0)
    return GatheredOptions(
        options=capped(options, caps),
        largest_violation=caps.get("constr_viol_tol", math.inf),
        reverse_sense=factor < 0,
        append_log=settings.get("file_append", False),
        answers=answers,
        borrowed=borrowed,
        warnings=warnings,
    )


def is_called_ipopt() -> bool:
    """Whether the command was started through a link, or a copy, with Ipopt's name or sIPOPT's."""
    return os.path.basename(sys.argv[0]).lower().removesuffix(".exe") in IPOPT_COMMANDS


def _asks_for_style(assignments: list[Assignment]) -> bool:
    """The value of ipopt_style, ahead of the other options, whose meaning depends on it."""
    values = [value for name, value, _ in assignments if our_name(name) == _STYLE_OPTION and value is not None]
    return bool(values and Options.ipopt_style.convert(values[-1]))


def _homonyms(
    of_ipopt: list[Assignment], given: list[Assignment], in_file: list[Assignment], path: str, ipopt_style: bool
) -> set[Assignment]:
    """The assignments that mean Ipopt's option of a name that we have too: those of a caller that expects Ipopt."""
    sent = {(name, value) for name, value, _ in of_ipopt}
    expects_ipopt = ipopt_style or _PYOMO_VARIABLE in os.environ
    meant = of_ipopt + [each for each in given if expects_ipopt or (each.name, each.value) in sent]
    meant += [each for each in given if each.name.startswith(PYOMO_PREFIX)]
    if ipopt_style or path in (IPOPT_FILE, _options_file(meant)):
        meant += in_file
    return {each for each in meant if our_name(each.name) in HOMONYMS}


def _sets(assignments: Iterable[Assignment], name: str) -> bool:
    return any(our_name(each.name) == name for each in assignments)


def _options_file(assignments: list[Assignment]) -> str:
    """The file that was named last, or else Ipopt's if the working folder has it, or else ""."""
    named = [value for name, value, _ in assignments if our_name(name) == FILE_OPTION and value is not None]
    path = named[-1] if named else IPOPT_FILE
    return "" if path == IPOPT_FILE and not os.path.isfile(path) else path


def _read(path: str, interrupts: Interrupts) -> OptionsFile:
    try:
        with interrupts.waiting(on_stream=is_stream(path)), open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise CommandError(f"{path}: an options file is limited to 1 MiB")
        return parse_options_file(data, path)
    except OSError as error:
        raise CommandError(f"{path}: cannot read the options file: {error.strerror}") from None
    except TextError as error:
        raise CommandError(str(error)) from None


def _overruled(path: str, in_file: Translation, outside: Translation, options: Options) -> list[str]:
    """Ipopt lets its file overrule the caller. We do the reverse, and say so where it matters."""
    last = {name: (value, source) for name, value, source in in_file.assignments if value}
    places = {name: at for name, (value, at) in last.items() if OPTIONS[name].parse(value) != options.given[name]}
    later = outside.caps | outside.settings
    places |= {
        name: path for name, value in (in_file.caps | in_file.settings).items() if later.get(name, value) != value
    }
    return [f"{at}: {name} is also set outside this file, and that setting wins" for name, at in places.items()]
