"""Options in words, for `alsolve -=`, the log, the man page and the docs."""

from typing import Any

from solvers.command_options import COMMAND_OPTIONS
from solvers.option_types import Option
from solvers.options import METHODS, OPTIONS

_WIDTH = 110


def value_text(value: object) -> str:
    """A value as a user would type it."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("e-0", "e-")
    return str(value)


def default_text(option: Option[Any]) -> str:
    """The default, then each other default with the methods that have it."""
    if option.follows:
        return f"that of {option.follows}"
    methods_with: dict[str, list[str]] = {}
    for method in option.used_by or METHODS:
        value = option.by_method.get(method, option.default)
        methods_with.setdefault(value_text(value) or "none", []).append(method)
    first, *others = methods_with
    return "; ".join([first, *(f"{value} with {', '.join(methods_with[value])}" for value in others)])


def option_groups() -> dict[str, list[Option[Any]]]:
    """The options under headings that say who reads them, from the most widely read to the least."""
    by_users: dict[tuple[str, ...], list[Option[Any]]] = {}
    for name, option in OPTIONS.items():
        if name not in COMMAND_OPTIONS:
            users = tuple(method for method in METHODS if method in (option.used_by or METHODS))
            by_users.setdefault(users, []).append(option)
    order = list(METHODS)
    general = by_users.pop(tuple(order))
    ranked = sorted(by_users, key=lambda users: (order.index(users[0]), -len(users)))
    return {
        "For every method": general,
        "For input and output": [OPTIONS[name] for name in COMMAND_OPTIONS],
        **{f"For {', '.join(users)}": by_users[users] for users in ranked},
    }


def option_listing() -> str:
    """What `alsolve -=` prints."""
    from textwrap import fill

    indent = " " * (max(map(len, OPTIONS)) + 2)
    lines = []
    for heading, options in option_groups().items():
        lines += [f"# {heading}", ""]
        for option in options:
            values = f"({option.accepts}; default {default_text(option)})"
            for label, text in (option.name, option.summary), ("", values):
                lines.append(fill(text, _WIDTH, initial_indent=label.ljust(len(indent)), subsequent_indent=indent))
        lines.append("")
    return "\n".join([*lines, "# Ipopt's options are accepted too: see man alsolve"])
