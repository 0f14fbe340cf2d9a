"""Names from STUB.row and STUB.col, and the decoding of small text files."""

import codecs
import gzip
import os
import random
import subprocess
import sys
from functools import partial

import pytest

import needs
import nl_io
from nl_io.text import TextError, decode, printable
from nl_models import SIN, Model, v

MODEL = Model(2, [v(2)], [v(0), v(1)], [({}, (SIN, v(0)))]).encode()
ROWS = "débit[1]\nflow['a b',水]\ncost\n"


@pytest.fixture
def read(tmp_path):
    """read(row=BYTES, col=BYTES) reads the model with those files beside it."""

    def read(**files):
        for ending, data in {"nl": MODEL, **files}.items():
            (tmp_path / f"a modèle.{ending}").write_bytes(data)
        return nl_io.read(tmp_path / "a modèle.nl")

    return read


@pytest.mark.parametrize(
    "data",
    [
        ROWS.encode(),
        ROWS[:-1].encode(),
        ROWS.replace("\n", "\r").encode(),
        (ROWS.replace("\n", " \r\n") + "\r\n \r\n").encode("utf-8-sig"),
        *(ROWS.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")),
        codecs.BOM_UTF16_BE + ROWS.encode("utf-16-be"),
    ],
    ids=range(10),
)
def test_names_in_every_form(read, data):
    problem = read(row=data)
    assert [problem.row_name(0), problem.row_name(1)] == ROWS.splitlines()[:2]
    assert (problem.variable_name(1), problem.warnings) == ("_svar[2]", [])


@pytest.mark.parametrize("data", [b"x\ny\n", b"x\ny\ndefined\n"])
def test_defined_variables_may_be_named_too(read, data):
    assert read(col=data).variable_name(1) == "y"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a\nb\n", "it has 2 names for 3 constraints and objectives"),
        (b"a\nb\nc\nd\n", "it has 4 names"),
        (b"a\n\nc\n", "line 2: a name is missing"),
        (b"", "line 1: a name is missing"),
        ("a\r\né\r\nc\r\n".encode("cp1252"), "line 2: byte 0xE9 is not valid UTF-8"),
        (b"a\nb\nc\0\n", "line 3: a zero byte"),
    ],
)
def test_a_doubtful_file_gives_generic_names_and_one_warning(read, data, cause):
    problem = read(row=data)
    assert problem.warnings == []
    assert [problem.row_name(0), problem.row_name(1)] == ["_scon[1]", "_scon[2]"]
    (warning,) = problem.warnings
    assert f"a modèle.row: {cause}" in warning


@pytest.mark.parametrize("kind", ["folder", pytest.param("pipe or broken link", marks=needs.pipes)])
def test_a_file_that_cannot_be_read_is_not_waited_for(read, tmp_path, kind):
    for make in [os.mkdir] if kind == "folder" else [os.mkfifo, partial(os.symlink, "absent")]:
        (tmp_path / "a modèle.col").unlink(missing_ok=True)
        make(tmp_path / "a modèle.col")
        problem = read()
        assert problem.variable_name(0) == "_svar[1]"
        assert "a modèle.col: " in problem.warnings[0]


def test_names_are_safe_to_print(read):
    problem = read(col=("\x1b[2Ja\tb\x0c\x85\u2028\u202ec\n" + "x" * 5000 + "[7]").encode())
    assert problem.variable_name(0) == r"\x1b[2Ja\tb\x0c\x85\u2028\u202ec"
    assert problem.variable_name(1) == "x" * 100 + "..." + "x" * 97 + "[7]"


def test_names_are_found_beside_a_gzipped_model_from_any_folder(tmp_path, monkeypatch):
    (tmp_path / "m.v2.nl.gz").write_bytes(gzip.compress(MODEL))
    (tmp_path / "m.v2.col").write_text("x\ny\n")
    monkeypatch.chdir(tmp_path)
    problem, unnamed = nl_io.read("m.v2.nl.gz"), nl_io.parse(MODEL, "m.v2.nl")
    monkeypatch.chdir(tmp_path.parent)
    assert (problem.variable_name(0), unnamed.variable_name(0)) == ("x", "_svar[1]")


def test_any_bytes_are_text_or_a_one_line_error():
    draw, refusals = random.Random(0), []
    for _ in range(3000):
        data = bytearray(ROWS.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])))
        data[draw.randrange(len(data))] = draw.choice([0, 13, 0xD8, 0xFF, draw.randrange(256)])
        try:
            text = decode(bytes(data[: draw.randrange(2 * len(data))]), "a\nb")
        except TextError as error:
            refusals.append(str(error))
        else:
            assert not {"\r", "\0"} & set(text) and printable(text).isprintable()
    assert 300 < len(refusals) < 2700
    assert all(refusal.startswith(r"a\nb: line ") and refusal.isprintable() for refusal in refusals)


def test_the_decoder_needs_no_numpy():
    script = "import sys, nl_io.text; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", script], check=False).returncode == 0
