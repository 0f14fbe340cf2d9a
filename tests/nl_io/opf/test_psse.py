"""PSS/E files give the network that they describe, with a warning for all that is not modelled."""

import gzip
import random
import re

import numpy as np
import pytest
from pytest import approx

import case_mutations
import raw_cases
from nl_io.opf import CaseError, convert
from nl_io.opf.case import read_case
from nl_io.opf.network import network_of
from nl_io.opf.psse import lines
from raw_cases import TWO_TERMINAL, VSC, raw_text, sections

TEXT = raw_text(sections())
TRANSFORMER = 3
"""The row of the unit with two windings."""


def read(text):
    return read_case(text.encode(), "a.raw")


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def with_records(**records):
    names = {name.lower().replace("-", "_").replace(" ", "_"): name for name in sections()}
    return raw_text(sections() | {names[key]: value for key, value in records.items()})


def with_transformer(codes="1,1,1", magnetising="0,0", impedance="0.003,0.09,100", one="0.98,0", two="1,0", status=1):
    return with_records(transformer=[f"3,4,0,'1',{codes},{magnetising},2,'T',{status}", impedance, one, two])


def model(text, name="a.raw"):
    return convert(text.encode(), name, objective="losses")


def test_the_tables():
    case = read(TEXT)
    assert case.bus["bus_i"].tolist() == [1, 2, 3, 4, 5, 11]
    assert (case.bus["Pd"].tolist(), case.bus["Bs"].tolist()) == ([0, 0, 90, 40, 10, 0], [0, 0, 12, 8, 0, 0])
    assert case.gen.values[1, :10].tolist() == [2, 60, 0, 150, -150, 1.01, 100, 1, 250, 0]
    assert case.gen_names == ["1 1", "2 G2"]
    assert case.branch.values[1].tolist() == [1, 3, 0.01, 0.08, 0.02, 200, 220, 240, 0, 0, 1, -360, 360]
    arms = [[2, 11, 0.0015, 0.07, 1.01], [4, 11, 0.0005, 0.03, 1], [5, 11, 0.0025, 0.09, 0.99]]
    assert case.branch.values[4:, [0, 1, 2, 3, 8]] == approx(np.array(arms))


@pytest.mark.parametrize("revision", range(29, 36))
def test_each_revision(revision):
    assert model(raw_text(sections(revision), revision)) == model(TEXT)


SAME = {
    "blanks for commas": TEXT.replace(",", "  "),
    "tabs and commas": TEXT.replace(",", "\t, "),
    "double quotes": TEXT.replace("'", '"'),
    "CRLF, and the end of a DOS file": TEXT.replace("\n", "\r\n") + "\x1a",
    "comments": re.sub(r"(?m)^(\d,.*)$", r"\1 / it's 1, 2", TEXT),
    "bare ends of sections": re.sub(r"(?m)^0 /.*", "0", TEXT),
    "blank lines": TEXT.replace("DATA\n", "DATA\n\n"),
    "odd names": changed("'BUS 1'", "'O'HARE, A/B'").replace("'BUS 2'", "'2'' B'"),
    "defaults": changed("3,'1',1,1,1,90,30,0,0,0,0", "3,,,,,90,3D1"),
    "no Q": TEXT.removesuffix("Q\n"),
    "a revision in the comment": raw_text(sections(29), 29).replace(", 29, 0, 0, 60 /", " / PSS/E-29.0"),
    "no revision": raw_text(sections(30), 30).replace(", 30, 0, 0, 60", ""),
    "no settings": re.sub("GENERAL.*\n.*\n", "", raw_text(sections(34), 34)),
    "no switching devices": raw_text({k: v for k, v in sections(34).items() if "switching" not in k}, 34),
}


@pytest.mark.parametrize("variant", SAME)
def test_other_spellings(variant):
    assert model(SAME[variant]) == model(SAME[variant], "standard input") == model(TEXT)


def test_a_packed_file():
    packed = gzip.compress(TEXT.encode())
    assert convert(packed, "a.raw.gz", objective="losses") == model(TEXT)
    with pytest.raises(CaseError, match="the gzip data end early"):
        read_case(packed[:-20], "a.raw.gz")


def test_loads_are_taken_at_the_saved_voltage():
    bus = read(changed("90,30,0,0,0,0", "90,30,10,5,20,-8")).bus
    assert (bus["Pd"][2], bus["Qd"][2]) == approx((90 + 9.8 + 20 * 0.98**2, 30 + 4.9 + 8 * 0.98**2))


def test_later_revisions_have_generation_within_loads_and_switching_devices():
    switch = "1,2,'1',0.0002" + ",500" * 12
    more = {
        "load": ["3,'1',1,1,1,90,30,0,0,0,0,1,1,0,20,5,1"],
        "system switching device": [f"{switch},2", f"{switch},0"],
    }
    case = read(raw_text(sections(35) | more, 35))
    assert (case.bus["Pd"][2], case.bus["Qd"][2]) == (70, 25)
    assert case.branch.values[-2:, [3, 5, 10]].tolist() == [[0.0002, 500, 1], [0.0002, 500, 0]]


