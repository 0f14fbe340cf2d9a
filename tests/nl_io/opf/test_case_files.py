"""Case files as people save them give the same model, and what cannot be read is refused with its place."""

import random
import re

import pytest

import nl_io
from nl_io.opf import FORMS, convert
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
    "CR": TEXT.replace("\n", "\r"),
}


@pytest.mark.parametrize("variant", SAME)
def test_other_spellings(variant):
    assert convert(SAME[variant].encode(), "a.m") == convert(TEXT.encode(), "a.m")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "shift_jis"])
def test_other_encodings(encoding):
    text = changed("invented", "±30° §") + "mpc.bus_name = {'§'};"
    assert convert(text.encode(encoding), "a.m") == convert(TEXT.encode(), "a.m")


REFUSED = [
    (TEXT + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", r"line 43: 'mpc.bus\(:, 3\).* computes its data in MATLAB code"),
    (TEXT + "if false\nmpc.baseMVA = 1;\nend", "line 43: 'if false' .* MATLAB code"),
    (TEXT + "return\nmpc.baseMVA = 1;", "line 43: 'return' .* MATLAB code"),
    (changed("= 100;", "= 50/3;"), "line 5: .* MATLAB code"),
    (changed("];", "] * 2;"), "line 8: .* MATLAB code"),
    (changed("];", "]';"), "line 8: .* MATLAB code"),
    (changed("140", "100+40"), r"line 11: mpc.bus: '100\+40' is not a number: .* MATLAB code"),
    (changed("140", "180 - 40"), "line 11: mpc.bus: '-' is not a number"),
    (changed("140", "1_40"), "line 11: mpc.bus: '1_40' is not a number$"),
    (changed("140", "...\n NaN"), "line 11: mpc.bus: Pd is nan"),
    (changed("140  40", "140"), "line 11: mpc.bus: this row has 12 columns, and others have 13"),
    (re.sub(r"(\d)\.(\d)", r"\1,\2", TEXT), "line 8: mpc.bus: .* decimal commas"),
    (re.sub(r" +0.9\d;", ";", TEXT), "line 8: mpc.bus: expected at least 13 columns, and found 12"),
    (TEXT[: TEXT.index("0.030")], "line 26: mpc.branch is never closed"),
    (changed("];", ""), "line 8: mpc.bus is never closed"),
    (TEXT[: TEXT.index("mpc.gencost")], "mpc.gencost is missing"),
    ("", "not a MATPOWER case"),
    ("g3 1 1 0\n", "line 1: not a MATPOWER case: found 'g3 1 1 0'"),
    ("MATLAB 5.0 MAT-file\0", "binary MAT-file"),
    (changed("'2'", "'1'"), "line 4: mpc.version: only version 2"),
    (changed("mpc = five", "[baseMVA, bus, gen, branch] = five"), "line 1: this is version 1"),
    (changed("= 100;", "= 0;"), "line 5: mpc.baseMVA: expected one positive number"),
    (TEXT + "mpc.dcline = [10 20 1 5 5];", "line 43: mpc.dcline: DC lines are not modelled"),
    (TEXT + "mpc.reserves.req = 50;", "reserves are not modelled"),
    (TEXT + "mpc.A = [1 0];", "user-defined constraints are not modelled"),
    (TEXT + "mpc.facts = [1 2];", "mpc.facts: this field is not modelled"),
    (changed("  41     1", "  20     1"), "line 12: mpc.bus: bus 20 is listed twice"),
    (changed("  41     1", "  4.5     1"), "line 12: mpc.bus: 4.5 is not a valid bus number"),
    (changed("  41     1", "  41     5"), "line 12: mpc.bus: type 5"),
    (changed("1.05  0.95", "0.95  1.05"), "line 12: mpc.bus: no value lies between Vmin = 1.05 and Vmax = 0.95"),
    (changed("    42   0", "    43   0"), "line 21: mpc.gen: bus 43 is not in mpc.bus"),
    (TEXT.replace("100       1", "100       0"), "line 18: mpc.gen: no generator is in service"),
    (changed("0.008  0.060", "0 0"), "line 29: mpc.branch: r and x are both 0"),
    (changed("41    42", "41    41"), "line 32: mpc.branch: both ends are at bus 41"),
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
    generator, words = random.Random(0), re.split(r"(\s+)", re.sub("%.*", "", TEXT))
    junk = [
        "",
        "0",
        "-1",
        "4",
        "1e29",
        "1e-29",
        "1e300",
        "Inf",
        "-Inf",
        "NaN",
        "[",
        "]",
        ";",
        "'",
        "{",
        "...",
        "x",
        "\n",
    ]
    messages = []
    for _ in range(400):
        damaged = words.copy()
        damaged[2 * generator.randrange(len(words) // 2)] = generator.choice(junk)
        try:
            data = convert("".join(damaged).encode(), "a.m", generator.choice(list(FORMS)))
        except ValueError as error:
            messages.append(str(error))
        else:
            problem = nl_io.parse(data, "a.nl")
            problem.constraints(problem.x_start)
    assert 100 < len(messages) < 350
    assert [message for message in messages if not re.fullmatch(r"a\.m: .+", message)] == []
