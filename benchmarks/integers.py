"""Judge branch and bound by enumeration on generated problems: python benchmarks/integers.py 2000

It exits with 1 if any claim is false. See tests/support/whole_problems.py.
"""

import sys
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from whole_problems import WholeProblem


def one(seed: int) -> tuple[str, str]:
    problem = WholeProblem(seed)
    kind = "convex" if problem.is_convex else "not convex"
    return f"{kind}, {'feasible' if problem.least() < float('inf') else 'infeasible'}", problem.word()


if __name__ == "__main__":
    with Pool() as pool:
        found = pool.map(one, range(int(sys.argv[1])), 10)
    for (kind, word), count in sorted(Counter(found).items()):
        seeds = [seed for seed, each in enumerate(found) if each == (kind, word) and word != "right"]
        print(f"{count:5} {kind}: {word}", *seeds[:10])
    sys.exit(any(word == "false" for _, word in found))
