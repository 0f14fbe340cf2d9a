"""Files of loads as spreadsheets save them give the same numbers, and doubtful ones are refused by line and column."""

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
        "h,p.u.\n1,1\n2,.95",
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
    "t,factor\n": "no row has a label and then numbers",
    "PK\3\4\0": "this is a workbook",
}


@pytest.mark.parametrize("text", REFUSED)
def test_refusals(read, text):
    with pytest.raises(CommandError, match=rf"^a\.csv: {REFUSED[text]}"):
        read(text)
