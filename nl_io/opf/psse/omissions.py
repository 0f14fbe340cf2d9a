"""A warning for each kind of thing in a .raw file that is left out of the model, or is simpler in it."""

import numpy as np

from nl_io.arrays import Mask
from nl_io.opf.psse import layouts
from nl_io.opf.psse.buses import USUAL_VM_LIMITS
from nl_io.opf.psse.dc_lines import PLAY
from nl_io.opf.psse.sections import Raw
from nl_io.opf.table import Table

_PASSED_OVER = {
    layouts.CORRECTION: "these tables are not modelled, and each transformer keeps its stated impedance",
    layouts.MULTI_TERMINAL: "these lines are not modelled, and their power is left out",
    layouts.MULTI_SECTION: "the grouping is not modelled, and each section is a branch that goes out alone",
    layouts.TRANSFER: "scheduled transfers are not modelled",
    layouts.FACTS: "these devices are not modelled, and are left out",
    layouts.GNE: "these devices are not modelled, and are left out",
    layouts.INDUCTION: "these machines are not modelled, and their power is left out",
    layouts.FURTHER: "what follows the last known section, such as the nodes of substations, is not modelled",
}
"""The other sections that are passed over hold only names, and settings of PSS/E's own solver."""


def omissions(raw: Raw) -> list[str]:
    place, heading = raw.lines.place, raw.lines.place(raw.heading_line)
    warnings = []
    if "NVHI" not in raw[layouts.BUS].columns:
        high, low = USUAL_VM_LIMITS
        warnings.append(f"{heading}: revision {raw.revision} has no voltage limits; {low} and {high} p.u. are used")
    if raw.rates_are_currents:
        warnings.append(f"{heading}: ratings that limit the current are taken to limit the MVA, at any voltage")
    warnings += [*_of_injections(raw), *_of_controls(raw)]
    for section, line in raw.passed_over.items():
        if section in _PASSED_OVER:
            warnings.append(f"{place(line)}: {section} data: {_PASSED_OVER[section]}")
    return warnings


def _on(records: Table, status: str) -> Table:
    return records.where(records[status] != 0) if status in records.columns else records


def _of_injections(raw: Raw) -> list[str]:
    load, gen = _on(raw[layouts.LOAD], "STATUS"), _on(raw[layouts.GENERATOR], "STAT")
    classic, vsc = _on(raw[layouts.TWO_TERMINAL], "MDC"), _on(raw[layouts.VSC], "MDC")
    varies = np.logical_or.reduce([load[name] != 0 for name in ("IP", "IQ", "YP", "YQ")])
    is_remote = (gen["IREG"] != 0) & (gen["IREG"] != gen["I"])
    lossless = f"the converters are not modelled; the line has no losses, and stays within {PLAY:.0%} of its set point"
    held = "the line is held at its set power and losses; of its converters' controls and limits only Q's are modelled"
    return [
        *load.warnings(varies, "constant current and admittance are taken as constant power at the saved voltage"),
        *gen.warnings(is_remote, "the regulation of bus {} is not modelled; VS is for the unit's own bus", gen["IREG"]),
        *gen.warnings((gen["RT"] != 0) | (gen["XT"] != 0), "the step-up transformer in RT and XT is not modelled"),
        *gen.warnings(gen["WMOD"] > 1, "the power factor of WMOD = {} is not modelled; QT and QB hold", gen["WMOD"]),
        *classic.warnings(np.ones(len(classic), bool), lossless),
        *vsc.warnings(np.ones(len(vsc), bool), held),
    ]


def _of_controls(raw: Raw) -> list[str]:
    head, _, *windings = raw.tables[layouts.TRANSFORMER]
    shunt, area = _on(raw[layouts.SWITCHED_SHUNT], "STAT"), raw[layouts.AREA]

    def of_a_winding(column: str) -> Mask:
        found = (windings[0][column] > 0) | (windings[1][column] > 0)
        found[head["K"] != 0] |= windings[2][column] > 0
        return np.asarray(found & (head["STAT"] != 0))

    return [
        *head.warnings(of_a_winding("COD"), "tap control is not modelled; the ratio and the angle stay as saved"),
        *head.warnings(of_a_winding("TAB"), "impedance correction is not modelled; the stated impedance is used"),
        *shunt.warnings(np.ones(len(shunt), bool), "the shunt does not switch, and stays at BINIT"),
        *area.warnings((area["ISW"] != 0) | (area["PDES"] != 0), "the control of interchange is not modelled"),
    ]
