"""Series, change tables and lists of outages make the changes that they state, or are refused by line and column."""

import pickle

import numpy as np
import pytest
from pytest import approx

from nl_io.opf.case import read_case
from nl_io.opf.changes.outages import Outage, read_outages
from nl_io.opf.changes.series import read_series
from nl_io.opf.matlab import CaseError
from nl_io.opf.network import network_of

WITHOUT_COSTS = """
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 10 1 0 0 1 1 0 230 5 1.1 0.9; 2 2 20 2 0 0 2 1 0 230 5 1.1 0.9
           30 1 30 3 0 0 2 1 0 230 5 1.1 0.9; 4 1 0 0 0 0 3 1 0 230 5 1.1 0.9];
mpc.gen = [1 0 0 50 -50 1 100 1 80 5; 2 0 0 50 -50 1 100 0 60 10; 30 -10 -2 0 -2 1 100 1 0 -10];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 30 0 0.1 0 0 0 0 0 0 1; 30 4 0 0.1 0 0 0 0 0 0 1; 1 4 0 0.1 0 0 0 0 0 0 0];
mpc.gen_name = {'101_WIND_1' 'WT'; 'Coal' 'ST'; 'Mill' 'DL'};
"""
COSTS = "mpc.gencost = [2 0 0 3 1 2 3 0; 1 0 0 2 10 100 60 700; 2 0 0 2 40 0 0 0];"
CASE, BARE = (read_case(text.encode(), "c.m") for text in (WITHOUT_COSTS + COSTS, WITHOUT_COSTS))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, reader=read_series, case=CASE, note=pytest.fail):
        name = "a.m" if "CT_" in text else "a.csv"
        (tmp_path / name).write_text(f"define_constants; chgtab = [\n{text}];" if "CT_" in text else text)
        return reader(name, case, note)

    return read


def test_the_most_specific_column_wins_in_any_order(read):
    (one,), (other,) = read("t,30 MW,AREA_2_MW,factor\na,7,100,50%"), read("t,factor,area 2 MW,P30\nb,.5,100,7")
    bus = pickle.loads(pickle.dumps(one)).applied_to(CASE).bus
    assert (list(bus["Pd"]), list(bus["Qd"])) == ([5, 40, 7, 0], [0.5, 4, 6, 0])
    assert one.digest() == other.digest() != read("t,factor,area 2 MW,Q30\nb,.5,100,7")[0].digest()


def test_tables_that_do_not_change_stay_the_same_objects(read):
    same, other = (row.applied_to(CASE) for row in read("t,area 1 factor,branch 4 status\na,2,0\nb,2,1"))
    assert (same.gen is CASE.gen, same.branch is CASE.branch, same.gencost is CASE.gencost) == (True,) * 3
    assert (other.branch["status"][3], CASE.branch["status"][3], CASE.bus["Pd"][0]) == (1, 0, 10)


@pytest.mark.parametrize(
    "text",
    [
        "t,gen 1 Pmax,gen 1 Pmin,gen 2 status\na,40,0,1",
        "t,101_wind_1 PMAX (MW),Pmin_gen1,coal status,remark\na,40,0,1,windy",
        "unit,gen 1,gen 1,Coal\nquantity,Pmax,Pmin,status\nt,,,\na,40,0,1",
        "t,gen 1,,gen 2\n,Pmax,Pmin,status\n,MW,MW,-\na,40,0,1",
        ",Pmax,Pmin,status\n,gen 1,gen 1,gen 2\na,40,0,1",
        ",t,gen 1 Pmax,gen 1 Pmin,gen 2 status\n,,MW,MW,0/1\n0,a,40,0,1",
    ],
)
def test_ways_to_head_a_generator(read, text):
    (change,) = read(text)
    gen = change.applied_to(CASE).gen
    assert (change.label, gen["Pmax"][0], gen["Pmin"][0], gen["status"][1]) == ("a", 40, 0, 1)


