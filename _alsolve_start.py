"""Where the commands, their child processes and `import alsolve` start.

The names al_api, al_cli, nl_io and solvers are not ours alone: editors put the user's project on PYTHONPATH, and it
may well hold a solvers.py. So a process of ours first ties those that it needs to the packages that lie beside this
file. In a process that is the user's, a name that is in use is left to the user.
"""

import os
import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

_OUR_FOLDER = os.path.dirname(os.path.abspath(__file__))


class _OwnPackages:
    """An import finder for the given names. Our folder cannot simply lead sys.path: it may be all of site-packages."""

    def __init__(self, *names: str) -> None:
        self._names = names

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_OUR_FOLDER]) if name in self._names else None


def insist_on_own(*names: str) -> None:
    """Raise an ImportError that names the user's module, if one would be imported in place of a package of ours."""
    from importlib.util import find_spec

    for name in names:
        spec = find_spec(name)
        if spec is None or (spec.origin is None and name not in sys.modules):
            # A folder with no __init__.py yields to an installed package, but would hide an editable one.
            sys.meta_path.insert(0, _OwnPackages(name))
            continue
        place = next(iter(spec.submodule_search_locations or ()), str(spec.origin))
        if os.path.realpath(place) != os.path.realpath(os.path.join(_OUR_FOLDER, name)):
            raise ImportError(f"{place} hides alsolve's own package {name}; rename it, or use the alsolve command")


def call_on_dask_worker(call: bytes) -> object:
    """Make a pickled call into al_cli. It travels as bytes so that Dask imports nothing of ours but this file.

    The call needs neither nl_io nor solvers, so those names stay free for the cluster's other tasks.
    """
    import pickle

    if "al_cli" not in sys.modules:
        sys.meta_path.insert(0, _OwnPackages("al_cli"))
    insist_on_own("al_cli")
    return pickle.loads(call)()


def _own(module: str) -> ModuleType:
    sys.meta_path.insert(0, _OwnPackages("al_cli", "nl_io", "solvers"))
    return import_module(module)


def _start(module: str) -> int:
    return int(_own(module).main())


def solve() -> int:
    """Under alsolve-warm, the call is first offered to the warm process."""
    address = os.environ.get("ALSOLVE_WARM")
    status = _own("al_cli.warm.client").solve_warm(address) if address else None
    return _start("al_cli.solve.command") if status is None else int(status)


opf = partial(_start, "al_cli.opf.command")
batch = partial(_start, "al_cli.batch.command")
report = partial(_start, "al_cli.report.command")
warm = partial(_start, "al_cli.warm.command")

if __name__ == "__main__":  # a process that solves for a batch or for alsolve-warm
    _start(sys.argv.pop(1))
