"""alsolve-opf --periods, on cases whose answers can be worked out by hand."""

import csv
import io
import json
import subprocess

import pytest
from pytest import approx

import opf_cases as c
from harness import COMMAND, HANG_SECONDS
from opf_cases import case_bytes, run_opf, two_buses
from solvers.options import Options

ENERGY, CHARGE_EFFICIENCY, STORE_QMIN, STORE_QMAX, STORE_R, P_LOSS = 3, 7, 10, 11, 12, 14
NIGHT_AND_DAY = "time,2 MW\nnight,40\nday,160\n"


@pytest.fixture
def periods(tmp_path, opf_here):
    def run(case, series, *flags, more=""):
        (tmp_path / "case.m").write_bytes(case_bytes(case) + more.encode())
        (tmp_path / "series.csv").write_text(series)
        return opf_here("case.m", "--periods", "series.csv", *flags)

    return run


def columns(done, *headings):
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader(io.StringIO(done.stdout.decode())))
    return [[row[name] if name == "period" else float(row[name]) for row in rows] for name in headings]


def with_store():
    """The cheap unit can make 100 MW. The store holds 10 of 50 MWh, and keeps 80% of what it takes."""
    case = two_buses(x=1e-3)
    case["gen"][0][c.PMAX] = 100
    case["storage"] = [[2, 0, 0, 10, 50, 30, 60, 0.8, 1, 100, -5, 5, 0, 0, 0, 0, 1]]
    return case


def with_ramps(*ramps):
    case = two_buses(x=1e-3)
    for unit, ramp in zip(case["gen"], ramps, strict=True):
        unit.extend([0] * 8 + [ramp, 0, 0])
    return case


@pytest.mark.parametrize("form", ["dc-matpower", "polar", "cartesian"])
def test_a_store_moves_cheap_energy_to_the_peak(periods, form):
    done = periods(with_store(), NIGHT_AND_DAY, "--form", form, "--csv", "storage")
    assert done.stdout.startswith(b"period,storage,bus,charge_mw,discharge_mw,energy_mwh,q_mvar\nnight,1,2,")
    found = columns(done, "charge_mw", "discharge_mw", "energy_mwh")
    assert (found, done.stderr) == ([approx(pair, abs=1e-4) for pair in ([30, 0], [0, 24], [34, 10])], "")


@pytest.mark.parametrize(
    ("flags", "more", "cost"),
    [
        ([], "", 700 + 1000 + 36 * 30),
        (["--final-energy", "free"], "", 700 + 1000 + 26 * 30),
        ([], "mpc.time_elapsed = 2;", 2 * (650 + 1000 + 40 * 30)),
        (["--hours", "0.5"], "mpc.time_elapsed = 2;", (700 + 1000 + 36 * 30) / 2),
    ],
)
def test_the_nl_file_costs_all_the_hours(periods, tmp_path, flags, more, cost):
    model = periods(with_store(), NIGHT_AND_DAY, "--form", "dc", *flags, more=more).stdout
    command = [COMMAND, "-", "json=-"]
    done = subprocess.run(command, input=model, cwd=tmp_path, capture_output=True, timeout=HANG_SECONDS, check=True)
    assert json.loads(done.stdout)["objective"] == approx(cost)


def test_prices_stay_per_mwh_and_come_from_a_sol_file_too(periods, alsolve, tmp_path):
    run = (with_store(), NIGHT_AND_DAY, "--hours", "0.25")
    periods(*run, "-o", "day.nl")
    assert {"energy[1,2]", "vm[2,1]"} <= set((tmp_path / "day.col").read_text().split())
    alsolve("day.nl", sol="day.sol")
    for flags in [], ["--sol", "day.sol"]:
        labels, prices = columns(periods(*run, "--csv", "buses", *flags), "period", "price_per_mwh")
        assert (labels, prices) == (["night", "night", "day", "day"], approx([10, 10, 30, 30], abs=1e-3))


def test_a_store_draws_its_own_losses(periods):
    case = with_store()
    store = case["storage"][0]
    store[STORE_R], store[P_LOSS], store[STORE_QMIN], store[STORE_QMAX] = 0.1, 2, 0, 0
    for bus in case["bus"]:
        bus[c.VMAX] = 1
    (made,) = columns(periods(case, NIGHT_AND_DAY, "--csv", "generators"), "p_mw")
    drawn = made[0] + made[1] - 40
    assert drawn == approx(30 + 2 + 0.1 * drawn**2 / 100, abs=1e-3)


def test_a_ramp_holds_only_while_the_unit_stays_on(periods):
    series = "time,2 MW,gen 1 status\na,40,1\nb,100,1\nc,100,0\nd,100,1\n"
    done = periods(with_ramps(10, 0), series, "--form", "dc", "--hours", "0.5", "--csv", "generators")
    assert columns(done, "generator", "p_mw") == [[1, 2, 1, 2, 2, 1, 2], approx([40, 0, 50, 50, 100, 100, 0], abs=1e-4)]