def test_costs(read):
    scaled = read("t,gen 1 cost factor,gen 2 cost factor\na,2,3")[0].applied_to(CASE).gencost.values
    assert scaled[:2, 3:].tolist() == [[3, 2, 4, 6, 0], [2, 10, 300, 60, 2100]]
    notes = []
    priced = read("t,gen 2 price,gen 2 cost factor\na,-4,3", note=notes.append)[0].applied_to(CASE).gencost.values
    assert (priced[1].tolist(), "no effect" in notes[0]) == ([2, 0, 0, 2, -4, 0, 0, 0], True)


def test_prices_in_a_case_without_costs(read):
    notes = []
    (change,) = read("t,gen 1 price\na,25", case=BARE, note=notes.append)
    assert network_of(change.applied_to(BARE)).generators.p_costs.coefficients.tolist() == [[0, 0], [2500, 0]]
    assert "the power of gen 3, with no price, is free" in notes[0]
    with pytest.raises(CaseError, match="has no costs to multiply"):
        read("t,gen 1 cost factor\na,2", case=BARE)


EDITS = {
    "CT_TBUS 3 PD CT_ADD 5": ("bus", "Pd", [10, 20, 35, 0]),
    "CT_TAREABUS 2 VMAX CT_REP 1.05": ("bus", "Vmax", [1.1, 1.05, 1.05, 1.1]),
    "CT_TGEN 0 PMAX CT_REL 2": ("gen", "Pmax", [160, 120, 0]),
    "CT_TAREAGEN 2 RAMP_30 CT_REP 9": ("gen", "ramp_30", [0, 9, 9]),
    "CT_TAREABRCH 1 RATE_A CT_REP 70": ("branch", "rateA", [70, 0, 0, 70]),
    "CT_TAREALOAD 2 CT_LOAD_ALL_PQ CT_REP 120": ("bus", "Qd", [1, 4, 6, 0]),
    "CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 120": ("bus", "Qd", [1, 2, 3, 0]),
    "CT_TAREALOAD 2 CT_LOAD_FIX_P CT_REP 110": ("bus", "Pd", [10, 40, 60, 0]),
    "CT_TLOAD 3 CT_LOAD_DIS_PQ CT_ADD 10": ("gen", "Qmin", [-50, -50, -4]),
    "CT_TLOAD 0 CT_LOAD_ALL_P CT_REL 3": ("gen", "Pmin", [5, 10, -30]),
}


@pytest.mark.parametrize("row", EDITS)
def test_a_row_of_a_change_table(read, row):
    table, column, values = EDITS[row]
    assert getattr(read(f"1 0 {row}")[0].applied_to(CASE), table)[column] == approx(values)


def test_the_rows_of_a_label_apply_in_turn(read):
    rows = "CT_MODCOST_X CT_REL 2", "CT_MODCOST_X CT_ADD 4", "CT_MODCOST_F CT_REL 3", "CT_MODCOST_F CT_ADD 7"
    other, change = read("".join(f"9 0 CT_TGENCOST 0 {row}\n" for row in rows) + "2 0 CT_TGEN 1 PMAX CT_REP 9")
    costs = change.applied_to(CASE).gencost.values
    assert (other.label, change.label, costs[1, 4:].tolist()) == ("2", "9", [24, 307, 124, 2107])
    p = np.arange(4.0)
    assert np.polyval(costs[0, 4:7], 2 * p + 4) == approx(3 * np.polyval([1, 2, 3], p) + 7)


