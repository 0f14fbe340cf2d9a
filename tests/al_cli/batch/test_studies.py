"""Studies over loads and outages, against answers found by hand and against the same cases solved alone."""

import csv
import io

import pytest
from pytest import approx

import opf_cases as c
from opf_cases import Answer, bus, case_bytes, five_bus, generator, line, linear_cost, two_buses


def write(folder, case, loads=""):
    (folder.path / "case.m").write_bytes(case_bytes(case))
    (folder.path / "loads.csv").write_text(loads)


def table(folder, name, *flags):
    done = folder.report("runs.jsonl", "--table", name, *flags)
    assert (done.returncode, done.stderr) == (0, "")
    return list(csv.DictReader(io.StringIO(done.stdout)))


def numbers(rows, heading):
    return [float(row[heading]) if row[heading] else None for row in rows]


def test_tables_by_scenario(folder):
    """The cheap generator reaches bus 2 through a rating of 80 MW. The dear one can make 500."""
    write(folder, two_buses(rating=80), "time;factor\n=1+1;0,5\n02:00;1\n02:00;1,5\n007;6\n")
    assert folder.batch("case.m", "--loads", "loads.csv", "--form", "dc").stderr.endswith("3 solved, 1 infeasible\n")
    costs, labels = table(folder, "costs"), ["'=1+1", "02:00", "02:00", "007"]
    assert [(row["scenario"], row["case"]) for row in costs] == [(label, "case.m:dc") for label in labels]
    assert numbers(costs, "objective") == approx([500, 1400, 2900, None])
    assert numbers(costs, "change_from_base") == approx([-900, 0, 1500, None], abs=1e-4)
    assert costs[3]["explanation"] == "it is feasible with 20 MW of load shed: 20 MW at bus 2"
    assert numbers(table(folder, "dispatch"), "p_mw") == approx([50, 0, 80, 20, 80, 70], abs=1e-4)
    assert numbers(table(folder, "prices"), "price_per_mwh") == approx([10, 10, 10, 30, 10, 30])
    limits = table(folder, "limits")
    assert [[*row.values()][1:5] for row in limits] == [["generator", "2", "Pmin", "0.0"]] + 2 * [
        ["branch", "1", "rateA", "80.0"]
    ]
    assert numbers(limits, "shadow_price") == approx([20] * 3)


def test_loads_by_bus_give_the_optima_of_those_cases_in_fewer_iterations(folder):
    loads = {"near": (141, 42, 49), "far": (60, 10, 20), "near again": (139, 40, 52)}
    write(folder, five_bus(), "t,P30,Q30,P41\n" + "".join(f"{k},{p},{q},{r}\n" for k, (p, q, r) in loads.items()))
    assert folder.batch("case.m", "--loads", "loads.csv").returncode == 0
    near, far, again = records = folder.records()
    for record, values in zip(records, loads.values(), strict=True):
        case = five_bus()
        case["bus"][2][c.PD], case["bus"][2][c.QD], case["bus"][3][c.PD] = values
        alone = Answer(case)
        assert record["objective"] == approx(alone.cost, rel=1e-7)
        assert record["network"]["prices"]["price_per_mwh"] == approx(
            [b["price_per_mwh"] for b in alone.buses.values()], 1e-5
        )
    assert near["network"]["warm_start"] and again["network"]["warm_start"]
    assert max(near["counts"]["iterations"], again["counts"]["iterations"]) < 0.7 * far["counts"]["iterations"]


def test_a_load_on_a_bus_that_the_base_leaves_out_is_not_lost(folder):
    case = two_buses()
    case["bus"].append(bus(3))
    write(folder, case, "t,2,3\na,50,0\nb,50,5\n")
    folder.batch("case.m", "--loads", "loads.csv", "--form", "dc")
    assert [(row["status"], row["cut_off_mw"]) for row in table(folder, "costs")] == [
        ("solved", "0.0"),
        ("infeasible", "5.0"),
    ]


