"""Compile every Cython module of the project. All other metadata is in pyproject.toml."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Wheels must run on any processor and keep IEEE arithmetic: no -march=native, no -ffast-math.
FLAGS = [] if sys.platform == "win32" else ["-O2", "-g0", "-ftree-vectorize", "-fno-math-errno"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}

sources = sorted(path for package in ("nl_io", "solvers") for path in Path(package).rglob("*.pyx"))
extensions = [
    Extension(".".join(path.with_suffix("").parts), [path.as_posix()], extra_compile_args=FLAGS) for path in sources
]
setup(
    ext_modules=cythonize(extensions, build_dir="build", compiler_directives=DIRECTIVES),
    options={"build_ext": {"parallel": True}},
)