REFUSED = {
    "t,wind\na,1": "line 1, column 2: 'wind' is no heading of a series",
    "t,factor,wind\na,1,2": "line 1, column 3: 'wind' is no heading",
    "t,factor,gen 1 stat\na,1,on": "line 1, column 3: 'gen 1 stat' is no heading",
    "t,Coal\na,1": "line 1, column 2: 'Coal' does not say what changes",
    "t,gen 4 Pmax\na,1": "line 1, column 2: mpc.gen of c.m has 3 rows, counted from 1, and no row 4",
    "t,branch 0 status\na,1": "line 1, column 2: mpc.branch .* no row 0",
    "t,area 5 MW\na,1": "line 1, column 2: area 5 is not in c.m; to use its zones",
    "t,3\na,1": "line 1, column 2: bus 3 is not in c.m; for the area, write 'area 3 MW'",
    "t,area 3 MW\na,0\nb,1": "line 3, column 2: area 3 has no load",
    "t,area 2 MW,area 2 factor\na,1,1": "line 1, column 3: 'area 2 factor' repeats",
    "t,gen 2 Pmax,gen 2 status\na,0,0\n\nb,0,1": "line 4, column 2: generator 2 is on, and its Pmax of 0 is below",
    "t,gen 1 status\na,2": "line 2, column 2: a status must be 0 or 1",
    "t,gen 1 Pmax\na,50%": "line 2, column 2: a percentage",
    "t,gen 1 cost factor\na,-1": "line 2, column 2: a cost factor must not be negative",
    "factor,gen 1 Pmax\n1,50": "line 1, column 1: .* the first column must hold the labels",
    "1 0 CT_TGEN 1 PMAX CT_REP 9\n1 0 11 1 1 1 1": "line 3: chgtab: column 3: 11 is no table",
    "1 0 CT_TGEN 4 PMAX CT_REP 9": "line 2: chgtab: column 4: .* no row 4",
    "1 0 CT_TGEN 1 PG CT_REP 9": "line 2: chgtab: column 5",
    "1 0 CT_TGEN 1 PMAX 4 9": "line 2: chgtab: column 6",
    "1 0 CT_TGEN 1 PMAX CT_REP 1": "line 2: chgtab: column 7: generator 1 is on",
    "1 0 CT_TGEN 1 PMAX CT_REP NaN": "line 2: chgtab: column 7: nan",
    "1 0 CT_TAREALOAD 3 CT_LOAD_ALL_P CT_REP 1": "line 2: chgtab: column 7: .* no such load",
    "1 0 CT_TGEN 1": "line 1: chgtab: expected rows of label",
}


@pytest.mark.parametrize("text", REFUSED)
def test_refusals_of_a_series(read, text):
    with pytest.raises(CaseError, match=rf"^a\.(csv|m): {REFUSED[text]}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "label,element,number\n1,branch,3\n2,generator,1\n1,branch,1\n",
        "Outages\n;Number;Element;Label;Why\n0;3,0;Line;1;ice\n1;101_WIND_1;gen;2\n2;1;Branch;1\n",
        "1 0 CT_TBRCH 3 BR_STATUS CT_REP 0; 2 0 CT_TAREAGEN 1 GEN_STATUS CT_REP 0; 1 0 CT_TBRCH 1 BR_STATUS CT_REL 0",
    ],
)
def test_outages(read, text):
    outages = read(text, read_outages)
    assert outages == [Outage("1", (1, 3), ()), Outage("2", (), (1,))]
    changed = outages[0].applied_to(CASE)
    assert (list(changed.branch["status"]), changed.gen is CASE.gen) == ([0, 1, 0, 0], True)


def test_an_outage_of_what_is_out_already(read):
    notes = []
    assert len(read("label,element,number\nx,branch,4", read_outages, note=notes.append)) == 1
    assert "'x' is out of service" in notes[0]


REFUSED_OUTAGES = {
    "x,branch,1": "no row has the headings",
    "label,element,number": "no outage is listed",
    "label,element,number\nx,bus,1": "line 2, column 2: 'bus' is not",
    "label,element,number\nx,branch,1.5": "line 2, column 3: .* no row 1.5",
    "label,element,number\nx,branch,1,2": "line 2, column 4: this column has no heading",
    "label,element,number\n,branch,1": "line 2, column 1: the label is empty",
    "1 0 CT_TBRCH 1 RATE_A CT_REP 0": "line 2: chgtab: column 5: an outage sets the status",
    "1 0 CT_TBRCH 1 BR_STATUS CT_REP 1": "line 2: chgtab: column 7: an outage sets the status",
}


@pytest.mark.parametrize("text", REFUSED_OUTAGES)
def test_refusals_of_outages(read, text):
    with pytest.raises(CaseError, match=rf"^a\.(csv|m): {REFUSED_OUTAGES[text]}"):
        read(text, read_outages)
