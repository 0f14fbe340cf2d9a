"""Set algorithm=pdsqp beside Tables 2 to 4 of Gill and Robinson (2012), on their bt and hs problems.

    python benchmarks/pdsqp_tables.py FOLDER

FOLDER holds AMPL translations of the CUTE problems as bt1.nl, hs006.nl and so on. Those that it lacks are listed.
"""

import argparse
import re
from pathlib import Path

import alsolve

# name: (rows, variables, function evaluations, iterations), from P. E. Gill and D. P. Robinson, "A primal-dual
# augmented Lagrangian", Computational Optimization and Applications. Their Table 4 has no bt or hs problem.
PUBLISHED = {
    "bt1": (1, 2, 9, 6), "bt2": (1, 3, 14, 13), "bt3": (3, 5, 2, 1), "bt4": (2, 3, 14, 7), "bt5": (2, 3, 7, 5),
    "bt6": (2, 5, 11, 9), "bt7": (3, 5, 57, 41), "bt8": (2, 5, 20, 19), "bt9": (2, 4, 23, 14), "bt10": (2, 2, 7, 6),
    "bt11": (3, 5, 8, 7), "bt12": (3, 5, 5, 4), "hs6": (1, 2, 26, 11), "hs7": (1, 2, 11, 8), "hs8": (2, 2, 6, 4),
    "hs9": (1, 2, 5, 4), "hs26": (1, 3, 19, 18), "hs27": (1, 3, 15, 10), "hs28": (1, 3, 2, 1), "hs39": (2, 4, 23, 14),
    "hs40": (3, 4, 5, 4), "hs42": (2, 4, 6, 5), "hs46": (2, 5, 20, 18), "hs47": (3, 5, 22, 17), "hs48": (2, 5, 2, 1),
    "hs49": (2, 5, 17, 16), "hs50": (3, 5, 10, 9), "hs51": (3, 5, 2, 1), "hs52": (3, 5, 2, 1), "hs56": (4, 7, 6, 5),
    "hs61": (2, 3, 19, 13), "hs77": (2, 5, 11, 9), "hs78": (3, 5, 5, 4), "hs79": (3, 5, 5, 4),
    "hs100lnp": (2, 7, 22, 18), "hs111lnp": (3, 10, 34, 18),
}  # fmt: skip


def remarks(problem: alsolve.Problem, result: alsolve.Result, rows: int, variables: int) -> str:
    """How the file differs from the paper's problem, and how the run ended if not solved."""
    size = len(problem.c_lower), len(problem.x_lower)
    bounded = (problem.x_lower > float("-inf")).any() or (problem.x_upper < float("inf")).any()
    notes = {
        "m = {}, n = {} here".format(*size): size != (rows, variables),
        "has bounds here": bounded,
        str(result.status): not result.success,
    }
    return "; ".join(note for note, applies in notes.items() if applies)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder, missing = parser.parse_args().folder, []
    print("| Problem | Iterations | Paper | Evaluations | Paper | Remarks |\n|---|--:|--:|--:|--:|---|")
    for name, (rows, variables, evaluations, iterations) in PUBLISHED.items():
        path = folder / (re.sub(r"^hs(\d+)", lambda found: f"hs{found[1]:0>3}", name) + ".nl")
        if not path.is_file():
            missing.append(name)
            continue
        problem = alsolve.read(path)
        result = alsolve.solve(problem, alsolve.Options(algorithm="pdsqp"))
        counts, notes = result.counts, remarks(problem, result, rows, variables)
        ours = counts.function_evaluations
        print(f"| {name} | {counts.iterations} | {iterations} | {ours} | {evaluations} | {notes} |")
    if missing:
        print(f"\nNot in {folder}: {', '.join(missing)}")


if __name__ == "__main__":
    main()
