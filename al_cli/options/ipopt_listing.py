"""What `--print-options` prints: every option that is accepted, and what becomes of it.

Scripts search Ipopt's listing, so this keeps its layout: headings between `###`, and for each option a line that
starts with its name and has its default in brackets, over an indented description.
"""

from collections.abc import Iterable
from textwrap import fill
from typing import Any

from al_cli.options.ipopt_names import IPOPT_NAMES, LINEAR_SOLVERS
from al_cli.options.ipopt_options import ALREADY_SO, CAPS, COMMAND_SETTINGS, HOMONYMS, PRINT_LEVEL, SCALING, SYNONYMS
from al_cli.options.wording import default_text
from solvers.option_types import Option
from solvers.options import OPTIONS

_WIDTH = 79
_INDENT = "   "
_OTHER_MEANING = ("rho",)
"""Ipopt has an option of this name too, but a setting is always taken for ours."""


def ipopt_listing() -> str:
    """The options in four groups, by whose they are and whether they take effect."""
    shared = [name for name in OPTIONS if name in IPOPT_NAMES and name not in (*HOMONYMS, *_OTHER_MEANING)]
    effective = {name: _described(OPTIONS[name]) for name in shared}
    effective |= {name: _described(option) for name, option in _translated().items()}
    effective |= {name: (_default(OPTIONS[ours]), f"Another name for {ours}.") for name, ours in SYNONYMS.items()}
    effective |= {name: ("none", f"Lowers {ours} to this value. It never raises it.") for name, ours in CAPS.items()}
    needless = {
        name: (values[0], f"alsolve behaves as with {' or '.join(values)} anyway. Any other value gets a warning.")
        for name, values in ALREADY_SO.items()
    }
    own = {name: _described(option) for name, option in OPTIONS.items() if name not in shared}
    for name in HOMONYMS:
        default, words = own[name]
        own[name] = default, f"{words} Under the name ipopt, only alsolve_options sets it: elsewhere it is ignored."
    ignored = sorted(IPOPT_NAMES - {*effective, *needless, *own})
    prefixes = ", ".join(f"{solver}_" for solver in LINEAR_SOLVERS)
    return "\n".join(
        [
            *_section("Options of Ipopt that take effect", effective),
            *_section("Options of Ipopt that are not needed", needless),
            *_section("Options of alsolve", own),
            _heading("Options of Ipopt that are accepted with a warning, and have no effect"),
            *ignored,
            "",
            _paragraph(f"So are all of Ipopt's names after resto., and any name that starts with {prefixes}."),
        ]
    )


def _translated() -> dict[str, Option[Any]]:
    return {PRINT_LEVEL.name: PRINT_LEVEL, SCALING.name: SCALING, **COMMAND_SETTINGS}


def _default(option: Option[Any]) -> str:
    """That of the default method."""
    return default_text(option).partition(";")[0]


def _described(option: Option[Any]) -> tuple[str, str]:
    readers = f" Read by {', '.join(option.used_by)}." if option.used_by else ""
    return _default(option), f"{option.summary}. Takes {option.accepts}.{readers}"


def _section(title: str, entries: dict[str, tuple[str, str]]) -> Iterable[str]:
    yield _heading(title)
    for name, (default, words) in entries.items():
        yield f"{name:<29} ({default})\n{_paragraph(words)}\n"


def _heading(title: str) -> str:
    return f"### {title} ###\n"


def _paragraph(text: str) -> str:
    return fill(text, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT, break_on_hyphens=False)
