"""What the reader takes from a file, in every form, and how it refuses a bad one."""

import codecs
import gzip
import random
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nl_io
from derivative_checks import assert_matches_asl, dense_hessian, dense_jacobian
from nl_io import opcodes
from nl_models import ADD, EXP, POWER, SIN, SUM, TIMES, Model, v

INF = np.inf
X = np.array([0.5, 2.0, -1.0, 3.0, 4.0])
MODEL = Model(
    n=5,
    defined=[({0: 2.0}, (SIN, v(1))), ({}, (TIMES, v(5), v(2)))],
    objectives=[(ADD, (POWER, v(6), 2), 1.5), (EXP, v(0))],
    maximize=(1,),
    constraints=[(SUM, v(5), (TIMES, v(0), v(1)), ("l", 70_000)), v(6), 0.0, 2.0, 0.0],
    linear={("J", 0): {3: -1.0}, ("J", 2): {3: 2.0, 4: 0.25}, ("G", 0): {4: 3.0}, ("G", 1): {1: -1.0}},
    x_bounds=[(0, -1.0, 1.0), (1, 2.5), (2, -3.0), (3,), (4, 4.0)],
    c_bounds=[(4, 1.0), (3,), (2, 0.0), (1, 7.0), (0, -2.0, 2.0)],
    x_start={0: 0.5, 3: -2.0},
    y_start={1: 1.25},
    suffixes=[(4, "scaling_factor", {1: 0.5}), (1, "priorité", {4: 7}), (6, "weight", {1: 2.0}), (3, "flag", {0: 1})],
)
TEXT = MODEL.encode()


def parse(data, objno=1):
    return nl_io.parse(data, "test.nl", objno)


def contents(problem):
    """All that a problem holds, as plain lists."""
    arrays = [problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper, problem.x_start, problem.y_start]
    arrays += [problem.constraints(X), problem.gradient(X), dense_jacobian(problem, X)]
    arrays += [dense_hessian(problem, X, 1.0, np.ones(5)), *problem.suffixes.values()]
    return [problem.objective(X), list(problem.suffixes), *(array.tolist() for array in arrays)]


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def test_bounds_starts_and_suffixes():
    problem = parse(TEXT)
    assert_array_equal([problem.x_lower, problem.x_upper], [[-1, -INF, -3, -INF, 4], [1, 2.5, INF, INF, 4]])
    assert_array_equal([problem.c_lower, problem.c_upper], [[1, -INF, 0, -INF, -2], [1, INF, INF, 7, 2]])
    assert_array_equal([problem.x_start, problem.y_start], [[0.5, 0, 0, -2, 0], [0, 1.25, 0, 0, 0]])
    assert {key: values.tolist() for key, values in problem.suffixes.items()} == {
        ("variable", "scaling_factor"): [0, 0.5, 0, 0, 0],
        ("constraint", "priorité"): [0, 0, 0, 0, 7],
        ("objective", "weight"): [0, 2],
        ("problem", "flag"): [1],
    }
    assert (problem.header.options, problem.header.vbtol, problem.header.flags) == ((1, 1, 0), None, 1)
    assert problem.warnings == []
    assert parse(replace(MODEL, y_start={}).encode()).y_start is None


def test_a_row_is_its_expression_plus_its_linear_part():
    shared = 2 * X[0] + np.sin(X[1])
    expected = [shared + X[0] * X[1] + 70_000 - X[3], shared * X[2], 2 * X[3] + X[4] / 4, 2, 0]
    assert parse(TEXT).constraints(X) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(("form", "order"), [("g", "="), ("b", "<"), ("b", ">"), ("z", "=")])
def test_asl_reads_the_same_model(asl, form, order):
    data = MODEL.encode(form, order)
    assert_matches_asl(parse(data), asl(data), X)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("form", "bzh")
def test_binary_forms_equal_text(form, order):
    assert contents(parse(MODEL.encode(form, order))) == contents(parse(TEXT))
    assert parse(Model(1, [(TIMES, ("s", -300), v(0))]).encode(form, order)).objective(np.ones(1)) == -300


def test_segments_may_come_in_any_order():
    header, *segments = MODEL.pieces(segments="VCOdxrbkJG")
    expected = contents(parse(header + b"".join(segments)))
    for seed in range(20):
        assert contents(parse(header + b"".join(random.Random(seed).sample(segments, len(segments))))) == expected


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace(b"\n", b"\r\n"),
        TEXT.replace(b"\n", b"\r"),
        codecs.BOM_UTF8 + TEXT,
        TEXT + b"\n \t\r\n\n ",
        TEXT.replace(b"\n", "\t# débit 12\n".encode()),
        b"G" + TEXT[1:],
        TEXT[:-1] + b" ",
        TEXT[:-1] + b"\t# a comment shows that the number is whole",
        TEXT.replace(b"\n", "\t# débit\n".encode("cp1252")),
        *(TEXT.decode().replace("\n", "\r\n").encode(encoding) for encoding in ("utf-16", "utf-16-be", "utf-32")),
        gzip.compress(TEXT[:100], mtime=0) + gzip.compress(TEXT[100:], mtime=0),
    ],
    ids=[
        *("CRLF", "CR", "byte-order mark", "blank lines", "comments", "capital", "last blank", "last comment"),
        *("code page", "UTF-16", "unmarked UTF-16", "UTF-32", "gzip"),
    ],
)
def test_text_variants_change_nothing(data):
    assert contents(parse(data)) == contents(parse(TEXT))


