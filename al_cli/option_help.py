"""Options in words, for `alsolve -=`, the log, the man page and the docs."""

from typing import Any

from solvers.option_types import Option
from solvers.options import OPTIONS


def value_text(value: object) -> str:
    """A value as a user would type it."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("e-0", "e-")
    return str(value)


def default_text(option: Option[Any]) -> str:
    """The default, with the methods that have another."""
    if option.follows and not option.by_method:
        return option.follows
    others = [f"{value_text(value)} with {method}" for method, value in option.by_method.items()]
    return "; ".join([value_text(option.default) or "none", *others])


def meaning_text(option: Option[Any]) -> str:
    """What the option does, and for which methods if not for all."""
    return option.summary + (f". Only for {', '.join(option.used_by)}" if option.used_by else "")


def option_listing() -> str:
    """Two lines for each option. None starts with a digit."""
    width = max(map(len, OPTIONS)) + 2
    return "\n".join(
        f"{name:<{width}}{meaning_text(option)}\n{'':<{width}}({option.accepts}; default {default_text(option)})"
        for name, option in OPTIONS.items()
    )
