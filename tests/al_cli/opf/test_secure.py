"""alsolve-opf --secure, on cases whose answers can be worked out by hand, and against the whole model."""

import re

import pytest
from pytest import approx

import opf_cases as c
from opf_cases import by_first_column, case_bytes, five_bus, line, run_opf, two_buses

RATE_B, RATE_C = 6, 7


@pytest.fixture
def secure(tmp_path, opf_here):
    def run(case, *flags, outages=None):
        (tmp_path / "case.m").write_bytes(case_bytes(case))
        if outages:
            (tmp_path / "out.csv").write_text("label,element,number\n" + outages)
        return opf_here("case.m", "--secure", "out.csv" if outages else "branches", *flags)

    return run


def table(done):
    assert done.returncode == 0, done.stderr
    return by_first_column(done.stdout.decode())


def parallel(count=2):
    """Lines of 50 MW bring cheap power to a load of 100 MW. They bear 60 MW at rating B, and 70 MW at rating C."""
    case = two_buses()
    case["branch"] = [line(1, 2, rating=50, x=1e-3) for _ in range(count)]
    for branch in case["branch"]:
        branch[RATE_B], branch[RATE_C] = 60, 70
    return case


def meshed():
    """The example, with room for an outage, a phase shift and a DC line."""
    case = five_bus()
    for branch in case["branch"]:
        branch[RATE_C] = 1.5 * branch[c.RATING]
    case["gen"][1][c.QMAX], case["gen"][2][c.QMAX] = 150, 80
    case["dcline"] = [c.dcline(10, 41, 0, 10, 0.1, 0.02)]
    return case


@pytest.mark.parametrize("form", ["dc-matpower", "polar"])
@pytest.mark.parametrize(("flags", "sent"), [([], 70), (["--rating", "b"], 60), (["--rating", "A"], 50)])
def test_the_line_that_is_left_limits_the_dispatch(secure, form, flags, sent):
    done = secure(parallel(), "--form", form, "--csv", "generators", *flags)
    assert ([row["p_mw"] for row in table(done).values()], done.stderr) == (approx([sent, 100 - sent], abs=1e-3), "")


def test_branches_with_one_label_go_out_together(secure):
    done = secure(parallel(3), "--form", "dc", "--csv", "branches", outages="both,branch,1\nboth,branch,2\n")
    assert [row["p_from_mw"] for row in table(done).values()] == approx([70 / 3] * 3)
    assert [row["rating_price_per_mvah"] for row in table(done).values()] == approx([0, 0, 20], abs=1e-4)


@pytest.mark.parametrize("form", ["dc-matpower", "polar", "cartesian", "approx"])
def test_rounds_end_at_the_answer_of_the_whole_model(secure, alsolve, tmp_path, form):
    case = meshed()
    assert secure(case, "--form", form, "-o", "whole.nl").returncode == 0
    assert "p_balance[30,6]" in (tmp_path / "whole.row").read_text().split()
    alsolve("whole.nl", sol="whole.sol")
    whole, rounds = (
        table(secure(case, "--form", form, "--csv", "buses", *sol)) for sol in (["--sol", "whole.sol"], [])
    )
    intact = table(run_opf("case.m", "--form", form, "--csv", "buses", cwd=tmp_path))
    assert rounds[30]["price_per_mwh"] != approx(intact[30]["price_per_mwh"], abs=0.1)
    for bus, row in whole.items():
        assert rounds[bus] == approx(row, abs=2e-2)


@pytest.mark.parametrize("form", ["dc-matpower", "polar"])
def test_a_price_is_the_cost_of_more_load_in_all_states(secure, form):
    case, costs = meshed(), []
    price = table(secure(case, "--form", form, "--csv", "buses"))[30]["price_per_mwh"]
    for load in 139.9, 140.1:
        case["bus"][2][c.PD] = load
        costs.append(float(re.search(rb"mpc.f = (.*);", secure(case, "--form", form, "--solved", "-").stdout)[1]))
    assert price == approx((costs[1] - costs[0]) / 0.2, rel=1e-3)


def test_a_branch_without_susceptance_carries_nothing_after_an_outage(secure):
    case = parallel()
    case["branch"][1][c.R], case["branch"][1][c.X] = 0.1, 0
    assert table(secure(case, "--form", "dc", "--csv", "generators"))[2]["p_mw"] == approx(100)


def test_another_unit_makes_up_the_losses_if_the_reference_has_none(secure):
    case = meshed()
    case["bus"][0][c.TYPE], case["bus"][2][c.TYPE] = 2, 3
    done = secure(case, "--csv", "generators")
    assert "those at bus 10 make up the losses" in done.stderr
    assert table(done)[2]["p_mw"] == approx(table(secure(meshed(), "--csv", "generators"))[2]["p_mw"], abs=1e-3)


def test_outages_that_split_the_network_are_skipped_or_refused(secure):
    case = parallel()
    case["bus"].append(c.bus(3, load=5))
    case["branch"].append(line(2, 3))
    done = secure(case)
    assert (done.returncode, done.stdout[:1]) == (0, b"g")
    assert done.stderr == "alsolve-opf: warning: case.m: branch 3 is skipped, as the outage would split the network\n"
    for outages, cause in (
        ("spur,branch,3\n", "'spur' splits the network: it parts bus 3 from the rest"),
        ("x,branch,1\nx,branch,2\n", "'x' splits the network: it parts bus 1 from the rest"),
        ("unit,generator,2\n", "'unit' takes out generator 2, and --secure is for outages of branches"),
    ):
        done = secure(case, outages=outages)
        assert (done.returncode, done.stdout, done.stderr) == (2, b"", f"alsolve-opf: out.csv: the outage {cause}\n")


def test_no_secure_dispatch_is_told_with_its_remedies(secure):
    case = parallel()
    case["gen"][1][c.PMAX] = 20
    dc, ac = (secure(case, "--form", form, "--csv", "buses", outages="one,branch,1\n") for form in ("dc", "polar"))
    assert (dc.returncode, dc.stdout, ac.returncode, ac.stdout) == (1, b"", 1, b"")
    assert dc.stderr.replace("alsolve-opf: ", "").splitlines() == [
        "case.m: nothing written, as no secure dispatch was found: no feasible point was found",
        "it is secure with ratings passed by 10 MW: 10 MW on branch 2 (bus 1 to 2) after the outage 'one'",
        "it is secure with 10 MW of load shed: 10 MW at bus 2",
    ]
    assert "10 MVA on branch 2 (bus 1 to 2), after the outage 'one'\n" in ac.stderr


def test_a_case_that_fails_intact_does_not_blame_an_outage(secure):
    case = parallel()
    case["gen"][1][c.PMAX], case["bus"][1][c.PD] = 20, 130
    done = secure(case, "--form", "dc", "--csv", "buses")
    assert done.returncode == 1
    assert "before any outage\nalsolve-opf: it is feasible with 10 MW of load shed" in done.stderr
