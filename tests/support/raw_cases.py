"""An invented PSS/E case with most kinds of record, written in any revision, and damaged copies of it."""

import re

import mutations

_JUNK = (*"01234Q'\"/\n", "-1", "0.5", "1e29", "1e-29", "1e-300", "1e999", "nan", "@!", ",,", "", "\n0 /\n")


def _rates(revision, rates):
    return rates + ",0" * 9 * (revision >= 34)


def sections(revision=33):
    """The lines of each section. Every revision describes the same network."""

    def since(first, text, before=""):
        return text if revision >= first else before

    def bus(number, kv, kind, vm, shunt="0,0"):
        return f"{number},'BUS {number}',{kv},{kind}," + since(31, f"1,1,1,{vm},0", f"{shunt},1,1,{vm},0,1")

    def unit(at, name, pg, vs):
        return f"{at},'{name}',{pg},0,150,-150,{vs},0,{since(35, '0,')}100,0,1,0,0,1,1,100,250,0"

    def line(ends, shunts="0,0,0,0"):
        name = since(34, "'A LINE',")
        return f"{ends},'1',0.01,0.08,0.02,{name}{_rates(revision, '200,220,240')},{shunts},1"

    def winding(ratio):
        return f"{ratio},0,0,{_rates(revision, '90,0,0')},0,0,{since(35, '0,')}1.1,0.9,1.1,0.9,33,0"

    buses = [bus(1, 230, 3, 1.02), bus(2, 230, 2, 1.01), bus(3, 230, 1, 0.98, shunt="1,12")]
    setting = since(35, "'1',") + "1," + since(32, "0,1,") + "1.05,0.95,0," + since(35, "0,") + since(30, "100,")
    return {
        "bus": [*buses, bus(4, 115, 1, 1), bus(5, 20, 1, 1)],
        "load": ["3,'1',1,1,1,90,30,0,0,0,0", "4,'1',1,1,1,40,10,0,0,0,0", "5,'1',1,1,1,10,2", "5,'2',0,1,1,99,9"],
        **since(31, {"fixed shunt": ["3,'1',1,1,12", "3,'2',0,5,50"]}, {}),
        "generator": [unit(1, "1", 0, 1.02), unit(2, "G2", 60, 1.01)],
        "branch": [line("1,2"), line("1,-3", "0.002,-0.1,0.001,-0.2"), line("2,3")],
        **since(34, {"system switching device": []}, {}),
        "transformer": [
            *["2,4,5,'1',1,1,1,0,0,2,'T3',1", "0.002,0.1,100,0.003,0.12,100,0.004,0.16,100,1,0"],
            *[winding(1.01), winding(1), winding(0.99)],
            *["3,4,0,'1',1,1,1,0.001,-0.004,2,'T2',1", "0.003,0.09,100", winding(0.98), "1,0"],
        ],
        "area": ["1,0,0,10,'ALL'"],
        "two-terminal DC": [],
        "VSC DC line": [],
        **({"switched shunt": [f"4,{setting}' ',8,2,4"]} if revision <= 30 else {}),
        **{name: [] for name in ("impedance correction", "multi-terminal DC", "multi-section line")},
        "zone": ["1,'ONE'"],
        "inter-area transfer": [],
        "owner": [],
        "FACTS device": [],
        **since(31, {"switched shunt": [f"4,{setting}' ',8,2,4"]}, {}),
    }


TWO_TERMINAL = ["'DC',1,5,20,500", "1,2,25,15,0,0,230", "3,2,25,15,0,0,230"]
VSC = ["'VSC',1,2", "1,1,1,100,1.02,100,1,0,0,0,1,30,-20", "4,2,1,10,1.01,50,0.5,200,0,0,1,25,-15"]


def raw_text(records, revision=33):
    text = f"0, 100.0, {revision}, 0, 0, 60 / invented\nA title, with 'quotes\n\n"
    if revision >= 34:
        text = f"@!IC,SBASE,REV\n{text}GENERAL, THRSHZ=0.0001\n0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA\n"
    for name, following in zip(records, [*list(records)[1:], "GNE"], strict=True):
        text += "".join(f"{line}\n" for line in records[name])
        text += f"0 / END OF {name.upper()} DATA, BEGIN {following.upper()} DATA\n"
    return text + "Q\n"


def damaged(draw, given=()):
    """A case with fields replaced, with a line lost or repeated, or with the damage that any file may suffer."""
    revision = draw.randrange(29, 36)
    text = raw_text(sections(revision) | {"two-terminal DC": TWO_TERMINAL, "VSC DC line": VSC}, revision)
    text = text.replace("'1',1,1,1,0", f"'1',{draw.randint(1, 3)},{draw.randint(1, 3)},{draw.randint(1, 2)},0")
    if given and draw.random() < 0.3:
        text = draw.choice(given).decode("latin-1")
    words = re.split(r"([,\n])", text)
    for _ in range(draw.choice([0, 1, 1, 2, 5])):
        words[2 * draw.randrange(len(words) // 2)] = draw.choice(_JUNK)
    lines = "".join(words).split("\n")
    if draw.random() < 0.2:
        place = draw.randrange(len(lines))
        lines[place : place + 1] = [lines[place]] * draw.choice([0, 2])
    data = "\n".join(lines).encode()
    return mutations.mutated(data, draw) if draw.random() < 0.2 else data
