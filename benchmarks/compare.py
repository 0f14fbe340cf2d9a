"""Compare AMPL solvers on a folder of .nl files, taking none of them at its word.

    python benchmarks/compare.py FOLDER alsolve ipopt --limit 30 --floor 1 --out comparison

A solver is a command on the PATH, with any options: 'alsolve steering=0'. On each problem the solvers run in turn, each
as a whole process on one thread. judge.py gives the verdicts. The runs are kept in OUT.jsonl, and a second call makes
only those that are missing. alsolve-report then prints the table, with ratios to the last solver, and draws the
profiles of time and memory in OUT.png. It needs Linux or macOS.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import groupby
from pathlib import Path

from judge import verdicts

import nl_io
from al_cli.batch.plan import Config, Job, make_plan
from al_cli.batch.source import current_digest
from al_cli.batch.store import open_store
from al_cli.batch.task import TIME_LIMIT, Limits, failure
from al_cli.batch.worker import ONE_THREAD, ending
from al_cli.errors import CommandError
from al_cli.output.record import Record
from al_cli.report.comparison import SOLVED
from nl_io.sol.reading import SavedPoint, read_point

STOPWATCH = Path(__file__).with_name("stopwatch.py")
ITERATIONS = re.compile(rb"Number of Iterations\.*: *(\d+)|(\d+) iterations")


def execute(job: Job, size: dict[str, int], limit: float) -> tuple[Record, SavedPoint | None]:
    """Run one solver on a private copy of the problem. The record is that of a failure until an answer is judged."""
    program, *options = shlex.split(job.config.name)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(job.path, folder / "problem.nl")
        command = [os.path.abspath(shutil.which(program)), "problem.nl", "-AMPL", *options]
        watch = [sys.executable, "-I", "-S", STOPWATCH, str(limit), "log", *command]
        cost = json.loads(subprocess.check_output(watch, cwd=folder, env=os.environ | ONE_THREAD))
        answer, status, message = None, TIME_LIMIT, f"killed after {limit:g} s"
        if not cost["timed_out"]:
            try:
                answer = read_point(str(folder / "problem.sol"), **size)
            except nl_io.NlError as error:
                status, message = (
                    "no_answer",
                    f"the solver {ending(cost['exit_status'])}; {error}".replace(name + os.sep, ""),
                )
        said = b"".join(path.read_bytes() for path in (folder / "log", folder / "problem.sol") if path.exists())
    record = failure(job.problem, status, message, cost["seconds"]) | {"size": size, "megabytes": cost["megabytes"]}
    if counts := ITERATIONS.findall(said):
        record["counts"] = {"iterations": int(b"".join(counts[-1]))}
    return record, answer


def run_problem(jobs: list[Job], limits: Limits, earlier: list[Record]) -> list[Record]:
    """Run and judge the missing solvers on one problem. `earlier` are the records of the others."""
    try:
        problem = nl_io.read(jobs[0].path)
    except nl_io.NlError as error:
        print(f"left out, as no answer could be judged: {error}", file=sys.stderr)
        return []
    size = {"variables": len(problem.x_lower), "constraints": len(problem.c_lower)}
    runs = [execute(job, size, limits.seconds) for job in jobs]
    optima = [record["objective"] for record in earlier if record["status"] in SOLVED]
    judged = verdicts(problem, [answer for _, answer in runs], optima)
    return [
        job.stamp(record | verdict, current_digest(job.path), limits)
        for job, (record, _), verdict in zip(jobs, runs, judged, strict=True)
    ]


def collect(paths: list[str], solvers: list[str], out: str, limits: Limits, jobs: int) -> None:
    with open_store(out) as store, ThreadPoolExecutor(jobs) as pool:
        plan = make_plan(paths, [Config(solver, {}) for solver in solvers], limits, store.index)
        kept, missing = [store.record_at(entry.offset) for entry in plan.kept], [gap.job for gap in plan.gaps]
        futures = [
            pool.submit(run_problem, list(group), limits, [record for record in kept if record["problem"] == problem])
            for problem, group in groupby(missing, key=lambda job: job.problem)
        ]
        try:
            for record in (record for future in as_completed(futures) for record in future.result()):
                store.append(record)
                if record["status"] not in SOLVED:
                    print(record["problem"], record["config"], record["status"], sep="\t", file=sys.stderr)
        finally:
            pool.shutdown(cancel_futures=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--out", default="comparison")
    parser.add_argument("--limit", type=float, default=30.0, help="seconds before a run is killed")
    parser.add_argument("--floor", type=float, help="take ratios only where the last solver ran this many seconds")
    parser.add_argument("--jobs", type=int, default=1, help="problems at a time; more than 1 disturbs the timings")
    arguments = parser.parse_args()
    solvers, out = list(dict.fromkeys(arguments.solvers)), f"{arguments.out}.jsonl"
    if absent := [solver for solver in solvers if not shutil.which("".join(shlex.split(solver)[:1]))]:
        parser.error(f"not on the PATH: {', '.join(absent)}")
    if not (paths := sorted(map(str, arguments.folder.glob("*.nl")))):
        parser.error(f"{arguments.folder}: no .nl files")
    try:
        collect(paths, solvers, out, Limits(arguments.limit), arguments.jobs)
    except CommandError as error:
        parser.error(str(error))
    report = ["alsolve-report", out, *(f"--config={solver}" for solver in solvers), f"--baseline={solvers[-1]}"]
    report += ["--measure=seconds", "--measure=megabytes", f"--plot={arguments.out}.png"]
    report += [f"--floor={arguments.floor}"] if arguments.floor else []
    print(shlex.join(report), flush=True)
    os.execvp(report[0], report)


if __name__ == "__main__":
    main()
