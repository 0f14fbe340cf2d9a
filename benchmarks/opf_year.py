"""The memory in which a year of hours resumes and is reported: python benchmarks/opf_year.py [--hours N] [--rest]

A few hours of a PGLib case are solved, and their records are repeated under the labels of the others. The last hour is
left for the resume to solve. The commands run side by side, one for each core, so their times are not exact.
"""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from pglib import chosen_cases, parser_with_cases

FACTORS = (0.85, 0.9, 0.95, 1.0)
STOPWATCH = Path(__file__).with_name("stopwatch.py").resolve()
REPORTS = [
    "--table prices --plot prices.png --csv /dev/null",
    "--plot profile.png --csv /dev/null",
]
OTHER_REPORTS = [
    "--table dispatch --plot dispatch.png --csv /dev/null",
    "--table limits --csv /dev/null",
    "--table costs --plot costs.png --csv /dev/null",
]


def write_loads(hours: int, folder: Path) -> None:
    rows = (f"hour {k},{FACTORS[k % len(FACTORS)]}\n" for k in range(hours))
    (folder / "loads.csv").write_text("time,factor\n" + "".join(rows))


def repeat_records(hours: int, path: Path) -> None:
    lines = sorted(path.read_text().splitlines(keepends=True), key=lambda line: json.loads(line)["scenario"]["row"])
    with path.open("w") as file:
        for k in range(hours):
            first = k % len(lines)
            file.write(
                lines[first].replace(f"hour {first}", f"hour {k}").replace(f'"row": {first + 1}', f'"row": {k + 1}')
            )


def measured(folder: Path, name: str, command: list[str]) -> str:
    program, log = str(Path(sysconfig.get_path("scripts"), command[0])), f"{name}.log"
    watch = [sys.executable, "-I", "-S", STOPWATCH, "600", log, program, *command[1:]]
    cost = json.loads(subprocess.check_output(watch, cwd=folder))
    said = (folder / log).read_text() if cost["exit_status"] or command[0] == "alsolve-batch" else ""
    return f"{cost['megabytes']:5.0f} MB {cost['seconds']:5.1f} s  {' '.join(command)}\n{said}".rstrip()


def main() -> None:
    parser = parser_with_cases(__doc__, only="case1354_pegase$")
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--rest", action="store_true", help="report the three smaller tables, and not the prices")
    arguments = parser.parse_args()
    reports = OTHER_REPORTS if arguments.rest else REPORTS
    for case in chosen_cases(arguments):
        with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(os.cpu_count()) as pool:
            folder = Path(name)
            (folder / "case.m").write_bytes(case.path.read_bytes())
            batch = ["alsolve-batch", "case.m", "--loads", "loads.csv", "--out", "year.jsonl"]
            write_loads(len(FACTORS), folder)
            measured(folder, "first", batch)
            repeat_records(arguments.hours - 1, folder / "year.jsonl")
            write_loads(arguments.hours, folder)
            print(f"{case.name}: {(folder / 'year.jsonl').stat().st_size / 1e6:.0f} MB of records", flush=True)
            commands = [["alsolve-report", "year.jsonl", *flags.split()] for flags in reports] + [batch]
            for line in pool.map(partial(measured, folder), map(str, range(len(commands))), commands):
                print(line, flush=True)


if __name__ == "__main__":
    main()
