"""The table of services that a library of AMPL functions expects from the program that loads it."""

import atexit
import ctypes
import sys
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_char_p, c_int, c_ulong, c_void_p
from typing import Any

from nl_io._native import LEND_ADDRESS

_DATE = 20190605  # of the interface's version; libraries test it before they use the later slots
_SEED = 1

# The table has one pointer for each of these, in this order. Names in lower case are the C library's functions.
_SLOTS = """
    StdErr AddFunction Date fprintf printf sprintf vfprintf vsprintf strtod Crypto Asl AtExit AtReset Tempmem
    AddTableHandler Private Qsortv StdIn StdOut clearerr fclose fdopen feof ferror fflush fgetc fgets fileno fopen
    fputc fputs fread freopen fscanf fseek ftell fwrite pclose perror popen puts rewind scanf setbuf setvbuf sscanf
    tempnam tmpfile tmpnam ungetc AuxInfo getenv BreakFunction BreakArgument snprintf vsnprintf AddRandom AddSeeder
"""

_AddFunction = CFUNCTYPE(None, c_char_p, c_void_p, c_int, c_int, c_void_p)
_Cleanup = CFUNCTYPE(None, c_void_p)
_Seeder = CFUNCTYPE(None, c_void_p, c_ulong)


class Exports:
    """It must outlive every call into the library."""

    def __init__(self, add_function: Callable[[bytes, int | None, int, int, int | None], None]) -> None:
        """`add_function` receives each function's name, address, type, argument count and private pointer."""
        self._c_library = ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)
        at_exit = CFUNCTYPE(None, c_void_p, _Cleanup, c_void_p)(lambda _, cleanup, data: atexit.register(cleanup, data))
        ignore = CFUNCTYPE(None)(lambda: None)  # tables and random functions are for AMPL itself
        self._services: dict[str, Any] = {
            "AddFunction": _AddFunction(add_function),
            "AddSeeder": CFUNCTYPE(None, c_void_p, _Seeder, c_void_p)(lambda _, seeder, data: seeder(data, _SEED)),
            "AddRandom": ignore,
            "AddTableHandler": ignore,
            "AtExit": at_exit,
            "AtReset": at_exit,
            "Date": _DATE,
            "Qsortv": self._c_function("qsort_r") if sys.platform == "linux" else None,  # elsewhere its order differs
            "StdIn": self._stream(0, b"r"),
            "StdOut": self._stream(1, b"w"),
            "StdErr": self._stream(2, b"w"),
            "Tempmem": LEND_ADDRESS,
        }
        entries = [self._c_function(slot) if slot.islower() else self._services.get(slot) for slot in _SLOTS.split()]
        self._table = (c_void_p * len(entries))(*(ctypes.cast(entry or 0, c_void_p) for entry in entries))
        self.address = ctypes.addressof(self._table)

    def _c_function(self, name: str) -> int | None:
        function = getattr(self._c_library, name, None) or getattr(self._c_library, f"_{name}", None)
        return None if function is None else ctypes.cast(function, c_void_p).value

    def _stream(self, descriptor: int, mode: bytes) -> int | None:
        """An unbuffered FILE, so that what a library writes is not lost if it then crashes."""
        stream: int | None = CFUNCTYPE(c_void_p, c_int, c_char_p)(self._c_function("fdopen") or 0)(descriptor, mode)
        if stream:
            self._c_library.setbuf(c_void_p(stream), None)
        return stream
