"""Solve PGLib's cases and compare with BASELINE.md: python benchmarks/opf_baseline.py RUNS.jsonl

A run matches if it is solved and within 1e-4 of the published objective, or if both verdicts are infeasible.
The form approx is another model and has no published objective, so it need only be solved.

In the form dc, case1803_snem and its variant __api miss. They have parallel transformers that face opposite ways.
PowerModels, which computed the baseline, turns some of those round and multiplies their impedance by the tap's square,
where alsolve takes r and x as stated. Turning round each one whose from bus comes after its to bus in mpc.bus gives
both published objectives.

Runs go one at a time in this process, with default options. Each is appended to RUNS.jsonl, and is not repeated.
"""

import json
import time
from pathlib import Path
from typing import Any

from pglib import Case, chosen_cases, parser_with_cases

import alsolve
import nl_io
from nl_io.opf import FORMS, convert

Run = dict[str, Any]
TOLERANCE = 1e-4


def solve(case: Case, form: str, limit: float) -> Run:
    problem = nl_io.parse(convert(case.path.read_bytes(), case.name, form), case.name)
    start = time.process_time()
    result = alsolve.solve(problem, alsolve.Options(max_cpu_time=limit))
    return {
        "case": case.name,
        "form": form,
        "status": str(result.status),
        "objective": result.objective,
        "published": case.dc if form == "dc" else case.ac,
        "iterations": result.counts.iterations,
        "seconds": round(time.process_time() - start, 2),
    }


def matches(run: Run) -> bool:
    if run["form"] == "approx":
        return bool(run["status"] == "solved")
    if run["published"] is None:
        return bool(run["status"] == "infeasible")
    return bool(run["status"] == "solved" and abs(run["objective"] / run["published"] - 1) <= TOLERANCE)


def report(form: str, runs: list[Run]) -> None:
    seconds, iterations = (sum(run[key] for run in runs) for key in ("seconds", "iterations"))
    print(f"{form}: {sum(map(matches, runs))} of {len(runs)} match; {iterations} iterations, {seconds:.0f} CPU seconds")
    for run in runs:
        if not matches(run):
            print(
                f"  {run['case']}: {run['status']} at {run['objective']:.6g} after {run['iterations']} iterations; "
                f"published {run['published'] or 'infeasible'}"
            )


def main() -> None:
    parser = parser_with_cases(__doc__, only=".")
    parser.add_argument("runs", type=Path, metavar="RUNS.jsonl")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=["polar", "dc", "cartesian"])
    parser.add_argument("--max-buses", type=int, default=3200)
    parser.add_argument("--limit", type=float, default=60, help="CPU seconds for each run")
    parser.add_argument("--retry", action="store_true", help="repeat the stored runs that do not match")
    arguments = parser.parse_args()

    cases = [case for case in chosen_cases(arguments) if case.buses <= arguments.max_buses]
    stored = arguments.runs.read_text().splitlines() if arguments.runs.exists() else []
    runs = {(run["case"], run["form"]): run for run in map(json.loads, stored)}
    for form in arguments.forms:
        for case in cases:
            key = case.name, form
            if key not in runs or (arguments.retry and not matches(runs[key])):
                runs[key] = solve(case, form, arguments.limit)
                with arguments.runs.open("a") as file:
                    print(json.dumps(runs[key]), file=file)
        report(form, [runs[case.name, form] for case in cases])


if __name__ == "__main__":
    main()
