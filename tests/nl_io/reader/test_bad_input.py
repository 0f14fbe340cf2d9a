"""Untidy and damaged model files, through the real command."""

import codecs
import gzip
import re

import pytest

from nl_models import ADD, LOG, NEGATE, POWER, SUM, TIMES, Model, v

# Minimise x^2 + y^2 with x + y = 2: the answer is (1, 1), with the dual 2.
MODEL = Model(
    2, [(ADD, (POWER, v(0), 2), (POWER, v(1), 2))], [0.0], linear={("J", 0): {0: 1.0, 1: 1.0}}, c_bounds=[(4, 2.0)]
)
TEXT, BINARY = MODEL.encode(), MODEL.encode("b")
UNDEFINED = Model(1, [v(0)], [(LOG, (NEGATE, v(0)))], x_bounds=[(4, 2.5)]).encode()


def as_on_windows(data):
    return codecs.BOM_UTF8 + data.replace(b"\n", b"\r\n") + b"\r\n \r\n"


GOOD = {
    "mes modèles/水 1.nl": as_on_windows(TEXT),
    "ended by a comment.nl": TEXT[:-1] + "\t# débit".encode("cp1252"),
    "utf-16.nl": TEXT.decode().encode("utf-16"),
    "binary.nl.gz": gzip.compress(BINARY),
}
BAD = {
    "line 1: the file is empty": b"",
    "line 1: the file starts with '@'": TEXT.decode().encode("cp500").rjust(999, b"@"),
    "line 2: 2000000000 variables cannot fit in the file": TEXT.replace(b" 2 1 1", b" 2000000000 1 1"),
    "line 23: the file ends with no r segment; it may be truncated": TEXT[: TEXT.index(b"r\n")] + b"\n" * 2,
    "line 31: the G segments hold 0 entries and the header says 2": b"".join(MODEL.pieces()[:-1]),
    "line 33: the file ends in the middle of a line": TEXT[:-4],
    r"byte \d+: the G segments hold 0 entries": b"".join(MODEL.pieces("b")[:-1]),
    r"byte \d+: the file ends where a number should be": BINARY[:-3],
    r"byte \d+: the gzip data end early": gzip.compress(TEXT)[:-20],
    r"byte \d+: the gzip data are damaged": gzip.compress(TEXT)[:-8] + bytes(8),
    r"line 16: variable 7 is out of range": TEXT.replace(b"v0", b"v7"),
    "unpacked, the file passes the limit of 64 MiB plus 200 times its size": gzip.compress(TEXT)
    + gzip.compress(b" " * 2**20) * 1024,
}


@pytest.mark.parametrize("name", GOOD)
def test_an_untidy_file_is_solved(alsolve, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(GOOD[name])
    run = alsolve(name, sol=name.partition(".")[0] + ".sol")
    assert (run.exit_status, run.stderr, "warning" in run.stdout) == (0, "", False)
    assert run.sol.primals + run.sol.duals == pytest.approx([1, 1, 2])


@pytest.mark.parametrize("segments", ["COrbkJG", "OrbkJGC", "COrbJGk", "CObkJGr"])
def test_a_file_without_its_last_newline_is_solved_with_a_warning(alsolve, tmp_path, segments):
    (tmp_path / "model.nl").write_bytes(MODEL.encode(segments=segments)[:-1])
    run = alsolve("model.nl", sol="model.sol")
    assert run.sol.primals + run.sol.duals == pytest.approx([1, 1, 2])
    assert "line 33, the file's last, has no ending, so its last number may be cut short" in run.output


@pytest.mark.parametrize("cause", BAD)
def test_a_damaged_file_exits_2_with_its_name_the_place_and_the_cause(alsolve, tmp_path, cause):
    (tmp_path / "mon modèle.nl").write_bytes(BAD[cause])
    run = alsolve("mon modèle.nl", "-AMPL", sol="mon modèle.sol")
    assert (run.exit_status, run.sol) == (2, None)
    assert re.fullmatch(rf".*mon modèle\.nl: {cause}.*\n", run.stderr)


def test_a_file_past_the_limit_is_refused_unread(alsolve, tmp_path):
    with open(tmp_path / "model.nl", "wb") as file:
        file.truncate(2**30)  # sparse, so it takes no room
    run = alsolve("model.nl")
    assert (run.exit_status, run.stderr) == (2, "alsolve: model.nl: the file is larger than the limit of 1 GiB\n")


@pytest.mark.parametrize(
    ("rows", "name", "warning"),
    [
        (as_on_windows("débit[3]\ncoût\n".encode()), "débit[3]", None),
        ("\x1b[2Ja\x0cOptions\ncoût".encode("utf-16"), r"\x1b[2Ja\x0cOptions", None),
        ("débit[3]\ncoût\n".encode("cp1252"), "_scon[1]", "model.row: line 1: byte 0xE9 is not valid UTF-8"),
        (b"a\nb\nc\n", "_scon[1]", "model.row: it has 3 names for 2"),
    ],
    ids=["Windows", "control characters", "code page", "stale"],
)
def test_a_failure_names_its_row_if_the_names_are_sound(alsolve, tmp_path, rows, name, warning):
    (tmp_path / "model.nl").write_bytes(UNDEFINED)
    (tmp_path / "model.row").write_bytes(rows)
    run = alsolve("model.nl", sol="model.sol")
    assert (run.exit_status, run.sol.code // 100) == (1, 5)
    for text in (run.output, run.sol.message):
        assert f"row {name}: log(-2.5) is undefined" in text
        assert warning in text if warning else "model.row" not in text
        assert "\x1b" not in text


@pytest.mark.parametrize(
    ("columns", "shown"), [(as_on_windows("x\ntempérature\n".encode()), "température"), (b"x\n", "model.col: it has 1")]
)
def test_variable_names_never_cost_the_solve(alsolve, tmp_path, columns, shown):
    (tmp_path / "model.nl").write_bytes(TEXT)
    (tmp_path / "model.col").write_bytes(columns)
    run = alsolve("model.nl", "wantsol=3", sol="model.sol")
    assert (run.exit_status, run.sol.primals) == (0, pytest.approx([1, 1]))
    assert shown in run.output


def test_a_hessian_past_the_limit_is_refused_with_advice_that_works(alsolve, tmp_path):
    n = 15_000
    mean = (TIMES, 1 / n, (SUM, *map(v, range(n))))
    product = (TIMES, (ADD, mean, -3.0), v(n))  # the square of a plain sum would get a variable of its own
    model = Model(n + 1, [(POWER, product, 2)], x_bounds=[(3,)] * n + [(4, 1.0)])
    (tmp_path / "model.nl").write_bytes(model.encode())
    run = alsolve("model.nl", "algorithm=interior", sol="model.sol")
    assert run.sol.code // 100 == 5
    assert re.search(r"limit of 100,000,000 nonzeros.*algorithm=linesearch", run.sol.message)
    run = alsolve("model.nl", "algorithm=linesearch", "tol=1e-9", sol="model.sol")
    assert (run.sol.code, sum(run.sol.primals[:n]) / n) == (0, pytest.approx(3, rel=1e-5))
