"""From `--config NAME=OPTIONS` to checked option sets."""

from collections.abc import Callable, Sequence

from al_cli.batch.plan import Config
from al_cli.errors import CommandError
from al_cli.options.assignments import apply_assignments, from_variable
from al_cli.output.record_files import DEFAULT_CONFIG, OUTPUT_OPTIONS
from solvers.options import OPTIONS, unused_option_warnings

_IGNORED = OUTPUT_OPTIONS - {"json_solution"}


def parse_configs(texts: Sequence[str], note: Callable[[str], None]) -> list[Config]:
    """Every option is checked here, before the first run."""
    configs: dict[str, Config] = {}
    for text in texts or [DEFAULT_CONFIG]:
        config = _parse(text, note)
        if configs.setdefault(config.name, config) is not config:
            raise CommandError(f"--config {config.name}: the name is given twice")
    return list(configs.values())


def _parse(text: str, note: Callable[[str], None]) -> Config:
    name, _, assignments = (part.strip() for part in text.partition("="))
    first = assignments.replace("=", " ").lower().split()[:1]
    if not name or (name.lower() in OPTIONS and not OPTIONS.keys() >= set(first)):  # as in --config steering=0
        raise CommandError(f"--config {text}: give the options a name first, as in --config mine='{text.lstrip('=')}'")
    source = f"--config {name}"
    options = apply_assignments(from_variable(assignments, source), answer=note)
    if options.start:
        raise CommandError(f"{source}: a batch cannot use start=, as one .sol file fits only one problem")
    warnings = unused_option_warnings(options)
    warnings += [f"option {option} has no effect in a batch" for option in options.given if option in _IGNORED]
    for warning in warnings:
        note(f"warning: {source}: {warning}")
    return Config(name, {option: value for option, value in options.given.items() if option not in _IGNORED})
