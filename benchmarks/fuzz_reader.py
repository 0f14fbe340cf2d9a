"""Feed the reader damaged files: python benchmarks/fuzz_reader.py [--files N] [--command | --cases | --raw] [FILE ...]

Each file is a mutation of a random model, in text or binary form, or of one of the given models. It must be refused
in one line, or else yield its values and derivatives or a reason why not, within 10 s and 2 GB. Batches run in forked
processes, so a crash or a hang is counted and the run goes on. With --command each file goes through the installed
alsolve command instead, which also solves it. With --cases the files are MATPOWER cases, with MATLAB code in
them, and with --raw they are PSS/E cases. Those must be refused in one line or give a model. Files that fail are saved
in the current folder, with exit status 1.
"""

import argparse
import mmap
import os
import random
import resource
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import asl_oracle
import case_mutations
import mutations
import raw_cases

SECONDS, BYTES = 10, 2 * 10**9
BATCH = 1000  # files in one process
PER_ORIGINAL = 25
OUTCOMES = ("failed", "refused", "undefined", "evaluated", "solved", "not solved")


class Files:
    """File k depends on the seed and on k alone."""

    ending = ".nl"

    def __init__(self, seed: int, given: list[bytes], imports: bool) -> None:
        self._seed, self._given, self._imports = seed, given, imports
        self._family, self._original = -1, b""

    def __call__(self, k: int) -> bytes:
        if k // PER_ORIGINAL != self._family:
            self._family = k // PER_ORIGINAL
            draw = random.Random(f"{self._seed} original {self._family}")
            is_given = self._given and draw.random() < 0.2
            self._original = draw.choice(self._given) if is_given else mutations.random_file(draw, self._imports)
        data: bytes = mutations.mutated(self._original, random.Random(f"{self._seed} {k}"))
        return data


class Cases(Files):
    ending = ".m"

    def __call__(self, k: int) -> bytes:
        data: bytes = case_mutations.damaged(random.Random(f"{self._seed} {k}"), self._given)
        return data


class RawCases(Files):
    ending = ".raw"

    def __call__(self, k: int) -> bytes:
        data: bytes = raw_cases.damaged(random.Random(f"{self._seed} {k}"), self._given)
        return data


def through_command(data: bytes) -> str:
    """The command inherits the cap on memory."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test.nl").write_bytes(data)
        command = [str(Path(sysconfig.get_path("scripts"), "alsolve")), "test.nl", "max_iter=30"]
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=SECONDS - 0.5, check=False)
        answered = Path(folder, "test.sol").exists()
    if done.returncode == 2 and done.stderr.count(b"\n") == 1 and b"test.nl: " in done.stderr and not answered:
        return "refused"
    if done.returncode in (0, 1) and answered and not done.stderr and b"internal error" not in done.stdout:
        return "not solved" if done.returncode else "solved"
    raise AssertionError(done)


def run_batch(check: Callable[[bytes], str], files: Files, batch: range, records: np.ndarray, capped: bool) -> None:
    """Record each file's outcome and CPU time, in a child process that ends at the first failure."""
    if child := os.fork():
        os.waitpid(child, 0)
        return
    try:
        if capped:
            resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
        warnings.simplefilter("error")
        for k in batch:
            data, start = files(k), time.process_time()
            signal.alarm(SECONDS)  # its default action ends the process, even inside compiled code
            records[k] = OUTCOMES.index(check(data)), time.process_time() - start
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def run(check: Callable[[bytes], str], files: Files, count: int, capped: bool) -> np.ndarray:
    records = np.frombuffer(mmap.mmap(-1, 16 * count)).reshape(count, 2)  # shared with the children
    first = 0
    while first < count:
        batch = range(first, min(first + BATCH, count))
        run_batch(check, files, batch, records, capped)
        failed = next((k for k in batch if records[k, 0] == 0), None)
        if failed is not None:
            Path(f"failed-{failed}{files.ending}").write_bytes(files(failed))
            print(f"saved failed-{failed}{files.ending}", flush=True)
        first = batch.stop if failed is None else failed + 1
    return records


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--files", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--command", action="store_true")
    kind.add_argument("--cases", action="store_true")
    kind.add_argument("--raw", action="store_true")
    parser.add_argument("--no-memory-cap", action="store_true", help="for AddressSanitizer, which reserves terabytes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if imports := asl_oracle.is_available():
            os.environ["AMPLFUNC"] = str(asl_oracle.build_function_library(Path(folder)))
        given = [path.read_bytes() for path in arguments.models]
        files = (RawCases if arguments.raw else Cases if arguments.cases else Files)(arguments.seed, given, imports)
        check = through_command if arguments.command else mutations.exercise
        if arguments.cases or arguments.raw:
            check = partial(case_mutations.exercise, name=f"test{files.ending}")
        mutations.exercise(mutations.random_file(random.Random(0)))  # imports the reader once, before the forks
        records = run(check, files, arguments.files, not arguments.no_memory_cap)
    counts = np.bincount(records[:, 0].astype(int), minlength=len(OUTCOMES))
    print(
        ", ".join(f"{count} {name}" for name, count in zip(OUTCOMES, counts, strict=True) if count or name == "failed")
    )
    if not arguments.command:
        print(f"slowest file {records[:, 1].max():.3f} s of CPU time", end="; ")
    print(f"largest process {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000:.0f} MB")
    return int(counts[0] > 0)


if __name__ == "__main__":
    sys.exit(main())
