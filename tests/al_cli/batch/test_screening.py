"""Screening through the real commands, against answers found by hand and against MATPOWER's runpf."""

import csv
import importlib.util
import io
import math
from pathlib import Path

import pytest
from pytest import approx

import opf_cases as c
from opf_cases import Answer, bus, case_bytes, five_bus, generator, line, linear_cost

PG, VG, RATE_B, RATE_C = 1, 5, 6, 7
FIGURES = "worst_loading_pct", "worst_branch", "overloads", "lowest_vm_pu", "lowest_bus", "losses_mw", "slack_mw"


def screen(folder, case, *flags):
    if isinstance(case, dict):
        (folder.path / "case.m").write_bytes(case_bytes(case))
    done = folder.batch("case.m" if isinstance(case, dict) else case, "--screen", *flags)
    assert done.returncode == 0, done.stderr
    return {row["scenario"]: row for row in table(folder, "screening")}


def table(folder, name, *flags):
    done = folder.report("runs.jsonl", "--table", name, *flags)
    assert (done.returncode, done.stderr) == (0, "")
    return list(csv.DictReader(io.StringIO(done.stdout)))


def public(package, name):
    if (spec := importlib.util.find_spec(package)) is None:
        pytest.skip(f"needs the package {package}")
    return Path(spec.origin).parent / name


def feeder(load):
    """Two lines without resistance feed bus 2, from which a third goes on to a bus with nothing."""
    return {
        "bus": [bus(1, kind=3), bus(2, load=load), bus(3)],
        "gen": [generator(1)],
        "branch": [line(1, 2, rating=200), line(1, 2, rating=200), line(2, 3)],
    }


def far_voltage(p, x):
    """A load of p at the end of a reactance x has V⁴ − V² + (p x)² = 0."""
    return math.sqrt(0.5 + math.sqrt(0.25 - (p * x) ** 2))


def test_each_ending_and_the_violations_of_a_case_without_costs(folder):
    rows = screen(folder, feeder(450), "--dispatch", "case", "--outages", "branches", "--outages", "generators")
    assert [(label, row["status"], row["separated_buses"]) for label, row in rows.items()] == [
        ("base", "converged", ""),
        ("branch 1", "converged", ""),
        ("branch 2", "converged", ""),
        ("branch 3", "islanded", "3"),
        ("generator 1", "no_slack", ""),
    ]
    vm = far_voltage(4.5, 0.1)
    assert [float(rows["branch 1"][name]) for name in FIGURES if name != "lowest_bus"] == approx(
        [225 / vm, 2, 1, vm, 0, 450], abs=1e-5
    )
    assert rows["branch 3"]["worst_loading_pct"] == ""
    found = [[*row.values()][1:6] for row in table(folder, "violations") if row["scenario"] == "branch 1"]
    assert [(*row[:3], float(row[3]), float(row[4])) for row in found] == [
        ("branch", "2", "rateA", approx(450 / vm), 200),
        ("bus", "2", "Vmin", approx(vm, abs=1e-6), 0.9),
        ("bus", "3", "Vmin", approx(vm, abs=1e-6), 0.9),
    ]


def test_rows_of_loads_are_screened_and_a_collapse_is_a_result(folder):
    """One line carries at most 500 MW, and two carry 1000."""
    (folder.path / "loads.csv").write_text("t,factor\n=low,1\nhigh,6\ntoo high,11\n")
    rows = screen(folder, feeder(100), "--dispatch", "case", "--outages", "branches", "--loads", "loads.csv")
    assert [row["status"] for label, row in rows.items() if not label.endswith(("2", "3"))] == [
        *["converged"] * 3,
        *["not_converged"] * 3,
    ]
    assert float(rows["'=low, branch 1"]["lowest_vm_pu"]) == approx(far_voltage(1, 0.1), abs=1e-6)
    assert float(rows["high"]["lowest_vm_pu"]) == approx(far_voltage(6, 0.05), abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "limits"), [([], ["rateB", "rateC"]), (["--rating", "B"], ["rateB", "rateA"])], ids=["C", "B"]
)
def test_a_rating_of_0_falls_back(folder, flags, limits):
    case = feeder(600)
    case["branch"][0][RATE_B], case["branch"][1][RATE_C] = 220, 250
    screen(folder, case, "--dispatch", "case", *flags)
    found = [(row["limit"], float(row["allowed"])) for row in table(folder, "violations") if row["element"] == "branch"]
    assert found == [(limit, {"rateA": 200, "rateB": 220, "rateC": 250}[limit]) for limit in limits]