def test_charging_while_discharging_gets_a_warning(periods):
    case, series = with_store(), 'time,2 MW,gen 1 price\n=glut,40,-5\n"a,b",40,-5\n'
    case["storage"][0][ENERGY] = 50
    done = periods(case, series, "--form", "dc", "--csv", "storage")
    assert "warning: case.m: store 1 charges while it discharges" in done.stderr
    assert columns(done, "period") == [["'=glut", "a,b"]]

    case["storage"][0][CHARGE_EFFICIENCY] = 1
    done = periods(case, series, "--form", "dc", "--csv", "storage")
    assert ([*map(min, *columns(done, "charge_mw", "discharge_mw"))], done.stderr) == ([0, 0], "")


def test_the_plot_shows_the_dispatch_and_the_energy(periods, tmp_path):
    pytest.importorskip("matplotlib")
    done = periods(with_store(), NIGHT_AND_DAY.replace("day", "$day$"), "--form", "dc", "--plot", "day.svg")
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", "")
    picture = (tmp_path / "day.svg").read_text("utf-8")
    assert [
        word for word in ("generator 2", "storage", "store 1", "Stored energy", "$day$") if word not in picture
    ] == []


def test_a_model_that_outlasts_the_brief_attempt_is_still_solved(periods, monkeypatch):
    monkeypatch.setattr("al_cli.opf.coupled._BRIEF", Options(max_iter=1))
    assert columns(periods(with_store(), NIGHT_AND_DAY, "--csv", "storage"), "energy_mwh") == [
        approx([34, 10], abs=1e-4)
    ]


def explained(done):
    assert (done.returncode, done.stdout) == (1, b"")
    return done.stderr.replace("alsolve-opf: ", "").splitlines()


@pytest.mark.parametrize("form", ["dc", "polar"])
def test_a_ramp_that_is_too_steep_is_told_by_its_period(periods, form):
    assert explained(periods(with_ramps(50, 5), NIGHT_AND_DAY + "x,160\n", "--form", form, "--csv", "buses"))[1] == (
        "it is feasible with 10 MW of load shed: 10 MW at bus 2, in period day"
    )
    case = with_ramps(50, 0)
    case["gen"][1][c.GEN_STATUS] = 0
    assert explained(periods(case, NIGHT_AND_DAY, "--form", form, "--csv", "buses"))[2:] == [
        "it is feasible with ramps passed by 20 MW: 20 MW by generator 1 into period day"
    ]


def test_a_shortfall_counts_the_stores_and_names_its_period(periods):
    case = with_store()
    case["gen"][1][c.GEN_STATUS] = 0
    assert explained(periods(case, NIGHT_AND_DAY.replace("160", "170"), "--csv", "buses")) == [
        "warning: case.m: period day: a shortfall of 10 MW: the load is 170 MW, and the generators can make 160 MW",
        "case.m: nothing written, as period day was not solved: no feasible point was found",
        "it is feasible with 46 MW of load shed: 46 MW at bus 2, in period day",
    ]
    assert explained(periods(case, NIGHT_AND_DAY.replace("160", "130"), "--form", "dc", "--csv", "buses"))[1:] == [
        "it is feasible with 6 MW of load shed: 6 MW at bus 2, in period day",
        "it is feasible with --final-energy free, and 6 MWh less at the end: 6 MWh in store 1",
    ]


def test_a_surplus_is_told_by_its_pmin(periods):
    done = periods(two_buses(), "time,2 MW,gen 1 Pmin\nnight,40,50\nday,160,50\n", "--form", "dc", "--csv", "buses")
    assert explained(done)[1:] == ["it is feasible with Pmin lowered by 10 MW: 10 MW at generator 1, in period night"]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("mpc.storage(1, 1) = 7;", "bus 7 is not in mpc.bus"),
        ("mpc.storage(1, 4) = 51;", "energy is 51, and must lie from 0 to energy_rating = 50"),
        ("mpc.storage(1, 6) = -1;", "charge_rating is -1, and must not be negative"),
        ("mpc.storage(1, 9) = 95;", "discharge_efficiency is 95, and must be a share"),
        ("mpc.gen(:, 19) = -1;", "RAMP_30 is -1"),
        ("mpc.time_elapsed = 0;", "expected one positive number"),
    ],
)
def test_bad_data_get_one_line(periods, more, cause):
    done = periods(with_store() | {"gen": with_ramps(0, 0)["gen"]}, NIGHT_AND_DAY, more=more)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, b"", 1)
    assert done.stderr.startswith("alsolve-opf: case.m: line ") and cause in done.stderr


def test_one_period_alone_refuses_a_store(tmp_path):
    done = run_opf("-", stdin=case_bytes(with_store()), cwd=tmp_path)
    assert (done.returncode, done.stdout, "--periods" in done.stderr) == (2, b"", True)
