"""The commands. `options` and `output` serve them all; `solve`, `opf`, `batch`, `warm` and `report` hold one each."""

# The package's version is kept here because importlib.metadata is too slow to ask at every solve.
VERSION = "0.3.0"
IPOPT_VERSION = f"Ipopt 3.14.0 (interface only: this is alsolve {VERSION})"
"""The version under the name ipopt. Pyomo wants that word first, and a dotted number second."""
IPOPT_COMMANDS = "ipopt", "ipopt_sens"

STDIO = "-"
"""In place of a file's name, this stands for standard input or standard output."""
