"""Odd corners of MATPOWER's format mean what they mean to MATPOWER, or get a warning."""

import numpy as np
import pytest
from pytest import approx

from nl_io.opf import FORMS, CaseError, PowerFlow, convert
from nl_io.opf.case import read_case
from nl_io.opf.matlab import result_of, syntax
from nl_io.opf.network import network_of, ratings
from nl_io.opf.solved_case import solved_case
from opf_cases import ANGMAX, BS, CHARGING, STATUS, Answer, case_bytes, dcline, five_bus, line, two_buses


def warnings_of(tables):
    return PowerFlow.read(case_bytes(tables), "a.m").warnings()


def without_version(tables):
    return read_case(case_bytes(tables).replace(b"mpc.version = '2';", b""), "a.m")


def test_without_a_version_the_width_of_gen_decides():
    tables = two_buses()
    tables["branch"][0][STATUS + 1 :] = [70, 5, -70, -4]
    solved_flows = without_version(tables)
    assert (solved_flows.branch["angmin"].tolist(), solved_flows.warnings) == ([0], [])
    tables["branch"][0][STATUS + 1 :] = [-30, 30]
    (warning,) = without_version(tables).warnings
    assert "mpc.branch: without mpc.version this is version 1" in warning
    tables["gen"] = [row + [0] * 11 for row in tables["gen"]]
    assert without_version(tables).branch.values[0, ANGMAX] == 30


def test_a_branch_with_a_negative_status_is_in_service():
    tables = five_bus()
    tables["branch"][0][STATUS] = -1
    assert convert(case_bytes(tables), "a.m") == convert(case_bytes(five_bus()), "a.m")


def test_a_decimal_comma_in_every_cost_gets_a_warning():
    text = case_bytes(two_buses()).replace(b"2 10 0;", b"2 10,5 7.5;").replace(b"2 30 0;", b"2 30,5 7;")
    (warning,) = PowerFlow.read(text, "a.m").warnings()
    assert "mpc.gencost: n = 2 calls for 2 numbers after it, and the further ones are ignored" in warning


def test_links_of_p_and_q_that_matpower_refuses_get_a_warning():
    tables = two_buses()
    tables["gen"] = [tables["gen"][0] + [0, 500, 0, 0, 0, 0], [2, 0, 0, 5, -5, 1, 100, 1, 0, -20] + [0] * 6]
    curve, load = warnings_of(tables)
    assert "line 7: mpc.gen: Pc1 and Pc2 differ" in curve and "line 8: mpc.gen: this dispatchable load" in load


@pytest.mark.parametrize(
    ("repeating", "plain"),
    [
        ([1, 0, 0, 4, 0, 0, 50, 400, 50, 400, 200, 2500], [1, 0, 0, 3, 0, 0, 50, 400, 200, 2500]),
        ([1, 0, 0, 4, 0, 0, 0, 0, 0, 0, 200, 2500], [1, 0, 0, 2, 0, 0, 200, 2500]),
        ([1, 0, 0, 2, 50, 400, 50, 400], [2, 0, 0, 1, 400]),
    ],
)
def test_a_repeated_point_of_a_cost_is_dropped(repeating, plain):
    first, second = (two_buses() | {"gencost": [cost, [2, 0, 0, 2, 30, 0]]} for cost in (repeating, plain))
    assert convert(case_bytes(first), "a.m") == convert(case_bytes(second), "a.m")


@pytest.mark.parametrize("form", FORMS)
def test_a_branch_from_a_bus_to_itself_is_a_shunt(form):
    loop, shunt = two_buses(r=0.01), two_buses(r=0.01)
    loop["gen"][1][3:5] = shunt["gen"][1][3:5] = [0, 0]
    loop["branch"].append([*line(2, 2, rating=50, r=0.01)[:-2], -30, 30])
    loop["branch"][1][CHARGING], shunt["bus"][1][BS] = 0.6, 60
    assert Answer(loop, form).cost == approx(Answer(shunt, form).cost, rel=1e-7)


def test_a_dc_line_that_can_make_power_gets_a_warning():
    (warning,) = warnings_of(two_buses() | {"dcline": [dcline(2, 1, -200, 200, loss1=0.1)]})
    assert "from bus 1 to bus 2, MATPOWER's formula for the losses makes power, up to 22.2 MW" in warning
    assert not warnings_of(two_buses() | {"dcline": [dcline(2, 1, 0, 200, loss1=0.1), dcline(2, 1, -200, 200)]})


def test_a_case_solved_in_a_dc_form_keeps_its_set_points():
    tables = two_buses() | {"dcline": [[1, 2, 1, 0, 0, 3, 4, 1.03, 1.02, 0, 9, -9, 9, -9, 9, 0, 0]]}
    tables["gen"][0][2], tables["gen"][0][5] = 12, 1.04
    case = read_case(solved_case(Answer(tables, "dc").solved, "a"), "a.m")
    assert case.gen.values[0, [1, 2, 5]] == approx([100, 12, 1.04], abs=1e-5)
    assert case.dcline.values[0, 5:9].tolist() == [3, 4, 1.03, 1.02]


def test_ratings_fall_back_from_c_to_b_to_a():
    tables = two_buses()
    stated = [10, 20, 30], [10, 20, 0], [10, 0, 0], [0, 0, 0]
    tables["branch"] = [[1, 2, 0, 0.1, 0, *three, 0, 0, 1] for three in stated]
    network = network_of(read_case(case_bytes(tables), "a.m"))
    expected = [[0.1, 0.1, 0.1, np.inf], [0.2, 0.2, 0.1, np.inf], [0.3, 0.2, 0.1, np.inf]]
    assert [ratings(network, letter).tolist() for letter in "ABC"] == expected


def test_the_fields_of_studies_over_time():
    more = b"mpc.gen(:, 19) = [3; 4];\nmpc.time_elapsed = 0.5;\nmpc.gen_name = {'a;b' 'CT'\n'it''s' 'WIND'};\n"
    case = read_case(case_bytes(two_buses() | {"storage": [list(range(1, 18))]}) + more, "a.m")
    assert (case.gen["ramp_30"].tolist(), case.gen_names, case.warnings) == ([3, 4], ["a;b", "it's"], [])
    assert (case.storage["energy"].tolist(), case.storage["status"].tolist()) == ([4], [17])


def test_a_table_of_named_constants_counts_as_one_word(monkeypatch):
    monkeypatch.setattr(syntax, "MOST_WORDS", 20)
    table = "t = [\n" + "1 0 CT_TBRCH 4 BR_STATUS CT_REP 1.E1;\n" * 9 + "2 0 CT_TGENCOST 1 CT_MODCOST_X CT_REL -2];"
    field = result_of(f"function t = changes\ndefine_constants;\n{table}", "a.m", "chgtab")
    assert field.matrix()[-2:].tolist() == [[1, 0, 3, 4, 11, 1, 10], [2, 0, 9, 1, -2, 2, -2]]
    assert field.message("odd", 9) == "a.m: line 13: t: odd"
    with pytest.raises(CaseError, match="BR_STATUS is not defined; put define_constants"):
        result_of(table, "a.m", "t")
