"""Files of loads as spreadsheets save them give the same numbers, and doubtful ones are refused by line and column."""

import tracemalloc

import pytest

from al_cli.batch.studies.load_file import read_loads
from al_cli.errors import CommandError


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, encoding="utf-8", note=pytest.fail):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return [(row.label, row.columns, list(row.values)) for row in read_loads("a.csv", {"c.m": {1, 30, 41}}, note)]

    return read


COLUMNS = ((30, "Pd"), (30, "Qd"))
BY_BUS = [
    "time,30 MW,30 MVAr\n007,1250.5,-4\n1 May,1.125,0\n",
    "time;P30;Q30\r\n007;1.250,5;-4\r\n1 May;1,125;0",
    "Loads, by hour;;\n;;\n\nZeit;Bus 30 (MW);Bus 30 [Mvar];\n007;1 250,5;−4;\n;;\n1 May;1,125;0;\n;;\n",
    'sep=,\n"","Pd_30","Qd_30"\n"007", "1,250.50", -4e0\n 1 May ,1.125,.0\n',
    "Forecast; draft\ntime\t30\tq_mvar_30\r007\t1'250.5\t-4\r1 May\t1.125\t0\r",
    '# exported\ntime,30,Q30\n007,"1250,5",-4\n1 May,"1,125",0\n',
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("text", BY_BUS)
def test_loads_by_bus(read, text, encoding):
    assert read(text, encoding) == [("007", COLUMNS, [1250.5, -4]), ("1 May", COLUMNS, [1.125, 0])]


@pytest.mark.parametrize(
    "text",
    [
        "hour,factor\n1,1\n2,0.950\n",
        "Monday\nh;Faktor\n1;100 %\n2;95 %",
        "h,load (%)\n1,100\n2,95",
        "h,load (p.u.)\n1,1\n2,.95",
    ],
)
def test_factors(read, text):
    assert read(text) == [("1", (), [1]), ("2", (), [0.95])]


def test_a_code_page_is_guessed_aloud(read):
    notes = []
    assert read("Tag;Faktor\n1. März;0,9\n", "cp1252", notes.append) == [("1. März", (), [0.9])]
    assert "Windows-1252" in notes[0]


def test_a_row_of_totals_is_left_out_aloud(read):
    notes = []
    assert read("t,factor\na,1\nTotal,1\n", note=notes.append) == [("a", (), [1])]
    assert "line 3" in notes[0]


REFUSED = {
    "t,30 MW,31 MW\na,1,2": "line 1, column 3: bus 31 is not in c.m",
    "t,30 MW,P30\na,1,2": "line 1, column 3: 'P30' repeats '30 MW'",
    "t,30 kW\na,1": "line 1, column 2: '30 kW' is no load of a bus",
    "t,total MW\na,1": "line 1, column 2: 'total MW' is no load of a bus",
    "t,factor,30 MW\na,1,2": "line 1, column 3: no column may follow the factor",
    "P30,P41\n1,2": "line 1, column 1: 'P30' is a load, and the first column must hold the labels",
    ",,\n,t,factor\n,a,x\n,b,1": "line 3, column 3: 'x' is not a number",
    "t;30 MW\n\na;900\nb;1,050": "line 4, column 2: '1,050' is ambiguous",
    "t;30 MW\na;1.050": "line 2, column 2: '1.050' is ambiguous",
    "t;30;41\na;1,5;2.5": "line 2, column 3: '2.5' does not fit the decimal comma",
    "t,factor\na,0,95": "line 2, column 3: this column has no heading; decimal commas",
    "t,30,41\na,1": "line 2, column 3: the cell is empty",
    "t,factor\na,1\nb,nan": "line 3, column 2: 'nan' is not a number",
    "t,factor\na,n/a\nb,1": "line 2, column 2: 'n/a' is not a number",
    "t,30,41\na,,\nb,1,2": "line 2, column 2: the cell is empty",
    "t,factor\na,1e999": "line 2, column 2: '1e999' is out of range",
    "t,30 MW\na,5%": "line 2, column 2: a percentage",
    "t,factor\n,1": "line 2, column 1: the label is empty",
    't,factor\na,1\n"b,1\nc,1': "line 3, column 1: .* never closed",
    "night,1\nday,1.1": "line 1, column 2: the numbers have no heading",
    "00:00,30,41\n01:00,3,4": "line 1, column 2: the numbers have no heading",
    "factor,x\n0.9,1": "line 1, column 1: either 'factor' or 'x' could be the factor",
    "t,30,41\n,kW,kW\na,1,2": "line 1, column 2: '30 kW' is no load of a bus",
    "t,P30\n,MVAr\na,1": "line 1, column 2: 'P30 MVAr' is no load of a bus",
    "t,factor,note\na,0,95": "line 2, column 3: the remark '95' may be decimals",
    't,factor,note\na,1,"x\nb,1,y': "line 2, column 3: .* never closed",
    "t,factor\n": "no row has a label and then numbers",
    "PK\3\4\0": "this is a workbook",
}


@pytest.mark.parametrize("text", REFUSED)
def test_refusals(read, text):
    with pytest.raises(CommandError, match=rf"^a\.csv: {REFUSED[text]}"):
        read(text)


REACTIVE = [("a", ((30, "Qd"), (41, "Qd")), [1, 2]), ("b", ((30, "Qd"), (41, "Qd")), [3, 4.5])]


@pytest.mark.parametrize(
    "heading",
    [
        "quantity,Qd,Qd\nbus,30,41",
        "quantity,Qd,Qd\nbus,30,41\ntime,,",
        "bus,30,41\nquantity,Qd,Qd",
        ",Qd,Qd\n,30,41",
        "Forecast\n,MVAr,\nbus,30,41",
        "time,30,41\n,MVAr,MVAr",
        "time,Q30,bus 41\nh,[MVAr],(Mvar)",
    ],
)
def test_a_heading_in_several_rows(read, heading):
    assert read(f"{heading}\na,1,2\nb,3,4.5\n") == REACTIVE


def test_one_bus_under_two_rows(read):
    assert read("quantity,Qd\nbus,30\na,1\n") == [("a", ((30, "Qd"),), [1])]
    assert read("bus,30,\n,MW,MVAr\na,1,2\n") == [("a", COLUMNS, [1, 2])]


@pytest.mark.parametrize(
    "text",
    [
        "Unit,MW\nhour,factor\n1,1\n2,0.95",
        "Case,case30\nhour,load %\n1,100\n2,95",
        "factor,hour\n1,1\n0.95,2",
        'hour,factor,remark\n1,1,\n2,0.95,"storm, and\nrain"',
        "hour,factor\n1,1\n2,0.95,storm",
        "hour,factor\nh,p.u.\n1,1\n2,0.95",
        "hour,factor\n,-\n1,1\n2,0.95",
        "hour,load\n,%\n1,100\n2,95",
        ",hour,factor\n0,1,1\n1,2,0.95",
        "Unnamed: 0,hour,factor\n0,1,1\n1,2,0.95",
        "hour,note,factor\n1,calm,1\n2,,0.95",
    ],
)
def test_other_columns_and_rows_beside_the_factor(read, text):
    assert read(text) == [("1", (), [1]), ("2", (), [0.95])]


def test_a_label_in_several_columns(read):
    assert read("Year,Month,Day,Period,30,Q30\n2020,1,5,24,7,8\n") == [("2020-01-05 24", COLUMNS, [7, 8])]
    assert read("date,time,factor\n5 May,18:00,1\n") == [("5 May 18:00", (), [1])]


WARNED = {
    "t,wind\na,0.5": "line 1, column 2: 'wind' is taken for a factor that scales all the loads",
    "t,Pmax\na,0.5": "'Pmax' is taken for a factor",
    "t,cost factor\na,0.5": "'cost factor' is taken for a factor",
    "t,Demand\na,250": "'Demand' is taken for a factor that scales all the loads, by up to 250",
    "t,load\na,250": "by up to 250",
    "low,30,41\nhigh,40,50": "line 1: this row is taken for the heading, and 30 and 41 for bus numbers",
    "kind,reactive,reactive\nbus,30,41\na,1,2": "line 1: this row is taken for a title, and 30 and 41 below it for",
    "t,30,41,weather\na,1,2,rain": "line 1, column 4: 'weather' is taken for a column of remarks",
}


@pytest.mark.parametrize("text", WARNED)
def test_doubts_are_named(read, text):
    notes = []
    assert len(read(text, note=notes.append)) == len(notes) == 1
    assert WARNED[text] in notes[0]


def test_a_long_file_with_a_few_odd_rows(read):
    rows = [f"h{k};{k},5" for k in range(3000)]
    rows[1700] = "\n# checked\nh1700; 1 700,5;"
    assert read("\n".join(["t;30 MW", *rows])) == [(f"h{k}", ((30, "Pd"),), [k + 0.5]) for k in range(3000)]
    with pytest.raises(CommandError, match="line 3004, column 2"):
        read("\n".join(["t;30 MW", *rows, "last;1_0"]))


def test_rows_are_held_compactly(tmp_path):
    (path := tmp_path / "a.csv").write_text("t,factor\n" + "".join(f"{k},0.5\n" for k in range(50_000)))
    read_loads(str(path), {}, pytest.fail)  # for its imports
    tracemalloc.start()
    loads = read_loads(str(path), {}, pytest.fail)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(loads), loads[-1].label, peak < 60 * len(loads)) == (50_000, "49999", True)


def test_a_row_prints_as_stored_digests_assume(tmp_path):
    (path := tmp_path / "a.csv").write_text("t,Q30\na,1.5\n")
    (row,) = read_loads(str(path), {}, pytest.fail)
    assert repr((row.columns, row.values)) == "((LoadColumn(bus=30, quantity='Qd'),), array('d', [1.5]))"
