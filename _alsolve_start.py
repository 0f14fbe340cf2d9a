"""Where the commands and their child processes start.

The names al_cli, nl_io and solvers are not ours alone: editors put the user's project on PYTHONPATH, and it may well
hold a solvers.py. So a process of ours first ties those names to the packages that lie beside this file.
"""

import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder

_PACKAGES = ("al_cli", "nl_io", "solvers")
_HOME = os.path.dirname(os.path.abspath(__file__))


class _OwnPackages:
    """An import finder. Putting our folder first on sys.path instead would let all of site-packages overrule it."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_HOME]) if name in _PACKAGES else None


def _start(module: str) -> int:
    sys.meta_path.insert(0, _OwnPackages)
    return int(import_module(module).main())


def solve() -> int:
    return _start("al_cli.solve.command")


def opf() -> int:
    return _start("al_cli.opf.command")


def batch() -> int:
    return _start("al_cli.batch.command")


def report() -> int:
    return _start("al_cli.report.command")
