"""Random models, damaged copies of their files, and what must hold of reading any bytes at all."""

import gzip
import re
import struct

import numpy as np

import nl_io
from nl_io import opcodes
from nl_models import FUNCTIONS, SUM, Model, call, v

FORMS = [("g", "="), ("g", "="), ("g", "="), ("b", "<"), ("b", ">"), ("z", "<"), ("h", ">")]
_ORDERS = ("FSVCOdxrbkJG", "FSbxrdVCOkJG")
_REALS = (0.0, 1.0, -1.0, 2.0, 0.5, 3.0, -2.5, 1e-320, 1e-200, 1e99, 1e200, -1e308, np.inf)
_INTEGERS = (0, 1, 2, 3, 5, -1, 48, 49, 64, 255, 1000, 2**15 - 1, 2**30, 2**31 - 1, -(2**31))
_TEXTS = (b"4294967296", b"9" * 18, b"9" * 400, b"nan", b"1e999", b"-", b".", b"", b"1:a", b"\0", b"\r", b"\xff")
_SAFE = (0, 1, 2, 2, 16, 41, 46, 49, SUM)  # defined everywhere, so that models also get as far as their Hessians
_ONE_LINE = re.compile(r"test\.nl: ((line|byte) \d+: |.* the limit of ).+")
_EXPLAINED = re.compile(r"(row _scon\[\d+\]: |objective _sobj\[\d+\]: |variable _svar|the second derivatives).+")


