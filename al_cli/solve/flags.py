"""The command's flags. Nothing here imports NumPy, so the version probes of modelling tools are answered at once."""

import os
import sys
from collections.abc import Sequence

import click

from al_cli import IPOPT_VERSION, VERSION
from al_cli.errors import CommandError
from al_cli.interrupt import Interrupts
from al_cli.options.sources import gather, is_called_ipopt
from al_cli.options.wording import option_listing
from al_cli.output.log import Outlet
from al_cli.solve.request import Request, make_request


@click.command(context_settings={"help_option_names": ["-?", "-h", "--help"]}, options_metavar="[FLAGS]")
@click.argument("words", nargs=-1, metavar="STUB[.nl] [-AMPL] [NAME=VALUE]...")
@click.option("-AMPL", "ampl", is_flag=True, help="Run for a modelling tool: always write the .sol, and then exit 0.")
@click.option("-=", "list_options", is_flag=True, help="List the options and exit.")
@click.option("-s", "write_sol", is_flag=True, help="The same as wantsol=1.")
@click.option("-e", "no_echo", is_flag=True, help="Do not echo the options in the log.")
@click.option("-i", "libraries", multiple=True, metavar="LIBRARY", help="Take imported functions from this library.")
@click.option("-v", "--version", is_flag=True, help="Show the version and exit.")
def command(
    words: tuple[str, ...],
    *,
    ampl: bool,
    list_options: bool,
    write_sol: bool,
    no_echo: bool,
    libraries: tuple[str, ...],
    version: bool,
) -> Request | None:
    """Solve the nonlinear program in STUB.nl and write the answer to STUB.sol. The stub - is standard input.

    Options are read from the file ipopt.opt, the variables ipopt_options and alsolve_options, and then the arguments;
    the last setting wins. NAME=? prints an option's value.

    \b
    Examples:
      alsolve model.nl steering=1 safe_mu=1e-4
      alsolve - json=- < model.nl | jq .objective

    Exit status: 0 solved, 1 not solved, 2 bad usage or input.
    """
    if version or list_options:
        outlet = Outlet(sys.stdout, "standard output")
        outlet.write(_version(words) if version else option_listing())
        outlet.check("the version" if version else "the options")
        return None
    if not words:
        raise click.UsageError("no model given")
    if libraries:
        os.environ["ampl_funclibs"] = "\n".join(libraries)  # noqa: SIM112
    return make_request(words, ampl=ampl, write_sol=write_sol, echo=not no_echo)


def _version(words: Sequence[str]) -> str:
    """A probe of the version is answered even if the options are bad."""
    try:
        as_ipopt = gather([word for word in words if "=" in word], Interrupts()).options.ipopt_style
    except CommandError:
        as_ipopt = is_called_ipopt()
    return IPOPT_VERSION if as_ipopt else f"alsolve {VERSION}"


def parse_flags(words: Sequence[str]) -> Request | None:
    """The request in a command line that has flags. None if one such as -v has done all there is to do."""
    try:
        request = command.main(words, prog_name="alsolve", standalone_mode=False)
    except click.UsageError as error:
        raise CommandError(f"{error.format_message().rstrip('.')}; see alsolve --help") from None
    return request if isinstance(request, Request) else None
