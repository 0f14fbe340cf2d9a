"""MATPOWER cases for tests: tables as lists of rows, which a test may change and write out again."""

import csv
import io
import re
import subprocess

import alsolve
from harness import COMMAND, EXAMPLES, HANG_SECONDS
from nl_io.opf import TABLES, PowerFlow
from nl_io.opf.csv_tables import csv_text

EXAMPLE = EXAMPLES / "five_bus.m"
EXAMPLE_TEXT = EXAMPLE.read_text("utf-8")

# Columns, from 0.
TYPE, PD, QD, GS, BS, VA, VMAX, VMIN = 1, 2, 3, 4, 5, 8, 11, 12
QMAX, QMIN, GEN_STATUS, PMAX, PMIN = 3, 4, 7, 8, 9
R, X, CHARGING, RATING, RATIO, SHIFT, STATUS, ANGMIN, ANGMAX = 2, 3, 4, 5, 8, 9, 10, 11, 12


def five_bus():
    tables = re.findall(r"mpc\.(\w+) = \[\n(.*?);\n\];", EXAMPLE_TEXT, re.DOTALL)
    return {name: [[float(word) for word in row.split()] for row in body.split(";")] for name, body in tables}


def bus(number, kind=1, load=0):
    return [number, kind, load, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9]


def generator(at, p_max=500):
    return [at, 0, 0, 300, -300, 1, 100, 1, p_max, 0]


def line(start, end, rating=0, r=0, x=0.1):
    return [start, end, r, x, 0, rating, 0, 0, 0, 0, 1, 0, 0]


def linear_cost(price, width=0):
    return [2, 0, 0, 2, price, 0] + [0] * width


def dcline(start, end, p_min, p_max, loss0=0, loss1=0, q=10):
    return [start, end, 1, 0, 0, 0, 0, 1, 1, p_min, p_max, -q, q, -q, q, loss0, loss1]


def two_buses(**branch):
    """Power costs 10 at bus 1 and 30 at bus 2, which has a load of 100 MW."""
    return {
        "bus": [bus(1, kind=3), bus(2, load=100)],
        "gen": [generator(1), generator(2)],
        "branch": [line(1, 2, **branch)],
        "gencost": [linear_cost(10), linear_cost(30)],
    }


def case_bytes(tables, base=100):
    text = f"mpc.version = '2'; mpc.baseMVA = {base};\n"
    for name, rows in tables.items():
        text += f"mpc.{name} = [\n" + "".join(" ".join(map(repr, row)) + ";\n" for row in rows) + "];\n"
    return text.encode()


def by_first_column(text):
    """A CSV table as {first cell: {heading: number, or None if empty}}."""
    rows = [{k: float(v) if v else None for k, v in row.items()} for row in csv.DictReader(io.StringIO(text))]
    return {int(next(iter(row.values()))): row for row in rows}


class Answer:
    """A case solved in this process: its cost, and its tables `buses`, `generators`, `branches` and `dclines`."""

    def __init__(self, tables, form="polar", base=100, objective="cost"):
        flow = PowerFlow.read(case_bytes(tables, base), "case.m", form, objective)
        result = alsolve.solve(flow.problem)
        assert result.status == "solved", result.message
        self.cost, self.warnings, self.solved = result.objective, flow.warnings(), flow.solved(result.x, result.y)
        for name, table in TABLES.items():
            setattr(self, name, by_first_column(csv_text(table(self.solved))))

    def angle(self, start, end):
        return self.buses[start]["va_deg"] - self.buses[end]["va_deg"]


def run_opf(*arguments, cwd, stdin=b"", stdout=subprocess.PIPE):
    """Run alsolve-opf. Standard error comes back as text."""
    command = [COMMAND.with_name("alsolve-opf"), *arguments]
    done = subprocess.run(
        command, cwd=cwd, input=stdin, stdout=stdout, stderr=subprocess.PIPE, timeout=HANG_SECONDS, check=False
    )
    done.stderr = io.TextIOWrapper(io.BytesIO(done.stderr), "locale").read()
    return done