def random_expression(draw, depth, variables, codes, imports):
    """A tree over the given opcodes."""
    if depth == 0 or draw.random() < 0.1:
        return v(draw.randrange(variables)) if draw.random() < 0.75 else draw.choice(_REALS[: draw.choice([7, 7, 13])])

    def operands(count):
        return [
            random_expression(draw, (depth - 1) // (1 + count // 4), variables, codes, imports) for _ in range(count)
        ]

    if imports and draw.random() < 0.15:
        name = draw.choice(FUNCTIONS[:6])
        count = {"growth": 2, "wave": 2, "norm": draw.randint(1, 9), "tally": draw.randrange(4)}.get(name, 1)
        return call(name, *["é\n#"] * (name == "tally"), *operands(count))
    code = draw.choice(codes)
    if code == 64:
        return (code, 1.0, -0.5, 2.0, 0.5, -1.0, *operands(1))
    return (code, *operands(draw.randint(1, 9) if opcodes.ARITIES[code] == opcodes.LIST else opcodes.ARITIES[code]))


def random_model(draw, imports=False):
    """A valid model with every kind of segment. `imports` allows calls of function_library.c."""
    n, m, defined = draw.randint(1, 9), draw.randint(1, 5), draw.randrange(4)
    codes, imports = [*_SAFE, *draw.sample(sorted(opcodes.NAMES), 6)], imports and draw.random() < 0.3

    def expression(variables):
        return random_expression(draw, draw.randrange(7), variables, codes, imports)

    def bound():
        return draw.choice([(0, -1.0, 2.0), (1, 2.5), (2, -3.0), (3,), (4, 0.5)])

    return Model(
        n,
        objectives=[expression(n + defined) for _ in range(draw.randint(1, 2))],
        constraints=[expression(n + defined) for _ in range(m)],
        defined=[({0: 2.0} if k % 2 else {}, expression(n + k)) for k in range(defined)],
        linear={("J", 0): {n - 1: -1.0}, ("G", 0): {0: 3.0}},
        x_bounds=[bound() for _ in range(n)],
        c_bounds=[bound() if draw.random() < 0.9 else (5, 1, n) for _ in range(m)],
        x_start={j: draw.choice(_REALS[:7]) for j in range(n)},
        y_start={0: 1.25},
        suffixes=[(4, "scaling_factor", {0: 0.5}), (1, "priority", {m - 1: 7})],
        imports=imports,
    )


def random_file(draw, imports=False):
    return random_model(draw, imports).encode(*draw.choice(FORMS), draw.choice(_ORDERS))


def mutated(data, draw):
    """The file with one to three changes. A few are changes to its gzipped form."""
    original = data
    while data == original:
        for _ in range(draw.choice([1, 1, 1, 2, 3])):
            data = draw.choice([_change_bytes, _change_lines, _change_number, _change_number, _change_token])(
                data, draw
            )
    return _change_bytes(gzip.compress(data, mtime=0), draw) if draw.random() < 0.02 else data


def _change_bytes(data, draw):
    at, other = draw.randrange(len(data) + 1), draw.randrange(len(data) + 1)
    new = draw.choice([draw.randbytes(1), b"%d" % draw.randrange(10), data[other : other + draw.randrange(40)], b""])
    return data[:at] + new + data[at + draw.choice([0, 1, 1, 1, len(new), len(new), len(data)]) :]


def _change_lines(data, draw):
    lines = data.splitlines(keepends=True) or [b""]
    i, j = draw.randrange(len(lines)), draw.randrange(len(lines))
    lines[i], lines[j] = draw.choice(
        [(lines[j], lines[i]), (lines[j], lines[j]), (b"", lines[j]), (lines[i] * 50, b"")]
    )
    return b"".join(lines)


def _change_number(data, draw):
    if data[:1] != b"g" and draw.random() < 0.8:
        order, at = draw.choice("<>"), draw.randrange(len(data) + 1)
        new = draw.choice(
            [struct.pack(order + "i", draw.choice(_INTEGERS)), struct.pack(order + "d", draw.choice(_REALS))]
        )
        return data[:at] + new + data[at + len(new) :]
    new = draw.choice([str(draw.choice(_INTEGERS)).encode(), str(draw.choice(_REALS)).encode(), draw.choice(_TEXTS)])
    return _replace_one(data, rb"[\d.]+", new, draw)


def _change_token(data, draw):
    """Another operator or variable in a token's place, which often leaves the file valid."""
    letter, number = draw.choice([(b"o", draw.randrange(86)), (b"v", draw.randrange(12)), (b"f", draw.randrange(9))])
    if data[:1] == b"g":
        return _replace_one(data, rb"(?<=\n%b)\d+" % letter, b"%d" % number, draw)
    return _replace_one(data, rb"(?<=%b)\0*+[\1-\x55]" % letter, bytes([number]), draw, keep=True)


def _replace_one(data, pattern, new, draw, keep=False):
    """`keep` leaves the length unchanged, by replacing only the end of the match."""
    found = re.compile(pattern).search(data, draw.randrange(len(data) + 1))
    return (
        data if found is None else data[: found.end() - len(new) if keep else found.start()] + new + data[found.end() :]
    )


def exercise(data):
    """Read a file and evaluate all its derivatives. The result is "refused", "undefined" or "evaluated".

    Anything but an NlError of one line, or an EvaluationError that explains itself, is a defect and propagates.
    """
    try:
        problem = nl_io.parse(data, "test.nl")
    except nl_io.NlError as error:
        assert _ONE_LINE.fullmatch(str(error)) and str(error).isprintable(), error
        return "refused"
    n, m = len(problem.x_start), len(problem.c_lower)
    outcomes = [_evaluate(problem, x, np.linspace(-1, 2, m)) for x in (problem.x_start, np.linspace(0.3, 0.9, n))]
    return "evaluated" if any(outcomes) else "undefined"


def _evaluate(problem, x, y):
    """Whether all is defined at x."""
    defined = True
    for evaluate, size in (
        (lambda: np.array([problem.objective(x)]), 1),
        (lambda: problem.constraints(x), len(y)),
        (lambda: problem.gradient(x), len(x)),
        (lambda: problem.jacobian(x), len(problem.jacobian_pattern[1])),
        (lambda: problem.hessian(x, 1.0, y), len(problem.hessian_pattern[1])),
        (lambda: np.nan_to_num(problem.hessian_operator(x, 1.0, y)(np.ones(len(x)))), len(x)),  # a product may overflow
    ):
        try:
            result = evaluate()
        except nl_io.EvaluationError as error:
            assert _EXPLAINED.fullmatch(str(error)) and str(error).isprintable(), error
            defined = False
        else:
            assert len(result) == size and np.isfinite(result).all()
    return defined
