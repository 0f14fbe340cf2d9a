"""What the commands beside alsolve share: their notes on standard error, and how they end."""

import contextlib
import math
import sys
from typing import Any

import click

from al_cli.errors import CommandError, ExitStatus, describe
from nl_io.text import printable

HELP_FLAGS = {"help_option_names": ["-h", "--help"]}


class Amount(click.FloatRange):
    """A number above zero. click's own range lets NaN through."""

    name = "number"

    def __init__(self) -> None:
        super().__init__(min=0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        amount = float(super().convert(value, param, ctx))
        return self.fail("nan is not a number", param, ctx) if math.isnan(amount) else amount


def note(message: str) -> None:
    """One line on standard error, after the name of the command that is running."""
    with contextlib.suppress(OSError):
        print(f"{click.get_current_context().info_name}: {printable(message)}", file=sys.stderr)


def run_command(command: click.Command, program: str) -> int:
    """Run a command for its exit status. Whatever goes wrong becomes one line on standard error."""
    try:
        return int(command.main(prog_name=program, standalone_mode=False))
    except click.UsageError as error:
        message, status = f"{error.format_message().rstrip('.')}; see {program} --help", ExitStatus.BAD_INPUT
    except CommandError as error:
        message, status = str(error), ExitStatus.BAD_INPUT
    except click.Abort:
        message, status = "interrupted", ExitStatus.NOT_SOLVED
    except Exception as error:
        message, status = describe(error), ExitStatus.NOT_SOLVED
    with click.Context(command, info_name=program):
        note(message)
    return status
