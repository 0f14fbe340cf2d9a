"""The entry point: flags, arguments and the exit status.

Nothing here imports NumPy, so that the version probes of modelling tools are answered at once.
"""

import os
import sys
from collections.abc import Sequence

import click

from al_cli import VERSION
from al_cli.assignments import Assignment, apply_assignments, from_argument, from_variable
from al_cli.errors import CommandError, ExitStatus
from al_cli.files import locate
from al_cli.log import Log, print_error
from al_cli.option_help import option_listing

OPTIONS_VARIABLE = "alsolve_options"


@click.command(context_settings={"help_option_names": ["-?", "-h", "--help"]}, options_metavar="[FLAGS]")
@click.argument("stub", required=False, metavar="STUB[.nl]")
@click.argument("arguments", nargs=-1, metavar="[-AMPL] [NAME=VALUE]...")
@click.option("-AMPL", "ampl", is_flag=True, help="Run for a modelling tool: always write the .sol, and then exit 0.")
@click.option("-=", "list_options", is_flag=True, help="List the options and exit.")
@click.option("-s", "write_sol", is_flag=True, help="The same as wantsol=1.")
@click.option("-e", "no_echo", is_flag=True, help="Do not echo the options in the log.")
@click.option("-v", "--version", is_flag=True, help="Show the version and exit.")
def command(
    stub: str | None,
    arguments: tuple[str, ...],
    *,
    ampl: bool,
    list_options: bool,
    write_sol: bool,
    no_echo: bool,
    version: bool,
) -> ExitStatus:
    """Solve the nonlinear program in STUB.nl and write the answer to STUB.sol.

    Options are read from the variable alsolve_options, then from the arguments; the last setting wins. NAME=? prints
    an option's value.

    \b
    Example:
      alsolve model.nl steering=1 safe_mu=1e-4

    Exit status: 0 solved, 1 not solved, 2 bad usage or input.
    """
    log = Log(sys.stdout)
    if version or list_options:
        log.write(f"alsolve {VERSION}" if version else option_listing())
        return ExitStatus.OK
    if stub is None:
        raise click.UsageError("no model given")
    files = locate(stub)
    options = apply_assignments(_assignments(arguments, write_sol), answer=log.write)

    from al_cli.run import run

    log.level, log.echo = options.outlev, not no_echo
    # After "--", click hands -AMPL over as an argument.
    return run(files, options, log, ampl=ampl or "-AMPL" in arguments)


def _assignments(arguments: Sequence[str], write_sol: bool) -> list[Assignment]:
    """Every assignment, in the order in which they take effect."""
    assignments = from_variable(os.environ.get(OPTIONS_VARIABLE, ""), OPTIONS_VARIABLE)
    if write_sol:
        assignments += from_argument("wantsol=1")
    for argument in arguments:
        if argument != "-AMPL":
            assignments += from_argument(argument)
    return assignments


def main() -> int:
    """Run the command. Whatever goes wrong becomes one line on standard error."""
    try:
        return int(command.main(prog_name="alsolve", standalone_mode=False))
    except click.UsageError as error:
        print_error(f"{error.format_message().rstrip('.')}; see alsolve --help")
        return ExitStatus.BAD_INPUT
    except CommandError as error:
        print_error(str(error))
        return ExitStatus.BAD_INPUT
    except click.Abort:
        print_error("interrupted before the solve began")
    except MemoryError:
        print_error("out of memory")
    except Exception as error:
        print_error(f"internal error: {error!r}")
    return ExitStatus.NOT_SOLVED
