"""SciPy's BLAS, for the large fronts. Importing this module loads it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

from threadpoolctl import ThreadpoolController

from solvers.linalg.ldl._branch import bind_blas

NAME = "scipy.linalg.cython_blas"


def _cython_blas() -> ModuleType:
    """Load the one extension without the rest of scipy.linalg, which takes six times the time and memory."""
    package = None if "scipy.linalg" in sys.modules else find_spec("scipy.linalg")
    spec = package and PathFinder.find_spec(NAME, package.submodule_search_locations)
    if spec is None or spec.loader is None:
        return import_module(NAME)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(NAME, None)  # so that an ordinary import still makes it an attribute of its package
    return module


_capsules = _cython_blas().__pyx_capi__
USABLE = '"int (int *,' in repr(_capsules["idamax"])
"""A SciPy may be built with 64-bit integers in this interface, which our calls do not fit."""
if USABLE:
    bind_blas(_capsules)
_libraries = ThreadpoolController().select(user_api="blas")
_lock, _limit, _users = threading.Lock(), ExitStack(), set[int]()
"""The limit is the whole process's, so it stays until the last of the solves that need it is done."""


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Keep BLAS from starting threads of its own. They would compete with ours, and change the rounding."""
    with _lock:
        if not _users and any(library.num_threads != 1 for library in _libraries.lib_controllers):
            _limit.enter_context(_libraries.limit(limits=1))
        _users.add(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _users.discard(threading.get_ident())
            if not _users:
                _limit.close()
