"""AMPL's option syntax, in arguments and in alsolve_options."""

import pytest

from al_cli.options.assignments import from_argument, from_variable

FORMS = {
    "max_iter=7": "max_iter=7",
    "max_iter = 8": "max_iter=8",
    "max_iter 9": "max_iter=9",
    "max_iter =10": "max_iter=10",
    "\tMAX_Iter= 11\n": "max_iter=11",
    'max_iter="12"': "max_iter=12",
    "max_iter '13'": "max_iter=13",
    "max_iter=1.0e2": "max_iter=100",
    "tol=1d-6": "tol=1e-6",
    "steering=False": "steering=0",
    "steering=True": "steering=1",
    'algorithm="Interior"': "algorithm=interior",
}


@pytest.mark.parametrize("place", ["arguments", "one argument", "variable"])
def test_every_form(alsolve, hs071, place):
    words = [word for form, answer in FORMS.items() for word in (form, answer.split("=")[0] + "=?")]
    arguments = {"arguments": words, "one argument": [" ".join(words)], "variable": []}[place]
    env = {"alsolve_options": "" if arguments else " ".join(words)}
    run = alsolve(hs071, "-AMPL", *arguments, "outlev=0", env=env, sol="hs071.sol")
    assert run.stdout.splitlines() == list(FORMS.values())
    assert run.sol.code == 0


def test_arguments_override_the_variable(alsolve, hs071):
    run = alsolve(hs071, "max_iter=2", env={"alsolve_options": "max_iter=1 mu0=0.5"}, sol="hs071.sol")
    assert run.sol.iterations == 2
    assert "Options: max_iter=2 mu0=0.5\n" in run.stdout


def test_e_stops_the_echo(alsolve, hs071):
    run = alsolve("-e", hs071, "max_iter=2", sol="hs071.sol")
    assert run.sol.iterations == 2
    assert "max_iter=2" not in run.stdout.split("k=0")[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stearing=1", "unknown option 'stearing'; did you mean steering?"),
        ("stearing=?", "did you mean steering?"),
        ("algorithm=interor", "did you mean interior?"),
        ("tol=-1", "bad value '-1' for tol: expected a finite number above 0"),
        ("max_iter=1.5", "bad value '1.5' for max_iter"),
        ("tol", "no value for tol"),
        ("tol=", "no value for tol"),
        ("=1", "follows no option name"),
        ('tol="1e-6', "unbalanced quotes in the value of tol"),
        ('algorithm="a ""b"" c"', """bad value 'a "b" c' for algorithm"""),
    ],
)
def test_bad_assignment_names_its_place_and_cause(alsolve, hs071, text, words):
    run = alsolve(hs071, "-AMPL", text, sol="hs071.sol")
    assert (run.exit_status, run.sol, run.stderr.count("\n")) == (2, None, 1)
    assert run.stderr.startswith("alsolve: command line: ")
    assert words in run.stderr


def test_bad_assignment_in_the_variable_names_it(alsolve, hs071):
    run = alsolve(hs071, env={"alsolve_options": "tol=x"})
    assert run.exit_status == 2
    assert run.stderr.startswith("alsolve: alsolve_options: bad value 'x' for tol")


def test_file_name_with_spaces_as_pyomo_and_jump_send_it():
    sent = from_argument("json=my runs/a b.txt") + from_argument('json="my runs/a b.txt"')
    sent += from_variable('json="my runs/a b.txt" tol=1', "alsolve_options")
    assert [assignment.value for assignment in sent] == 3 * ["my runs/a b.txt"] + ["1"]
