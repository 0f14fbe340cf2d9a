"""The sections of each revision in their order, and the fields of their records by the names that PSS/E gives them.

In a layout `NAME=1` has a default, `'NAME` is text, and `-` is a field that is passed over, as are all further ones.
"""

REVISIONS = range(29, 36)

BUS, LOAD, FIXED_SHUNT, GENERATOR, BRANCH = "bus", "load", "fixed shunt", "generator", "branch"
SWITCH, TRANSFORMER, AREA, TWO_TERMINAL, VSC = "switching device", "transformer", "area", "two-terminal DC", "VSC"
CORRECTION, MULTI_TERMINAL, MULTI_SECTION = "impedance correction", "multi-terminal DC", "multi-section line"
ZONE, TRANSFER, OWNER, FACTS, SWITCHED_SHUNT = "zone", "inter-area transfer", "owner", "FACTS", "switched shunt"
SYSTEM, GNE, INDUCTION, FURTHER = "system-wide", "GNE", "induction machine", "further"


def sections_of(revision: int) -> list[str]:
    """Those that a whole file has. `LAST_SECTIONS` may follow."""
    old = revision <= 30
    return [
        *[BUS, LOAD, *[FIXED_SHUNT] * (not old), GENERATOR, BRANCH, *[SWITCH] * (revision >= 34), TRANSFORMER, AREA],
        *[TWO_TERMINAL, VSC, *[SWITCHED_SHUNT] * old, CORRECTION, MULTI_TERMINAL, MULTI_SECTION, ZONE, TRANSFER],
        *[OWNER, FACTS, *[SWITCHED_SHUNT] * (not old)],
    ]


LAST_SECTIONS = GNE, INDUCTION


def layouts_of(revision: int) -> dict[str, list[str]]:
    """For each section that is read, the layout of each line of a record."""

    def since(first: int, fields: str, before: str = "") -> str:
        return fields if revision >= first else before

    rates = "RATEA=0 RATEB=0 RATEC=0" + since(34, " -" * 9)
    winding = f"WINDV=0 NOMV=0 ANG=0 {rates} COD=0 - {since(35, '-')} - - - - - TAB=0"
    impedances = "R1-2=0 X1-2 SBASE1-2=0 R2-3=0 X2-3=0 SBASE2-3=0 R3-1=0 X3-1=0 SBASE3-1=0 VMSTAR=1 ANSTAR=0"
    converter = "IBUS TYPE MODE=1 DCSET ACSET=1 ALOSS=0 BLOSS=0 MINLOSS=0 - - - MAXQ=9999 MINQ=-9999"
    return {
        BUS: [
            "I 'NAME BASKV=0 IDE=1 "
            + since(31, "AREA=1 ZONE=1 - VM=1 VA=0", before="GL=0 BL=0 AREA=1 ZONE=1 VM=1 VA=0")
            + since(33, " NVHI=1.1 NVLO=0.9")
        ],
        LOAD: ["I - STATUS=1 - - PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0" + since(34, " - - - DGENP=0 DGENQ=0 DGENF=0")],
        FIXED_SHUNT: ["I - STATUS=1 GL=0 BL=0"],
        GENERATOR: [
            f"I 'ID PG=0 QG=0 QT=9999 QB=-9999 VS=1 IREG=0 {since(35, '-')} MBASE=0 - - RT=0 XT=0 - STAT=1 - "
            f"PT=9999 PB=-9999 {since(35, '-')} - - - - - - - - WMOD=0"
        ],
        BRANCH: [f"I J - R=0 X B=0 {since(34, '-')} {rates} GI=0 BI=0 GJ=0 BJ=0 ST=1"],
        SWITCH: [f"I J - X=0.0001 {rates} STAT=1"],
        TRANSFORMER: ["I J K=0 - CW=1 CZ=1 CM=1 MAG1=0 MAG2=0 - - STAT=1", impedances, winding, winding, winding],
        AREA: ["I ISW=0 PDES=0"],
        TWO_TERMINAL: ["- MDC=0 - SETVL VSCHD", "IP - ANMX ANMN", "IP - ANMX ANMN"],
        VSC: ["- MDC=1 RDC=0", converter, converter],
        SWITCHED_SHUNT: [
            f"I {since(35, '-')} MODSW=1 {since(32, '- STAT=1')} - - - {since(35, '-')} {since(30, 'RMPCT=100')} "
            "- BINIT=0"
        ],
    }
