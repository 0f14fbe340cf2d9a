"""Time alsolve-batch against a shell loop over alsolve, on the same problems and the same number of cores.

    python benchmarks/batch_throughput.py [FOLDER] --count 200 --jobs 1

It takes the smallest .nl files of FOLDER, by default examples/, and repeats them if there are too few. The loop writes
the same JSON record as the batch, and no log or .sol file. Time an installed copy: a checkout whose bytecode is not
cached starts more slowly, which flatters the batch.
"""

import argparse
import json
import resource
import shutil
import subprocess
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
LOOP = 'for f in {share}/*.nl; do alsolve "$f" outlev=0 wantsol=8 json=-; done > loop{share}.jsonl &'


def deal(folder: Path, count: int, jobs: int, scratch: Path) -> None:
    """Copy the problems into one folder for each core."""
    smallest = sorted(folder.glob("*.nl"), key=lambda path: (path.stat().st_size, path.name))
    if not smallest:
        raise SystemExit(f"{folder}: no .nl files")
    for k, path in enumerate(islice(cycle(smallest), count)):
        (scratch / str(k % jobs)).mkdir(exist_ok=True)
        shutil.copy(path, scratch / str(k % jobs) / f"{k}_{path.name}")


def timed(script: str, scratch: Path) -> tuple[float, float]:
    """Wall-clock seconds, and processor seconds of all the processes."""
    started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(script, shell=True, cwd=scratch, check=True, stderr=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - started, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def outcomes(scratch: Path, pattern: str) -> dict[str, tuple[str, int]]:
    records = [json.loads(line) for path in scratch.glob(pattern) for line in path.read_text().splitlines()]
    return {record["problem"]: (record["status"], record["counts"].get("iterations")) for record in records}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", default=EXAMPLES)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        deal(arguments.folder, arguments.count, arguments.jobs, scratch)
        loop = timed(" ".join(LOOP.format(share=share) for share in range(arguments.jobs)) + " wait", scratch)
        batch = timed(f"alsolve-batch */*.nl --jobs {arguments.jobs} --out batch.jsonl", scratch)
        looped, batched = outcomes(scratch, "loop*.jsonl"), outcomes(scratch, "batch.jsonl")
    same = sum(looped.get(problem) == outcome for problem, outcome in batched.items())
    print(f"{same} of {arguments.count} problems end with the same status and iterations in both")
    for label, slow, fast in zip(("wall clock", "processor"), loop, batch, strict=True):
        print(f"{label}: loop {slow:.1f} s, batch {fast:.1f} s, {slow / fast:.1f} times faster")


if __name__ == "__main__":
    main()
