"""Count true and false verdicts on generated problems whose answers are known. See tests/support/generated.py.

    python benchmarks/verdicts.py 20000
    python benchmarks/verdicts.py 1000 algorithm=pdsqp

It exits with 1 if any verdict is false, or if HiGHS disagrees with the construction of an LP.
"""

import argparse
import math
import sys
from collections import Counter
from functools import partial
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from generated import KINDS, TRUTH, assess, plain_problem, status_by_highs

WORDS = ("right", "weaker", "tolerated", "false")


def one(seed: int, options: dict[str, str], highs: bool) -> tuple[str, str, str]:
    kind, result, word = assess(seed, **options)
    line = f"{word} {seed} {kind}: {result.status} after {result.counts.iterations} iterations"
    if highs and "lp" in kind:
        status, objective = status_by_highs(plain := plain_problem(seed))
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
    parser.add_argument("--highs", action="store_true", help="check each LP's construction with HiGHS")
    parser.add_argument("-j", "--jobs", type=int, default=1)
    parser.add_argument("-v", "--verbose", action="store_true", help="list all that are not right")
    args = parser.parse_intermixed_args()
    job = partial(one, options=dict(option.split("=") for option in args.options), highs=args.highs)
    counts: Counter[tuple[str, str]] = Counter()
    with Pool(args.jobs) as pool:
        for kind, word, line in pool.imap(job, range(args.first, args.first + args.count), chunksize=10):
            counts.update([(kind, word), ("all", word)])
            if word == "false" or (args.verbose and word != "right"):
                print(line, flush=True)
    print(f"{'':26}" + "".join(f"{word:>10}" for word in WORDS))
    for kind in (*KINDS, "all"):
        print(f"{kind:26}" + "".join(f"{counts[kind, word]:10}" for word in WORDS))
    return int(counts["all", "false"] > 0)


if __name__ == "__main__":
    sys.exit(main())