@pytest.mark.parametrize(
    ("unit", "r", "x", "ratio"),
    [
        ({"codes": "2,2,1", "one": "225.4,0", "two": "115,0", "impedance": "0.003,0.09,50"}, 0.006, 0.18, 0.98),
        ({"codes": "3,1,1"}, 0.003, 0.09, 0.98),
        ({"codes": "3,2,1", "one": "1,253"}, 0.003 * 1.21, 0.09 * 1.21, 1.1),
        ({"codes": "1,3,1", "impedance": "1.5e6,0.05,50"}, 0.06, 0.08, 0.98),
        ({"two": "1.1,0"}, 0.003 * 1.21, 0.09 * 1.21, 0.98 / 1.1),
        ({"codes": "2,1,1", "one": ",", "two": "126.5"}, 0.003 * 1.21, 0.09 * 1.21, 1 / 1.1),
    ],
)
def test_the_units_of_a_transformer(unit, r, x, ratio):
    assert read(with_transformer(**unit)).branch.values[TRANSFORMER, [2, 3, 8]] == approx([r, x, ratio])


@pytest.mark.parametrize(
    ("unit", "shunt"),
    [
        ({"magnetising": "0.001,-0.004"}, 0.001 - 0.004j),
        ({"codes": "1,1,2", "magnetising": "1.5e5,0.005", "impedance": "0,0.1,50"}, 0.0015 - 0.002j),
        ({"codes": "1,1,2", "magnetising": "0,0.005", "one": "1,115"}, -0.02j),
    ],
)
def test_the_magnetising_admittance_is_a_shunt_at_the_first_bus(unit, shunt):
    assert read(with_transformer(**unit)).end_shunts[TRANSFORMER] == approx([shunt, 0])


@pytest.mark.parametrize(("status", "on"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])])
def test_the_status_of_three_windings(status, on):
    assert read(changed("'T3',1", f"'T3',{status}")).branch["status"][4:].tolist() == on


def test_what_is_out_of_service():
    assert read(with_transformer(status=2)).branch["status"][TRANSFORMER] == 0
    assert read(changed("4,1,0,1,1.05", "4,1,0,0,1.05")).bus["Bs"][3] == 0


def test_shunts_at_the_ends_of_a_line_go_out_with_it():
    whole, without = (network_of(read(t), False).buses.shunt for t in (TEXT, changed("-0.2,1", "-0.2,0")))
    assert whole - without == approx([0.002 - 0.1j, 0, 0.001 - 0.2j, 0, 0, 0])


@pytest.mark.parametrize("setting", ["1,5,20,500", "2,5,40,500"])
def test_a_two_terminal_line(setting):
    dcline = read(with_records(two_terminal_dc=[f"'DC',{setting}", *TWO_TERMINAL[1:]])).dcline
    assert dcline.values[0, :11] == approx([1, 3, 1, 20, 20, 0, 0, 1.02, 0.98, 17, 23])


def test_a_vsc_line_runs_towards_the_converter_that_feeds():
    """100 A lose 200 kW in each converter, the second at its least, and 20 kW in the line."""
    feeding, drawing = (
        read(with_records(vsc_dc_line=[*VSC[:2], VSC[2].replace(",10,", f",{mw},")])).dcline.values[0]
        for mw in (10, -10)
    )
    assert feeding == approx([1, 4, 1, 10.42, 10, 0, 0, 1.02, 1.01, 10.42, 10.42, -20, 30, -15, 25, 0.42, 0])
    assert drawing == approx([4, 1, 1, 10, 9.58, 0, 0, 1.01, 1.02, 10, 10, -15, 25, -20, 30, 0.42, 0])


