"""Case files as people save them give the same model, and what cannot be read is refused with its place."""

import random
import re

import pytest

import case_mutations
from nl_io.opf import PowerFlow, convert
from opf_cases import EXAMPLE_TEXT as TEXT


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def with_rows(change):
    return re.sub(r"(?m)^ +(\d.*);$", lambda row: change(row[1]), TEXT)


SAME = {
    "commas": with_rows(lambda row: ",".join(row.split()) + ";"),
    "commas and blanks": with_rows(lambda row: ", ".join(row.split()) + ",;"),
    "tabs and no semicolons": with_rows(lambda row: "\t".join(row.split())),
    "extra columns": with_rows(lambda row: row + " 0" * 11 + " 3.5 NaN;"),
    "a few extra columns": with_rows(lambda row: row + " 1 2;"),
    "continued rows": with_rows(lambda row: row.replace(" ", " ... it's ] 1\n", 1) + ";"),
    "comments on rows": with_rows(lambda row: row + "; % isn't 1 2 3 ];\n%1 2 3;\n# Octave"),
    "tables on one line": re.sub(r"(?<=[;\[])\n(?= |\])", "", TEXT),
    "block comment": TEXT + "%{\nmpc.baseMVA = 1;\n  %{\n  %}\nmpc.bus = [];\n%}\n",
    "no block comment": changed("mpc.baseMVA", "% see %{\nmpc.baseMVA"),
    "script": changed("function mpc = five_bus", "mpc = struct();"),
    "other struct": TEXT.replace("mpc", "grid") + "end\n",
    "bracketed result": changed("mpc = five_bus", "[mpc] = five_bus()"),
    "names": TEXT + "mpc.bus_name = {\n'50% {a}';\n'O''Hare ...]'; \"x'\"\n};\nmpc.note = 'it''s';",
    "reassigned": changed("mpc.baseMVA = 100;", "mpc.baseMVA = 1, mpc.baseMVA=1e2"),
    "number forms": changed("0.010  0.080", "+.01 8d-2"),
    "ragged costs": changed("0.01   14  100     0    0     0", "0.01 14 100"),
    "unused extensions": TEXT + "mpc.A = [];\nmpc.areas = [1 10];\nmpc.dcline = [10 20 0 5 5];",
    "no-break spaces": TEXT.replace("  ", " \xa0"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "arithmetic in tables": changed("= 100;", "= 300/3;").replace("140  40", "180 - 40 sqrt(1600)"),
    "kW": changed("60  20", "6e4 2e4")
    + "[~, ~, ~, ~, I, T, P, Q] = idx_bus;\nmpc.bus(2, [P Q]) = mpc.bus(2, P:Q) / 1e3",
    "code that is switched off": TEXT + "on = 0;\nif on\nmpc.baseMVA = other(1);\nend\nreturn\nmpc.baseMVA = 1;",
    "a table by way of a variable": changed("mpc.gen =", "gen =") + "mpc.gen = gen; gen(1, 9) = 0;",
    "CR": TEXT.replace("\n", "\r"),
}


@pytest.mark.parametrize("variant", SAME)
def test_other_spellings(variant):
    assert convert(SAME[variant].encode(), "a.m") == convert(TEXT.encode(), "a.m")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "shift_jis"])
def test_other_encodings(encoding):
    text = changed("invented", "±30° §") + "mpc.bus_name = {'§'};"
    assert convert(text.encode(encoding), "a.m") == convert(TEXT.encode(), "a.m")


def test_version_1_has_results_where_version_2_has_limits():
    old = changed("mpc = five", "[baseMVA, bus, gen, branch, areas, gencost] = five").replace("mpc.", "")
    unlimited = TEXT.replace("-30      30", "0 0")
    assert convert(old.encode(), "a.m") == convert(unlimited.encode(), "a.m") != convert(TEXT.encode(), "a.m")


LOOSE = [
    (TEXT + "mpc.coords = [1 2];\nmpc.freq = 50;", "line 43: mpc.coords: .* ignored; the same goes for mpc.freq", True),
    (changed("  41     1", "  41     0"), "line 12: mpc.bus: type 0 is not 1, 2, 3 or 4", True),
    (changed("1100  150  3900", "1100  150  3299"), "line 39: mpc.gencost: .* not quite convex.* up to 1 per", False),
    (changed("  41     1", "  41     3"), "line 12: mpc.bus: buses 10 and 41 are references in one island", False),
]


@pytest.mark.parametrize(("text", "message", "same"), LOOSE, ids=[message for _, message, _ in LOOSE])
def test_loose_files_get_a_warning_and_a_model(text, message, same):
    (warning,) = PowerFlow.read(text.encode(), "a.m").warnings()
    assert re.match(rf"a\.m: {message}", warning)
    assert (convert(text.encode(), "a.m") == convert(TEXT.encode(), "a.m")) == same


