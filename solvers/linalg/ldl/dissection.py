"""Nested dissection by METIS (Karypis and Kumar, 1998).

METIS cannot be interrupted, and takes over SIGTERM while it runs. So it runs in a child process, which can be killed,
and which also takes its memory with it.
"""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired
from tempfile import TemporaryFile

import numpy as np

from solvers.linalg.meter import POLL_SECONDS, Clock
from solvers.linalg.sparse import submatrix
from solvers.problem import Indices, Pattern

CHILD = """
import array, sys, pymetis
words = memoryview(sys.stdin.buffer.read()).cast("q")
n = words[0]
weights, starts, neighbours = words[1 : n + 1], words[n + 1 : 2 * n + 2], words[2 * n + 2 :]
sequence, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbours), vweights=weights)
sys.stdout.buffer.write(array.array("q", sequence))
"""


def dissect(graph: Pattern, weights: Indices, dense: int, check_clock: Clock) -> Indices | None:
    """The nodes with at most `dense` neighbours, in the order to eliminate them. None if METIS cannot be run.

    Nodes with one neighbour come first: they fill nothing, and would only slow METIS down.
    """
    if not sys.executable or getattr(sys, "frozen", False) or find_spec("pymetis") is None:
        return None
    degree = np.diff(graph[0])
    inner = (degree > 1) & (degree <= dense)
    (starts, neighbours), _ = submatrix(graph, inner, inner)
    nodes = np.flatnonzero(inner)
    question = np.concatenate([[len(nodes)], weights[inner], starts, neighbours], dtype=np.int64)
    answer = _run_child(question.data, check_clock) if len(neighbours) else b""
    if not answer or len(answer) != 8 * len(nodes):
        return None
    return np.concatenate([np.flatnonzero(degree <= 1), nodes[np.frombuffer(answer, np.int64)]], dtype=np.int32)


def _run_child(question: memoryview, check_clock: Clock) -> bytes:
    """What the child writes; nothing if it fails."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
    command = [sys.executable, "-S", "-P", "-c", CHILD]
    try:
        with TemporaryFile() as source:
            source.write(question)
            source.seek(0)
            child = Popen(command, stdin=source, stdout=PIPE, stderr=DEVNULL, env=environment)
    except OSError:
        return b""
    with child:
        try:
            import_module("solvers.linalg.ldl.blas")  # meanwhile: fronts that repay METIS mostly repay that too
            while True:
                try:
                    return child.communicate(timeout=POLL_SECONDS)[0]
                except TimeoutExpired:
                    check_clock()
        finally:
            child.kill()
