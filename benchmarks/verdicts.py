"""Count true and false verdicts on generated problems whose answers are known. See tests/support/generated/.

    python benchmarks/verdicts.py 20000
    python benchmarks/verdicts.py 1000 algorithm=pdsqp
    python benchmarks/verdicts.py 1 --first 3117 --kind "infeasible lp with a ray"

A problem is identified by its kind and its seed. Without --kind, the seeds take the kinds in turn.
It exits with 1 if any verdict is false, or if HiGHS disagrees with the construction of an LP or a sum of kinks.
"""

import argparse
import math
import sys
from collections import Counter
from functools import partial
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from generated import KINDS, PIECEWISE_LINEAR, TRUTH, assess, plain_problem, status_by_highs

WORDS = ("right", "weaker", "false")


def one(seed: int, kind: str | None, options: dict[str, str], highs: bool) -> tuple[str, str, str]:
    kind, result, word = assess(seed, kind, **options)
    line = f"{word} {seed} {kind}: {result.status} after {result.counts.iterations} iterations"
    if highs and kind in PIECEWISE_LINEAR:
        status, objective = status_by_highs(plain := plain_problem(seed, kind))
        if status != TRUTH[kind] or (
            objective is not None and not math.isclose(objective, plain.optimum, abs_tol=1e-6)
        ):
            return kind, "false", f"false {seed} {kind}: HiGHS finds it {status}"
    return kind, word, line


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", type=int)
    parser.add_argument("options", nargs="*", help="name=value")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kind", choices=KINDS, help="give every seed this kind")
    parser.add_argument("--highs", action="store_true", help="check the LPs and the sums of kinks with HiGHS")
    parser.add_argument("-j", "--jobs", type=int, default=1)
    parser.add_argument("-v", "--verbose", action="store_true", help="list all that are not right")
    args = parser.parse_intermixed_args()
    job = partial(one, kind=args.kind, options=dict(option.split("=") for option in args.options), highs=args.highs)
    counts: Counter[tuple[str, str]] = Counter()
    with Pool(args.jobs) as pool:
        for kind, word, line in pool.imap(job, range(args.first, args.first + args.count), chunksize=10):
            counts.update([(kind, word), ("all", word)])
            if word == "false" or (args.verbose and word != "right"):
                print(line, flush=True)
    print(f"{'':26}" + "".join(f"{word:>10}" for word in WORDS) + f"{'share right':>13}")
    for kind in (*KINDS, "all"):
        if total := sum(counts[kind, word] for word in WORDS):
            share = counts[kind, "right"] / total
            print(f"{kind:26}" + "".join(f"{counts[kind, word]:10}" for word in WORDS) + f"{share:13.2%}")
    return int(counts["all", "false"] > 0)


if __name__ == "__main__":
    sys.exit(main())