@pytest.mark.parametrize("form", ["polar", "dc"])
def test_outages_report_islands(folder, form):
    """From bus 1 hang bus 2 with a generator and a load, bus 3 with a load, the empty bus 4, and a must-run unit."""
    case = two_buses()
    case["bus"] += [bus(3, load=10), bus(4), bus(5)]
    case["branch"] += [line(1, 3), line(1, 4), line(1, 5), line(3, 4)]
    case["gen"], case["gencost"] = [*case["gen"], generator(5)], [*case["gencost"], linear_cost(40)]
    case["branch"][4][c.STATUS], case["gen"][2][c.PMIN] = 0, 5
    write(folder, case)
    assert folder.batch("case.m", "--outages", "generators", "--outages", "branches", "--form", form).returncode == 0
    costs = table(folder, "costs")
    assert [(row["scenario"], row["islands"], row["separated_buses"]) for row in costs] == [
        *((f"branch {k}", "2", str(k + 1)) for k in (1, 2, 3, 4)),
        *((f"generator {k}", "1", "") for k in (1, 2, 3)),
    ]
    assert numbers(costs, "objective") == approx([3250, None, 1250, None, 3350, 1250, 1100])
    assert numbers(costs, "cut_off_mw") == [0, 10, 0, 0, 0, 0, 0]
    assert "bus 3 has a load, and no path" in costs[1]["explanation"]
    assert costs[3]["explanation"].endswith("Pmin lowered by 5 MW: 5 MW at generator 3")


def test_loads_and_outages_together_and_without_costs(folder):
    case = two_buses(r=0.01)
    del case["gencost"], case["gen"][1]
    write(folder, case, "t,factor\nlow,0.5\n")
    assert "--objective losses" in folder.batch("case.m", "--loads", "loads.csv").stderr
    folder.batch("case.m", "--loads", "loads.csv", "--outages", "generators", "--objective", "losses")
    folder.batch("case.m", "--objective", "losses")
    assert folder.outcomes() == [
        ("case.m:losses[low]", "solved"),
        ("case.m:losses[low, generator 1]", "infeasible"),
        ("case.m:losses", "solved"),
    ]
    half, _, whole = (record["objective"] for record in folder.records())
    assert (half, whole) == approx((0.25 / 1.1**2, 1 / 1.1**2), rel=0.03)


def test_a_resume_solves_only_new_and_changed_rows(folder):
    write(folder, two_buses(), "t,factor\na,0.5\nb,0.6\nc,0.7\n")
    arguments = "case.m", "--loads", "loads.csv", "--form", "dc"
    folder.batch(*arguments)
    assert "already holds 3 of 3" in folder.batch(*arguments).stderr
    assert len(folder.records()) == 3
    write(folder, two_buses(), "t;factor\nnew;0,1\nfirst;0,2\na;0,50\nb;0,9\nc;0,7\n")
    assert "already holds 2 of 5" in folder.batch(*arguments).stderr
    assert numbers(table(folder, "costs"), "objective") == approx([100, 200, 500, 900, 700])


def test_bad_input_stops_a_study_before_it_begins(folder):
    write(folder, two_buses(), "t,9 MW\na,1\n")
    for arguments, message in (
        (["case.m", "--loads", "loads.csv"], "loads.csv: line 1, column 2: bus 9 is not in case.m"),
        (["case.m", "--loads", "absent.csv"], "absent.csv: cannot read"),
        ([*folder.models("a.nl"), "--outages", "branches"], "a.nl: --loads and --outages need a MATPOWER case"),
    ):
        done = folder.batch(*arguments)
        assert (done.returncode, done.stderr.count("\n"), folder.records()) == (2, 1, [])
        assert message in done.stderr
    folder.batch("a.nl")
    assert "no scenarios to report" in folder.report("runs.jsonl", "--table", "costs").stderr


def test_a_plot_keeps_labels_as_text(folder):
    pytest.importorskip("matplotlib")
    case = two_buses()
    case["bus"] += [bus(k) for k in range(3, 10)]
    case["branch"] += [line(1, k) for k in range(3, 10)]
    write(folder, case, "t,factor\n$x^$ <b>,1\ntoo much,20\n")
    folder.batch("case.m", "--loads", "loads.csv", "--form", "dc")
    table(folder, "prices", "--plot", "prices.svg")
    drawing = (folder.path / "prices.svg").read_text()
    assert "$x^$ &lt;b&gt;" in drawing and "all 9" in drawing
