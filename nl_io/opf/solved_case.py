"""A case with its solution and its multipliers in MATPOWER's columns (MATPOWER User's Manual, appendix B)."""

import re

import numpy as np

from nl_io.arrays import Integers, Vector
from nl_io.opf.case import COST_TABLES, RESULT_FIELDS, Table
from nl_io.opf.matlab import Cells, Field, Matrix
from nl_io.opf.matlab.source import quoted
from nl_io.opf.network import BUS_TYPES, GENERATOR_BUS, LOAD_BUS, shunts_of
from nl_io.opf.solved import Solved

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin lam_P lam_Q mu_Vmax mu_Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf mu_Pmax mu_Pmin mu_Qmax mu_Qmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax "
    "Pf Qf Pt Qt mu_Sf mu_St mu_angmin mu_angmax",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1 "
    "mu_Pmin mu_Pmax mu_QminF mu_QmaxF mu_QminT mu_QmaxT",
}
_VOLTAGES = {"Vm", "Va", "Vg", "Vf", "Vt"}
"""An element out of service keeps these. Its other results are 0."""
_SET_POINTS = {"Qg", "Vg", "Qf", "Qt", "Vf", "Vt"}
"""A DC form has no values for these, and a later power flow needs the case's own."""
_MULTIPLIERS = ("lam_", "mu_")


def solved_case(solved: Solved, name: str) -> bytes:
    """A function file that MATPOWER can load. The name is made into one that MATLAB allows."""
    case = solved.network.case
    function = re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"\W", "_", name, flags=re.ASCII))
    parts = [
        f"function mpc = {function}\n% An optimal power flow, solved for least "
        f"{solved.formulation.model.objective_name}. mpc.f is the objective.\n",
        f"mpc.version = '2';\nmpc.baseMVA = {_numeral(case.base_mva)};\n",
        f"mpc.f = {_numeral(solved.objective)};\nmpc.success = 1;\n",
    ]
    if solved.network.branches.end_shunts.any():
        parts.append("\n% Gs and Bs include the shunts at the ends of the branches that are in service.\n")
    for key, (table, rows, found) in _results(solved).items():
        results = {h: found[h] for h in found if solved.formulation.reactive or h not in _SET_POINTS}
        if len(table) or key != "dcline":
            headings = [h for h in _HEADINGS[key].split() if solved.has_duals or not h.startswith(_MULTIPLIERS)]
            values = _filled(table, headings, rows, results, keep_further=solved.has_duals)
            parts.append("\n%\t" + "\t".join(headings) + f"\nmpc.{key} = {_table(values)};\n")
    for key, field in case.fields.items():
        if key not in {*_HEADINGS, *RESULT_FIELDS, "version", "baseMVA"}:
            parts.append(f"\nmpc.{key} = {_literal(key, field)};\n")
    return "".join(parts).encode(case.encoding)


def _results(solved: Solved) -> dict[str, tuple[Table, Integers, dict[str, Vector]]]:
    """For each table, the rows that are in service, and their results by heading."""
    network, case, shadow = solved.network, solved.network.case, solved.shadow_prices
    buses, generators, branches, dclines = network.buses, network.generators, network.branches, network.dclines

    def named(headings: str, *groups: tuple[Vector, ...]) -> dict[str, Vector]:
        return dict(zip(headings.split(), (column for group in groups for column in group), strict=True))

    vm, va = solved.voltages()
    bus = named("Vm Va lam_P lam_Q mu_Vmin mu_Vmax", (vm, va), solved.prices(), shadow("vm"))
    gen = named("Pg Qg Vg", solved.power(lambda power: power.generated), (vm[generators.bus],))
    gen |= named("mu_Pmin mu_Pmax mu_Qmin mu_Qmax", shadow("pg"), shadow("qg"))
    branch = named("Pf Qf Pt Qt", solved.power(lambda p: p.branches.at_from), solved.power(lambda p: p.branches.at_to))
    branch |= named("mu_angmin mu_angmax", shadow("angle"))
    branch |= {"mu_Sf": shadow("rating_from").upper, "mu_St": shadow("rating_to").upper}
    # Of a DC line, MATPOWER counts only Pf as going in. The rest come out.
    (pf, qf), (pt, qt) = solved.power(lambda p: p.dclines.at_from), solved.power(lambda p: p.dclines.at_to)
    dcline = named("Pf Pt Qf Qt Vf Vt", (pf, -pt, -qf, -qt, vm[dclines.from_bus], vm[dclines.to_bus]))
    dcline |= named("mu_Pmin mu_Pmax mu_QminF mu_QmaxF mu_QminT mu_QmaxT", *map(shadow, ("dc_p", "dc_qf", "dc_qt")))

    usual_type = np.where(np.isin(case.bus["bus_i"], buses.number[generators.bus]), GENERATOR_BUS, LOAD_BUS)
    valid_type = np.where(np.isin(case.bus["type"], BUS_TYPES), case.bus["type"], usual_type)
    moved = np.zeros(len(case.bus), np.complex128)
    moved[buses.row] = shunts_of(branches, np.arange(len(branches.number)), len(buses.row)) * case.base_mva
    with_shunts = case.bus.with_column("Gs", case.bus["Gs"] + moved.real).with_column("Bs", case.bus["Bs"] + moved.imag)
    return {
        "bus": (with_shunts.with_column("type", valid_type), buses.row, bus),
        "gen": (case.gen, generators.number - 1, gen),
        "branch": (case.branch, branches.number - 1, branch),
        "dcline": (case.dcline, dclines.number - 1, dcline),
    }


def _filled(
    table: Table, headings: list[str], rows: Integers, results: dict[str, Vector], keep_further: bool
) -> Vector:
    """The table's own columns after the last heading are kept only if that leaves no old multipliers."""
    values = np.pad(table.values, [(0, 0), (0, max(len(headings) - table.values.shape[1], 0))])
    for column, heading in enumerate(headings):
        if heading in results:
            if heading not in _VOLTAGES:
                values[:, column] = 0.0
            values[rows, column] = np.nan_to_num(results[heading])
    return values if keep_further else values[:, : len(headings)]


def _literal(key: str, field: Field) -> str:
    if isinstance(field.value, Matrix):
        numbers = field.value.numbers.astype(np.float64)
        if key in COST_TABLES:
            numbers[np.isnan(numbers)] = 0.0  # short rows are filled as MATPOWER fills them
        return _numeral(numbers.item()) if numbers.size == 1 else _table(numbers)
    return field.value.literal if isinstance(field.value, Cells) else quoted(field.value)


def _table(values: Vector) -> str:
    return "[\n" + "".join("\t" + "\t".join(map(_numeral, row)) + ";\n" for row in values.tolist()) + "]"


def _numeral(number: float) -> str:
    """The shortest that reads back as the same number."""
    return repr(number + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
