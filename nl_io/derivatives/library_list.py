"""Which libraries of imported functions are named. Every solve asks, and few go on to load one."""

import os
import re

VARIABLES = ("ampl_funclibs", "AMPLFUNC")  # the first that is set lists the libraries
DEFAULT_LIBRARY = "amplfunc.dll"  # on every system

_LISTED_PATH = re.compile(r""""([^"\n]*)"|'([^'\n]*)'|(\S[^\t\r\n]*)""")  # in quotes, or up to a tab or the line's end


def library_paths() -> list[str]:
    """The libraries that the environment lists, or else the default one if it is here."""
    for variable in VARIABLES:
        listed = _LISTED_PATH.findall(os.environ.get(variable, ""))
        if paths := [path for double, single, bare in listed if (path := double or single or bare.strip(" \"'"))]:
            return paths
    return [DEFAULT_LIBRARY] if os.path.isfile(DEFAULT_LIBRARY) else []