REFUSED = [
    (TEXT + "for k = 1:3\nmpc.bus(k, 3) = 0;\nend", "line 43: 'for k = 1:3' is MATLAB code that is not interpreted"),
    (TEXT + "mpc = scale_load(2, mpc);", "line 43: mpc: 'scale_load' is not a number, a variable or a function"),
    (TEXT + "system('touch x');", "line 43: .*system.* is not interpreted"),
    (TEXT + "mpc.bus_name = {date};", "line 43: .*bus_name.* is not interpreted"),
    (TEXT + "mpc.bus(3, 3) = NaN;", "line 11: mpc.bus: Pd is nan"),
    (changed("140", "load3"), "line 11: mpc.bus: 'load3' is not a number"),
    (changed("140  40", "70*2"), "line 11: mpc.bus: this row has 12 columns, and others have 13"),
    (changed("140", "1_40"), "line 11: mpc.bus: '1_40' is not a number$"),
    (changed("140", "...\n NaN"), "line 11: mpc.bus: Pd is nan"),
    (changed("140  40", "140"), "line 11: mpc.bus: this row has 12 columns, and others have 13"),
    (re.sub(r"(\d)\.(\d)", r"\1,\2", TEXT), "line 8: mpc.bus: .* decimal commas"),
    (re.sub(r" +0.9\d;", ";", TEXT), "line 8: mpc.bus: expected at least 13 columns, and found 12"),
    (TEXT[: TEXT.index("0.030")], "line 26: mpc.branch is never closed"),
    (changed("];", ""), "line 8: mpc.bus is never closed"),
    (TEXT[: TEXT.index("mpc.gencost")], "mpc.gencost is missing.* --objective losses"),
    ("", "not a MATPOWER case"),
    ("g3 1 1 0\n", "line 1: not a MATPOWER case: found 'g3 1 1 0'"),
    ("MATLAB 5.0 MAT-file\0", "binary MAT-file.* savecase, which drops DC lines"),
    (changed("'2'", "'3'"), "line 4: mpc.version: only versions 1 and 2"),
    (changed("= 100;", "= 0;"), "line 5: mpc.baseMVA: expected one positive number"),
    (TEXT + "mpc.dcline = [10 20 1 5 5];", "line 43: mpc.dcline: expected at least 17 columns"),
    (TEXT + "mpc.dcline = [10 20 1 0 0 0 0 1 1 0 9 0 0 0 0 0 2];", "line 43: mpc.dcline: loss1 is 2"),
    (TEXT + "mpc.reserves.req = 50;", "reserves are not modelled"),
    (TEXT + "mpc.A = [1 0];", "user-defined constraints are not modelled"),
    (TEXT + "mpc.facts = [1 2];", "mpc.facts: FACTS devices are not modelled"),
    (changed("  41     1", "  20     1"), "line 12: mpc.bus: bus 20 is listed twice"),
    (changed("  41     1", "  4.5     1"), "line 12: mpc.bus: 4.5 is not a valid bus number"),
    (changed("1.05  0.95", "0.95  1.05"), "line 12: mpc.bus: no value lies between Vmin = 1.05 and Vmax = 0.95"),
    (changed("    42   0", "    43   0"), "line 21: mpc.gen: bus 43 is not in mpc.bus"),
    (TEXT.replace("100       1", "100       0"), "line 18: mpc.gen: no generator is in service"),
    (changed("0.008  0.060", "0 0"), "line 29: mpc.branch: r and x are both 0"),
    (changed("0.01   14", "0,01   14"), "line 38: mpc.gencost: this row has 11 columns, and others have 10"),
    (changed("150  3900", "150  3,900"), "line 39: mpc.gencost: this row has 11 columns, and others have 10"),
    (changed("0.01   14  100", "0,01   14  0"), "line 38: mpc.gencost: this row has 11 columns"),
    (changed("0.01   14  100", "0.01   100"), "line 38: mpc.gencost: this row has 9 columns"),
    (TEXT + "mpc = loadcase('a');", "savecase, which drops DC lines and their costs"),
    (TEXT + "mpc.storage = [10 0 0];", "line 43: mpc.storage: expected at least 17 columns"),
    (changed("0.10    200", "0.10   -200"), "line 27: mpc.branch: rateA is -200"),
    (changed("1100", "2100"), "line 39: mpc.gencost: .* not convex"),
    (changed("1100  150", "1100  50"), "line 39: mpc.gencost: .* must rise in output"),
    (changed("3  0.12", "7  0.12"), "line 40: mpc.gencost: n = 7 calls for 7 finite numbers"),
    (changed("3  0.12", "3  1e307"), "overflows"),
    (changed("       2        0         0  2", "%"), "line 37: mpc.gencost: there are 3 rows for 4 generators"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(text, message):
    with pytest.raises(ValueError, match=rf"^a\.m: .*{message}"):
        convert(text.encode(), "a.m")


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_readable_model_or_one_line():
    outcomes = [case_mutations.exercise(case_mutations.damaged(random.Random(seed))) for seed in range(400)]
    assert 100 < outcomes.count("refused") < 370
