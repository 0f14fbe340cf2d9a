"""Import ahead of time what a solve would import on its way, for a process that outlasts one solve."""

from collections.abc import Iterable
from importlib import import_module

from solvers.options import METHODS


def preload(methods: Iterable[str]) -> None:
    """The reader, the solver and these methods. What only large models need is left until one comes."""
    for module in "nl_io.reader.nl_file", "solvers.strategy.solver", *(METHODS[method] for method in methods):
        import_module(module)