def test_numbers_are_rounded_correctly():
    draw = random.Random(0)
    texts = [".5", "5.", "-0", "+3", "1e+20", "1E-320", "Infinity", "-Inf", "inf", "9007199254740993", "1" * 40]
    texts += ["4503599627370496.5", "4503599627370497.5", "0." + "0" * 30 + "1"]
    texts += [repr(draw.uniform(-1, 1) * 10 ** draw.randint(-6, 18)) for _ in range(20_000)]
    texts += [f"{draw.uniform(0, 1000):.{draw.randint(10, 20)}f}" for _ in range(20_000)]
    problem = parse(Model(len(texts), x_start=dict(enumerate(texts))).encode())
    assert problem.x_start.tolist() == [float(text) for text in texts]


def test_choice_of_objective():
    first, second, none = parse(TEXT), parse(TEXT, 2), parse(TEXT, 0)
    assert (first.maximize, first.objective_index, second.maximize, second.objective_index) == (False, 0, True, 1)
    assert second.objective(X) == pytest.approx(np.exp(X[0]) - X[1])
    for problem in (none, parse(replace(MODEL, objectives=[], suffixes=[]).encode())):
        assert (problem.objective(X), problem.maximize, problem.gradient(X).any()) == (0, False, False)
    for objno in (3, -1):
        with pytest.raises(nl_io.NlError, match=f"objno={objno}, but the model has 2"):
            parse(TEXT, objno)


def test_a_model_with_no_variables():
    problem = parse(Model(0, [2.0], [3.0]).encode(segments="COrb"))
    assert (problem.objective(np.zeros(0)), problem.constraints(np.zeros(0)).tolist()) == (2, [3])
    assert problem.hessian(np.zeros(0), 1.0, np.ones(1)).size == 0


def test_vbtol_is_kept():
    assert parse(edited(b"g3 1 1 0", b"g3 1 3 0 1.5e-6")).header.vbtol == 1.5e-6


def test_integers_and_steps_are_warned_of():
    problem = parse(Model(3, [(13, v(0))], integers=2).encode())
    assert problem.integer_count == 2
    assert "2 integer variables are relaxed" in problem.warnings[0]
    assert "floor" in problem.warnings[1]


def test_complementarity_rows_get_the_bounds_that_their_variables_imply():
    problem = parse(replace(MODEL, c_bounds=[(5, 3, 1), (5, 2, 2), (2, 6.0), (5, 1, 3), (5, 0, 4)]).encode())
    assert (problem.complements.tolist(), problem.complements.dtype) == ([0, 1, -1, 2, 3], np.int32)
    assert_array_equal([problem.c_lower, problem.c_upper], [[-INF, -INF, 6, 0, 0], [INF, 0, INF, INF, 0]])
    assert parse(TEXT).complements is None


def test_scaling_factors():
    suffixes = [(6, "scaling_factor", {1: 8.0}), (5, "scaling_factor", {0: 2.0, 1: -1.0, 2: INF, 3: 0.0})]
    problem = parse(replace(MODEL, suffixes=suffixes).encode(), 2)
    objective, rows, variables = problem.scaling_factors
    assert (objective, rows.tolist(), variables.tolist()) == (8, [2, 1, 1, 1, 1], [1] * 5)
    assert "1 is used for 2 constraint(s); the first is number 2, with -1" in problem.warnings[0]
    objective, rows, variables = parse(TEXT).scaling_factors
    assert (objective, rows.tolist(), variables.tolist()) == (1, [1] * 5, [1, 0.5, 1, 1, 1])
    assert parse(replace(MODEL, suffixes=[]).encode()).scaling_factors is None


def test_reading_from_a_path(tmp_path):
    path = tmp_path / "a modèle.nl"
    with pytest.raises(nl_io.NlError, match=r"a modèle\.nl: cannot read the file: No such file"):
        nl_io.read(path)
    path.write_bytes(TEXT)
    assert contents(nl_io.read(path)) == contents(parse(TEXT))