def test_a_bus_holds_its_voltage_while_a_unit_is_on_and_the_slack_makes_up_for_one(folder):
    case = {
        "bus": [bus(1, kind=3), bus(2, kind=2, load=100), bus(3, kind=2)],
        "gen": [generator(1, p_max=30), generator(1, p_max=60), generator(2), generator(2)],
        "branch": [line(1, 2), line(1, 3)],
    }
    case["gen"][2][PG], case["gen"][2][VG], case["gen"][3][VG] = 40, 0.97, 0.98
    (folder.path / "out.csv").write_text("label,element,number\nlast,generator,4\nboth,generator,3\nboth,generator,4\n")
    rows = screen(folder, case, "--dispatch", "case", "--outages", "out.csv")
    assert [(float(row["lowest_vm_pu"]), float(row["slack_mw"])) for row in rows.values()] == [
        approx((0.98, 60)),
        approx((0.97, 60)),
        approx((far_voltage(1, 0.1), 100)),
    ]
    found = [(row["scenario"], row["number"], row["limit"], float(row["value"])) for row in table(folder, "violations")]
    assert found == [("both", "1", "Pmax", approx(100 / 3)), ("both", "2", "Pmax", approx(200 / 3))]


def test_the_intact_power_flow_is_the_optimum_and_is_drawn(folder):
    """With a tap, a phase shift and a DC line."""
    case = five_bus()
    case["branch"][1][c.RATIO], case["branch"][1][c.SHIFT] = 1.02, 2.0
    case["dcline"] = [c.dcline(case["bus"][0][0], case["bus"][3][0], 5, 20, loss0=1, loss1=0.02)]
    base, optimum = screen(folder, case, "--outages", "branches", "--rating", "A")["base"], Answer(case)
    losses = sum(branch["p_from_mw"] + branch["p_to_mw"] for branch in optimum.branches.values())
    assert float(base["losses_mw"]) == approx(losses, abs=1e-4)
    assert float(base["lowest_vm_pu"]) == approx(min(row["vm_pu"] for row in optimum.buses.values()), abs=1e-5)
    assert "base" not in {row["scenario"] for row in table(folder, "violations", "--plot", "worst.svg")}
    assert "Worst loading, % of rating A" in (folder.path / "worst.svg").read_text()


def test_without_an_optimum_there_is_nothing_to_screen(folder):
    rows = screen(folder, feeder(600) | {"gencost": [linear_cost(10)]}, "--outages", "branches")
    assert [row["status"] for row in rows.values()] == ["infeasible"] * 4
    assert "no dispatch to screen" in folder.records()[-1]["message"]


def test_a_set_point_of_0_is_refused_before_any_run(folder):
    case = feeder(100)
    case["gen"][0][VG] = 0
    (folder.path / "case.m").write_bytes(case_bytes(case))
    done = folder.batch("case.m", "--screen", "--dispatch", "case")
    assert (done.returncode, folder.records()) == (2, [])
    assert "Vg is 0, and a voltage that is held must be positive" in done.stderr


def test_groups_of_outages_on_the_reliability_test_system_match_runpf(folder):
    groups = "cable,branch,10\nboth,branch,25\nboth,branch,26\nmixed,generator,33\nmixed,branch,23\ncut,branch,11\n"
    (folder.path / "out.csv").write_text("label,element,number\n" + groups)
    rows = screen(folder, public("matpower", "data/case24_ieee_rts.m"), "--outages", "out.csv")
    for label, figures in {
        "base": (81.6304, 10, 0, 1.005846, 24, 46.76552, 235.73723),
        "cable": (105.8993, 5, 1, 0.690848, 6, 71.18614, 260.15785),
        "both": (120.8718, 28, 1, 1.009113, 8, 66.30045, 255.27216),
        "mixed": (79.8253, 10, 0, 0.992529, 24, 55.74276, 594.71447),
    }.items():
        assert [float(rows[label][name]) for name in FIGURES] == approx(figures, abs=0.01)
        assert float(rows[label]["lowest_vm_pu"]) == approx(figures[3], abs=1e-4)
    assert rows["cut"]["separated_buses"] == "7"


def test_a_psse_file_with_large_phase_shifts_matches_runpf(folder):
    base = screen(folder, public("matpower", "lib/t/t_psse_case2.raw"), "--dispatch", "case")["base"]
    assert (float(base["losses_mw"]), float(base["lowest_vm_pu"])) == approx((4.368260, 1.018520), abs=1e-5)


def test_a_dc_line_holds_its_flow_and_voltages_and_each_island_needs_a_slack(folder):
    case = {
        "bus": [bus(1, kind=3), bus(2, kind=3), bus(3, load=100)],
        "gen": [generator(1), generator(2)],
        "branch": [line(2, 3)],
        "dcline": [[1, 3, 1, 50, 0, 0, 0, 1, 0.95, 0, 90, -10, 10, -10, 10, 1, 0.02]],
    }
    rows = screen(folder, case, "--dispatch", "case", "--outages", "generators")
    assert [row["status"] for row in rows.values()] == ["converged", "no_slack", "no_slack"]
    assert (float(rows["base"]["lowest_vm_pu"]), float(rows["base"]["slack_mw"])) == approx((0.95, 102))
    (violation,) = table(folder, "violations")
    assert (violation["element"], violation["limit"]) == ("dcline", "QminT")
    assert float(violation["value"]) == approx(1000 * (0.95**2 - math.sqrt(0.95**2 - 0.052**2)))
