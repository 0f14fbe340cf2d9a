"""The AMPL Solver Library (Debian's libamplsolver-dev) from Python, through asl_shim.c."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
HEADERS = Path("/usr/include/ampl-netlib-solvers")


def is_available() -> bool:
    return (HEADERS / "asl.h").exists() and shutil.which("cc") is not None


def build_shim(folder: Path) -> ctypes.CDLL:
    """Compile the shim into a folder and load it."""
    source, target = Path(__file__).with_name("asl_shim.c"), folder / "asl_shim.so"
    command = ["cc", "-O2", "-shared", "-fPIC", f"-I{HEADERS}", str(source), "-o", str(target), "-lamplsolver", "-lm"]
    subprocess.run(command, check=True)
    shim = ctypes.CDLL(str(target))
    shim.shim_read.restype = shim.shim_read_first_order.restype = ctypes.c_void_p
    return shim


def build_function_library(folder: Path) -> Path:
    """Compile function_library.c into a folder. It needs the library's header only."""
    source, target = Path(__file__).with_name("function_library.c"), folder / "functions.so"
    subprocess.run(["cc", "-shared", "-fPIC", f"-I{HEADERS}", str(source), "-o", str(target), "-lm"], check=True)
    return target


def _pointers(*arrays: NDArray[np.generic]) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(array.ctypes.data) for array in arrays]


class AslModel:
    """One file as the library sees it. `evaluate` fills f, c, gradient, jacobian and hessian in place."""

    def __init__(self, shim: ctypes.CDLL, path: Path) -> None:
        self._shim, self._asl = shim, ctypes.c_void_p(shim.shim_read(bytes(path)))
        if not self._asl:
            raise ValueError(f"the library cannot read {path}")
        sizes = np.zeros(5, np.int32)
        shim.shim_sizes(self._asl, *_pointers(sizes))
        n, m, objectives, nonzeros, self.maximize = sizes.tolist()
        self.x_bounds, self.c_bounds = np.zeros((n, 2)), np.zeros((m, 2))
        self.x_start, self.y_start = np.zeros(n), np.zeros(m)
        shim.shim_data(self._asl, *_pointers(self.x_bounds, self.c_bounds, self.x_start, self.y_start))
        self.complements = np.zeros(m, np.int32)
        shim.shim_complements(self._asl, *_pointers(self.complements))
        self.jacobian_entries = np.zeros((2, nonzeros), np.int32)
        shim.shim_jacobian_pattern(self._asl, *_pointers(*self.jacobian_entries))
        self.hessian_entries = np.zeros((2, shim.shim_hessian_setup(self._asl)), np.int32)
        shim.shim_hessian_pattern(self._asl, *_pointers(*self.hessian_entries))

        self.f, self.c, self.gradient = np.zeros(1), np.zeros(m), np.zeros(n)
        self.jacobian, self.hessian = np.zeros(nonzeros), np.zeros(self.hessian_entries.shape[1])
        self._x, self._weights, self._y = np.zeros(n), np.zeros(objectives + 1), np.zeros(m)
        self._arguments = _pointers(
            self._x, self._weights, self._y, self.f, self.c, self.gradient, self.jacobian, self.hessian
        )

    def evaluate(self, x: Vector, objective_weight: float, row_weights: Vector) -> bool:
        """Whether the model and its derivatives are defined at x."""
        self._x[:], self._weights[0], self._y[:] = x, objective_weight, row_weights
        return not self._shim.shim_evaluate(self._asl, *self._arguments)

    def close(self) -> None:
        self._shim.shim_free(self._asl)
