"""Marks for the tests that some systems cannot run. Each has one wording, so that the skipped ones can be counted."""

import os
import shutil
import sys
from importlib.util import find_spec

import pytest

import asl_oracle

POSIX = os.name == "posix"
COMPILER = "needs a C compiler and Debian's libamplsolver-dev"

signals = pytest.mark.skipif(not POSIX, reason="needs POSIX signals")
pipes = pytest.mark.skipif(not POSIX, reason="needs POSIX pipes or terminals")
fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, as Linux has it")
compiler = pytest.mark.skipif(not asl_oracle.is_available(), reason=COMPILER)
metis = pytest.mark.skipif(find_spec("pymetis") is None, reason="needs pymetis, which has no wheel for this system")


def programs(*names):
    """Those of Windows do not count: its bash.exe starts another system."""
    found = POSIX and all(map(shutil.which, names))
    return pytest.mark.skipif(not found, reason=f"needs Debian's {' and '.join(names)}")
