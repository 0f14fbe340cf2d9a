"""Compile every Cython module, and the client of alsolve-warm. All other metadata is in pyproject.toml."""

import sys
import sysconfig
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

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

# A program, not a module. If it cannot be built, the install goes on, and alsolve-warm uses the client in Python.
CLIENT = Extension("al_cli.warm.compiled_client", ["al_cli/warm/client.c"], optional=True)


class BuildWithClient(build_ext):
    """Treats the client as an extension, so that wheels and editable installs put it where they put those."""

    def get_ext_filename(self, fullname):
        is_client = CLIENT.name.endswith(f".{fullname}") or fullname == CLIENT.name
        return str(Path(*fullname.split("."))) if is_client else super().get_ext_filename(fullname)

    def build_extension(self, ext):
        if ext.name != CLIENT.name:
            super().build_extension(ext)
            return
        objects = self.compiler.compile(ext.sources, output_dir=self.build_temp, extra_postargs=["-O2", "-g0"])
        self.compiler.link_executable(objects, self.get_ext_fullpath(ext.name))


sources = sorted(path for package in ("nl_io", "solvers") for path in Path(package).rglob("*.pyx"))
with_numpy = {"include_dirs": [np.get_include()], "define_macros": [("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]}
extensions = [
    Extension(".".join(path.with_suffix("").parts), [path.as_posix()], extra_compile_args=FLAGS, **with_numpy)
    for path in sources
]
setup(
    ext_modules=cythonize(extensions, build_dir="build", compiler_directives=DIRECTIVES)
    + ([CLIENT] if sysconfig.get_platform().startswith("linux") else []),
    cmdclass={"build_ext": BuildWithClient},
    options={"build_ext": {"parallel": True}},
)
