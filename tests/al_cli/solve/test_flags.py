"""Flags, stubs and usage errors."""

import os
import re
import shutil

import pytest

from al_cli import VERSION
from al_cli.solve.command import parse_arguments
from solvers.options import OPTIONS


def imported_modules(run):
    return {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}


@pytest.mark.parametrize("flag", ["-v", "--version"])
def test_version_is_dotted_as_pyomo_needs(alsolve, flag):
    run = alsolve(flag)
    assert (run.exit_status, run.stdout) == (0, f"alsolve {VERSION}\n")
    assert re.match(r"\d+\.\d+\.\d+", VERSION)


def test_version_probe_does_not_wait_for_numpy(alsolve):
    modules = imported_modules(alsolve("-v", env={"PYTHONPROFILEIMPORTTIME": "1"}))
    assert "click" in modules
    assert "numpy" not in modules


def test_small_solve_imports_nothing_heavy(alsolve, hs071):
    modules = imported_modules(alsolve(hs071, env={"PYTHONPROFILEIMPORTTIME": "1"}))
    assert "numpy" in modules
    assert not modules & {"scipy", "pymetis", "threadpoolctl", "importlib.metadata", "click", "json", "matplotlib"}


@pytest.mark.parametrize("flag", ["-?", "-h", "--help"])
def test_help(alsolve, flag):
    run = alsolve(flag)
    assert run.exit_status == 0
    assert run.stdout.startswith("Usage: alsolve [FLAGS] STUB[.nl] [-AMPL]")


def test_i_replaces_the_libraries_of_the_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", {"ampl_funclibs": "old.so"})
    assert parse_arguments(["-i", "a b.so", "-ic.so", "model"]).stub == "model"
    assert os.environ == {"ampl_funclibs": "a b.so\nc.so"}


def test_listing_has_every_option(alsolve):
    run = alsolve("-=")
    assert run.exit_status == 0
    assert sorted(re.findall(r"^\w+", run.stdout, re.MULTILINE)) == sorted(OPTIONS)


@pytest.mark.parametrize(
    ("name", "stub", "sol"),
    [
        ("a.b.nl", "a.b", "a.b.sol"),
        ("a.nl.gz", "a", "a.sol"),
        ("a.nl.gz", "a.nl.gz", "a.sol"),
        ("A.NL", "A.NL", "A.sol"),
        ("a.txt", "a.txt", "a.txt.sol"),
        ("n=4.nl", "n=4", "n=4.sol"),
        ("-a.nl", "-a", "-a.sol"),
        ("9 Modèles/a b.nl", "9 Modèles/a b", "9 Modèles/a b.sol"),
    ],
)
def test_stub_names_both_files(alsolve, hs071, tmp_path, name, stub, sol):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    shutil.copy(hs071, tmp_path / name)
    run = alsolve("--", stub, "-AMPL", sol=sol, env={"PYTHONIOENCODING": "ascii"})
    assert (run.exit_status, run.sol.code) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "no model given"),
        (["-x", "hs071"], "-x"),
        (["absent"], "absent.nl"),
        (["absent.nl", "-AMPL"], "absent.nl"),
        (["."], "."),
        (["tol=1e-6", "hs071"], "options come after it"),
        (["hs071", "objno=2"], "hs071.nl"),
    ],
)
def test_bad_usage_gets_one_line(alsolve, hs071, tmp_path, arguments, words):
    run = alsolve(*arguments)
    assert (run.exit_status, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert words in run.stderr
    assert not list(tmp_path.glob("*.sol"))


@pytest.mark.parametrize("kept", [0, 30, 600])
def test_cut_file_gets_one_line(alsolve, hs071, kept):
    hs071.write_bytes(hs071.read_bytes()[:kept])
    run = alsolve("hs071", "-AMPL", sol="hs071.sol")
    assert (run.exit_status, run.sol, run.stderr.count("\n")) == (2, None, 1)
    assert run.stderr.startswith("alsolve: hs071.nl")