WARNED = [
    (changed("90,30,0", "90,30,1"), "line 10: load data: constant current and admittance"),
    (changed("1.01,0,100", "1.01,3,100"), "line 19: generator data: the regulation of bus 3"),
    (changed("100,0,1,0,0", "100,0,1,0,0.1"), "line 18: generator data: the step-up transformer"),
    (changed("250,0", "250,0,1,1,0,1,0,1,0,1,3,0.9"), "line 18: generator data: the power factor"),
    (changed("0.99,0,0,90,0,0,0", "0.99,0,0,90,0,0,1"), "line 25: transformer data: tap control"),
    (changed("33,0", "33,1"), "line 25: transformer data: impedance correction"),
    (changed("0.004,0.16", "0.005,0.22"), "line 26: transformer data: winding 2 has no impedance"),
    (with_transformer(status=2), "line 25: transformer data: STAT is 2, .* out of service"),
    (with_transformer(codes="0,1,1"), "line 25: transformer data: CW is 0"),
    (changed("1,0,0,10", "1,2,50,10"), "line 35: area data: the control of interchange"),
    (changed("33, 0, 0", "33, 0, 1"), "line 1: ratings that limit the current"),
    (raw_text(sections(32), 32), "line 1: revision 32 has no voltage limits"),
    (with_records(two_terminal_dc=TWO_TERMINAL), "line 37: two-terminal DC data: .* no losses, .* within 15%"),
    (with_records(vsc_dc_line=VSC), "line 38: VSC data: the line is held at its set power"),
    (with_records(impedance_correction=["1,0.9,1.1"]), "line 39: impedance correction data: .* not modelled"),
    (with_records(multi_terminal_dc=["1,2,2,1"]), "line 40: multi-terminal DC data: .* not modelled"),
    (with_records(multi_section_line=["1,3,'&1',2"]), "line 41: multi-section line data: .* not modelled"),
    (with_records(inter_area_transfer=["1,2,'A',5"]), "line 44: inter-area transfer data: .* not modelled"),
    (with_records(facts_device=["'F',3,0,1"]), "line 46: FACTS data: .* not modelled"),
    (changed("\nQ\n", "\n'G','M',1,3\n0\nQ\n"), "line 49: GNE data: .* not modelled"),
    (changed("\nQ\n", "\n0\n3,'1',1\n0\nQ\n"), "line 50: induction machine data: .* not modelled"),
    (changed("\nQ\n", "\n0\n0\n1,'S'\n0\nQ\n"), "line 51: further data: .* not modelled"),
]


@pytest.mark.parametrize(("text", "message"), WARNED, ids=[message for _, message in WARNED])
def test_what_is_not_modelled_gets_a_warning(text, message):
    (warning,) = (line for line in read(text).warnings if "does not switch" not in line)
    assert re.match(rf"a\.raw: {message}", warning)


def test_a_switched_shunt_gets_a_warning():
    assert read(TEXT).warnings == ["a.raw: line 47: switched shunt data: the shunt does not switch, and stays at BINIT"]


REFUSED = [
    ("", "line 1: not a PSS/E case"),
    ("Title: a circuit\n", "line 1: not a PSS/E case"),
    (changed("0, 100.0", "1, 100.0"), "line 1: IC is 1"),
    (changed("100.0", "0"), "line 1: SBASE is 0"),
    (changed(" 33,", " 26,"), "line 1: revision 26 is not read"),
    (changed(" 33,", " 36,"), "line 1: revision 36 is not read"),
    (changed(", 33, 0, 0, 60", ""), "line 1: the revision is not stated"),
    (changed(" 33,", " 30,"), "line 14: fixed shunt data are said to begin here, but revision 30 has generator"),
    (TEXT[: TEXT.index("2,3,'1'")], "line 22: the file ends within its branch data"),
    (TEXT[: TEXT.index("0.003,0.09")], "line 30: transformer data: this record lacks some of its lines"),
    (changed("90,30", "9O,30"), "line 10: load data: field 6, PL, is '9O', and must be a number"),
    (changed("90,30", "1e99,30"), "line 10: load data: PL is 1e.99, which is out of range"),
    (changed("0.01,0.08", "0.01,"), "line 21: branch data: field 5, X, is missing"),
    (changed("0.01,0.08", "0,0"), "line 21: branch data: r and x are both 0"),
    (changed("'BUS 2'", "'BUS 2"), "line 5: a quotation mark is never closed"),
    (changed("2,3,'1'", "2,7,'1'"), "line 23: branch data: bus 7 is not in the bus data"),
    (changed("0 / END OF BUS", "5,'AGAIN'\n0 / END OF BUS"), "line 9: bus data: bus 5 is listed twice"),
    (changed("-0.2,1", "-0.2,7"), "line 22: branch data: ST is 7, and must be 0 or 1"),
    (with_transformer(codes="4,1,1"), "line 25: transformer data: CW is 4"),
    (with_transformer(codes="1,3,1", impedance="9e7,0.1"), "line 26: transformer data: with CZ = 3"),
    (with_transformer(codes="2,1,1").replace("'BUS 3',230", "'BUS 3',0"), "line 27: .* bus 3 has no base kV"),
    (with_records(vsc_dc_line=[VSC[0], VSC[1], VSC[1]]), "line 38: VSC data: one converter must have TYPE 1"),
    (changed("'BUS 2'", " " * 2000), "line 5: the line is longer than the limit"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(text, message):
    with pytest.raises(CaseError, match=rf"^a\.raw: {message}"):
        model(text)


@pytest.mark.parametrize("limit", ["MOST_CHARACTERS", "MOST_LINES"])
def test_limits_of_size(monkeypatch, limit):
    monkeypatch.setattr(lines, limit, 20)
    with pytest.raises(CaseError, match="the file is longer than the limit of 20 "):
        read(TEXT)


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_readable_model_or_one_line():
    outcomes = [case_mutations.exercise(raw_cases.damaged(random.Random(seed)), "test.raw") for seed in range(300)]
    assert 60 < outcomes.count("refused") < 240