BAD_FILES = {
    "the file is empty": b"",
    "starts with 'v'": b"var x;\n",
    "line 1: expected a count of at most 9 options": edited(b"g3 1 1 0", b"g3 1"),
    "line 2: expected 3 or more counts": edited(b" 5 5 2", b" 5 -5 2"),
    "line 2: 5000000000 variables cannot fit": edited(b" 5 5 2", b" 5000000000 5 2"),
    "line 2: logical constraints": edited(b" 5 5 2 0 0", b" 5 5 2 0 0 1"),
    "logical constraints are not": TEXT + b"L0\nn1\n",
    "function 0 is called before": edited(b"C2\nn0.0", b"C2\nf0 0"),
    "a string stands where a number": edited(b"C2\nn0.0", b"C2\nh1:a"),
    "string stands where a number is": edited(b"o41\nv1", b"o41\nh1:a"),
    "expected the end of the string, found 'c'": edited(b"C2\nn0.0", b"C2\nh2:abc"),
    "line 2: 500 constraints cannot fit": edited(b" 5 5 2", b" 5 500 2"),
    "line 7: there are 6 integer variables among 5": replace(MODEL, integers=6).encode(),
    "is not valid UTF-16-LE; save the file as UTF-8": TEXT.decode().encode("utf-16")[:-1],
    "o99 is not a known operator": edited(b"o41", b"o99"),
    "variable 7 is out of range": edited(b"v6", b"v7"),
    "constraint 5 is out of range": edited(b"C4", b"C5"),
    "a second C segment": edited(b"C4", b"C3"),
    "a second J segment": edited(b"J1", b"J0"),
    "a second x segment": TEXT + b"x0\n",
    "variable 3 is listed twice": edited(b"4 0.25", b"3 0.25"),
    "variable 4 is not a defined variable": edited(b"V5", b"V4"),
    "defined variable 5 depends on itself": edited(b"o41\nv1", b"o41\nv6"),
    "C2 uses variable 0, which its J segment does not list": edited(b"C2\nn0.0", b"C2\nv0"),
    "C3 uses variable 0, which its J segment does not list": edited(b"C3\nn2.0", b"C3\no41\nv6"),
    "O0 uses variable 3, which its G segment does not list": edited(b"n1.5", b"v3"),
    "k segment disagree": edited(b"k4\n2", b"k4\n1"),
    "expected a number, found '1,5'": edited(b"n1.5", b"n1,5"),
    "a number is NaN": edited(b"n1.5", b"nnan"),
    "the count 999999 is more than": edited(b"o54\n3", b"o54\n999999"),
    "has no operands": edited(b"o54\n3", b"o54\n0"),
    "'9' is not a type of bound": edited(b"\nb\n0", b"\nb\n9"),
    "breakpoint that varies": Model(1, [(64, 1.0, v(0), 2.0, v(0))]).encode(),
    **{f"operator {name} (o{code})": edited(b"o41", b"o%d" % code) for code, name in opcodes.REFUSED.items()},
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_bad_files_are_refused_by_name(cause):
    with pytest.raises(nl_io.NlError, match=re.escape(cause)) as refusal:
        parse(BAD_FILES[cause])
    assert re.fullmatch(r"test\.nl: line \d+: .*", str(refusal.value))


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_an_error_names_its_line(ending):
    with pytest.raises(nl_io.NlError, match=f"line {TEXT.splitlines().index(b'o41') + 1}:"):
        parse(edited(b"o41", b"o99").replace(b"\n", ending))


@pytest.mark.parametrize("form", "gbzh")
@pytest.mark.parametrize("segments", ["SVCOdxrbkJG", "SbxrdVCOkJG"])
def test_every_truncation_is_refused_or_in_the_last_number_warned_of(form, segments):
    data = MODEL.encode(form, segments=segments)
    first_digit = data.rindex(b" ") + 1 if form == "g" else len(data)
    first_digit += data[first_digit:].startswith(b"-")
    for length in range(first_digit + 1, len(data)):
        assert any("may be cut short" in warning for warning in parse(data[:length]).warnings)
    for length in range(min(first_digit + 1, len(data))):
        with pytest.raises(nl_io.NlError, match=r"^test\.nl: (line|byte) \d+: "):
            parse(data[:length])


def test_every_truncation_of_gzip_is_refused():
    data = gzip.compress(TEXT, mtime=0)
    for length in range(2, len(data)):
        with pytest.raises(nl_io.NlError, match=f"byte {length}: the gzip data end early"):
            parse(data[:length])


def test_the_limit_on_size_holds_for_unpacked_data_and_endless_streams(monkeypatch):
    monkeypatch.setattr("nl_io.contents.MAX_FILE_BYTES", len(TEXT))
    assert contents(parse(gzip.compress(TEXT))) == contents(parse(TEXT))
    with pytest.raises(nl_io.NlError, match="unpacked, the file is larger than the limit"):
        parse(gzip.compress(TEXT + b"\n"))
    with pytest.raises(nl_io.NlError, match="the file is larger than the limit"):
        nl_io.read("/dev/zero")
