"""What alsolve-opf gives back besides tables: the solved case, and the reasons why there is no solution."""

import re

import numpy as np
import pytest
from pytest import approx

import opf_cases as c
from nl_io.opf.matlab import fields_of
from opf_cases import EXAMPLE_TEXT, by_first_column, case_bytes, linear_cost, run_opf, two_buses


def tables_of(path):
    fields = fields_of(path.read_text("latin-1"), path.name)
    return {key: field.matrix() for key, field in fields.items() if key not in ("version", "bus_name", "note")}


@pytest.mark.parametrize("form", ["polar", "cartesian", "dc-matpower"])
def test_a_solved_case_has_matpowers_columns(form, tmp_path):
    """The branch is full with 40 MW and the DC line with 20, of which 17 arrive. Generator 2 is at its limit of 10."""
    case = two_buses(rating=40, x=1e-3)
    case["gen"] += [c.generator(2), c.generator(2)]
    case["gen"][1][c.PMAX], case["gen"][3][c.GEN_STATUS], case["gen"][3][1] = 10, 0, 77
    case["gencost"] += [linear_cost(50), [2, 0, 0, 4, 0, 0, 1, 0]]
    case["dcline"] = [c.dcline(1, 2, 0, 20, 1, 0.1)]
    done = run_opf("-", "--form", form, "--solved", "out.m", stdin=case_bytes(case), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", "")
    mpc = tables_of(tmp_path / "out.m")
    bus, gen, (branch,), (dcline,) = (mpc[key] for key in ("bus", "gen", "branch", "dcline"))
    assert (bus.shape, gen.shape, len(branch), len(dcline), mpc["gencost"].shape) == ((2, 17), (4, 25), 21, 23, (4, 8))
    assert mpc["f"].item() == approx(600 + 300 + 33 * 50)
    assert list(bus[:, 13]) == approx([10, 50])
    assert [*gen[:, 1], *gen[:, 21]] == approx([60, 10, 33, 0, 0, 20, 0, 0], abs=1e-4)
    assert list(gen[:3, 5]) == list(bus[[0, 1, 1], 7])
    assert [branch[13], branch[15], branch[17] + branch[18]] == approx([40, -40, 40], abs=1e-3)
    assert [*dcline[3:5], *dcline[7:9], *dcline[17:19]] == approx([20, 17, *bus[:, 7], 0, 35], abs=1e-4)
    assert np.isfinite(mpc["gencost"]).all()


def test_a_solved_case_keeps_the_rest_and_solves_to_the_same(tmp_path):
    extras = "mpc.bus_name = {'Köln'; \"it's\"};\nmpc.note = 'a''); b';\nmpc.coords = [1 2];\nmpc.f = 1;"
    (tmp_path / "in.m").write_bytes((EXAMPLE_TEXT + extras).encode("cp1252"))
    first = run_opf("in.m", "--solved", "2 solved.m", "--csv", "buses", cwd=tmp_path)
    text, mpc = (tmp_path / "2 solved.m").read_text("cp1252"), tables_of(tmp_path / "2 solved.m")
    assert text.startswith("function mpc = case_2_solved\n")
    assert "mpc.bus_name = {'Köln'; 'it''s'};" in text and "mpc.note = 'a''); b';" in text
    assert (mpc["coords"].tolist(), mpc["f"].item()) == ([[1, 2]], approx(6357.398))
    for row, values in zip(by_first_column(first.stdout.decode()).values(), mpc["bus"], strict=False):
        named = ("vm_pu", "va_deg", "price_per_mwh", "price_per_mvarh", "vmax_price_per_puh", "vmin_price_per_puh")
        assert [row[name] for name in named] == approx(values[[7, 8, 13, 14, 15, 16]], abs=1e-6)
    assert list(mpc["bus"][5]) == [99, 4, 30, 10, 0, 0, 1, 1, 0, 115, 1, 1.05, 0.95, 0, 0, 0, 0]
    assert run_opf("2 solved.m", "--csv", "buses", cwd=tmp_path).stdout == first.stdout


def explained(case, tmp_path, *flags):
    """The lines before the verdict, and those after it."""
    done = run_opf("-", "--solved", "out.m", *flags, stdin=case_bytes(case), cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    return [part.splitlines() for part in re.split(".*not solved.*\n", done.stderr.replace("alsolve-opf: ", ""))]


@pytest.mark.parametrize("form", ["polar", "dc"])
def test_a_shortfall_comes_first(form, tmp_path):
    case = two_buses()
    case["gen"][0][c.PMAX], case["gen"][1][c.PMAX] = 50, 20
    assert explained(case, tmp_path, "--form", form) == [
        ["warning: standard input: a shortfall of 30 MW: the load is 100 MW, and the generators can make 70 MW"],
        ["it is feasible with 30 MW of load shed: 30 MW at bus 2"],
    ]


@pytest.mark.parametrize(("form", "unit"), [("polar", "MVA"), ("dc", "MW")])
def test_congestion_is_told_by_bus_and_by_branch(form, unit, tmp_path):
    case = two_buses(rating=55, x=1e-3)
    case["gen"][1][c.PMAX] = 20
    assert explained(case, tmp_path, "--form", form)[1] == [
        "it is feasible with 25 MW of load shed: 25 MW at bus 2",
        f"it is feasible with ratings passed by 25 {unit}: 25 {unit} on branch 1 (bus 1 to 2)",
    ]


def test_a_long_feeder_is_told_by_its_voltage(tmp_path):
    """At 1.1 and 0.9 p.u., a resistance of 0.3 delivers 0.6. For 1 p.u. at 0.9, the source needs 0.9 + 0.3/0.9."""
    case = two_buses(r=0.3, x=0)
    case["gen"][1][c.GEN_STATUS] = 0
    assert explained(case, tmp_path)[1] == [
        "it is feasible with 40 MW of load shed: 40 MW at bus 2",
        "it is feasible with voltages of 0.133 p.u. above Vmax at bus 1",
    ]


def test_a_surplus_is_told_too(tmp_path):
    case = two_buses(rating=100)
    case["gen"][1][c.PMIN], case["branch"] = 130, []
    assert explained(case, tmp_path)[1] == ["it is feasible with Pmin lowered by 30 MW: 30 MW at generator 2"]
