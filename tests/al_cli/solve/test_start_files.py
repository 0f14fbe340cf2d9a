"""start=FILE, and .sol files exchanged with the AMPL Solver Library."""

import random
import shutil
import subprocess
from pathlib import Path

import pytest
from pytest import approx

import asl_oracle
import needs
from harness import EXAMPLES
from nl_io import NlError
from nl_io.sol.reading import read_point

X, Y = [1.5, 4.25, 3.125, 1.0625], [0.5, -0.25]
TEXT = "Résumé\n\nOptions\n3\n1\n1\n0\n2\n2\n4\n4\n0.5\n-0.25\n1.5\n4.25\n3.125\n1.0625\nobjno 0 0\n"
FIRST_LINES = ["g3 1 1 0", "g3 1 3 0 1.5e-9", "g9 2 1 0 0 4 20190616 0 4 0", "g0"]


@pytest.fixture(scope="module")
def asl_sol(tmp_path_factory):
    """asl_sol(*arguments) runs asl_sol.c and returns what it printed."""
    if not asl_oracle.is_available():
        pytest.skip(needs.COMPILER)
    source, program = Path(__file__).with_name("asl_sol.c"), tmp_path_factory.mktemp("asl") / "asl_sol"
    subprocess.run(["cc", f"-I{asl_oracle.HEADERS}", source, "-o", program, "-lamplsolver", "-lm"], check=True)
    return lambda *words: subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=True).stdout


def set_first_line(path, line):
    path.write_text(line + "\n" + path.read_text().partition("\n")[2])


def point_in(path, data):
    path.write_bytes(data)
    return read_point(str(path), 4, 2)


@pytest.mark.parametrize(
    ("name", "first_line"), [("hs071", FIRST_LINES[1]), ("infeasible", FIRST_LINES[2]), ("rosenbrock", FIRST_LINES[0])]
)
def test_the_library_reads_our_answer(alsolve, asl_sol, tmp_path, name, first_line):
    path = Path(shutil.copy(EXAMPLES / f"{name}.nl", tmp_path))
    set_first_line(path, first_line)
    sol = alsolve(name, "-AMPL", sol=f"{name}.sol").sol
    primals, duals, message = asl_sol(path).split("\n", 2)
    assert [float(word) for word in primals.split()] == sol.primals
    assert [float(word) for word in duals.split()] == sol.duals
    assert message.strip() == sol.message


@pytest.mark.parametrize("duals", [Y, []])
@pytest.mark.parametrize("first_line", FIRST_LINES)
@pytest.mark.parametrize("form", ["text", "binary"])
def test_we_read_the_librarys_answer(asl_sol, hs071, form, first_line, duals):
    set_first_line(hs071, first_line)
    asl_sol(hs071, form, *X, *duals)
    assert (b"binary" in hs071.with_suffix(".sol").read_bytes()) == (form == "binary")
    point = read_point(str(hs071.with_suffix(".sol")), 4, 2)
    assert (list(point.primals), list(point.duals) if duals else point.duals, point.code) == (X, duals or None, 0)
    with pytest.raises(NlError, match="5"):
        read_point(str(hs071.with_suffix(".sol")), 5, 2)


@pytest.mark.parametrize("form", ["text", "binary"])
def test_a_damaged_file_is_refused_or_read_in_full(asl_sol, hs071, form):
    asl_sol(hs071, form, *X, *Y)
    path = hs071.with_suffix(".sol")
    data, generator, refused = path.read_bytes(), random.Random(0), 0
    for length in range(len(data)):
        try:
            assert list(point_in(path, data[:length]).primals) == X
        except NlError:
            refused += 1
    assert refused > 0.8 * len(data)
    for _ in range(500):
        place = generator.randrange(len(data))
        try:
            assert point_in(path, data[:place] + generator.randbytes(1) + data[place + 1 :]).primals.size == 4
        except NlError as error:
            assert str(error).startswith(f"{path}: ")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_change_nothing(tmp_path, encoding, ending):
    point = point_in(tmp_path / "a.sol", (TEXT + "\n\n").replace("\n", ending).encode(encoding))
    assert (list(point.primals), list(point.duals)) == (X, Y)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4.25", "4,25", "line 15: expected a finite number, found '4,25'"),
        ("4.25", "nan", "line 15: expected a finite number"),
        ("4.25\n", "4.25\n7\n", "line 18: expected objno"),
        ("4\n4\n", "4\n0\n", "0 primals"),
        ("Options", "Settings", "not a .sol file"),
    ],
)
def test_bad_text_names_the_line(tmp_path, old, new, words):
    with pytest.raises(NlError, match=words):
        point_in(tmp_path / "a.sol", TEXT.replace(old, new).encode())


def test_a_solve_goes_on_from_an_earlier_answer(alsolve, hs071):
    cold = alsolve(hs071, "sol=første svar.sol", sol="første svar.sol")
    warm = alsolve(hs071, "start=første svar.sol", "sol=første svar.sol", sol="første svar.sol")
    assert not hs071.with_suffix(".sol").exists()
    assert warm.sol.iterations <= 3 < cold.sol.iterations
    assert (warm.sol.primals, warm.sol.duals) == (approx(cold.sol.primals), approx(cold.sol.duals))


def test_an_answer_of_another_size_is_bad_input(alsolve, hs071, tmp_path):
    (tmp_path / "a.sol").write_text(TEXT.replace("2\n2\n4\n4", "1\n1\n5\n5"), "utf-8")
    run = alsolve(hs071, "start=a.sol", sol="hs071.sol")
    assert (run.exit_status, run.sol) == (2, None)
    assert run.stderr == "alsolve: a.sol: line 11: it is for 5 variables and 1 constraints, and the model has 4 and 2\n"
