"""Time a secure dispatch against the outage of each branch: python benchmarks/opf_secure.py

The case is MATPOWER's case_ACTIVSg2000, from the package `matpower`. It is run as it is, and with its ratings after an
outage raised by a factor. Each run is a whole `alsolve-opf --csv generators`, with the remedies if it is infeasible.
"""

import argparse
import tempfile
from pathlib import Path

from opf_periods import matpower_case, measured


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case", default="case_ACTIVSg2000.m")
    parser.add_argument("--form", default="dc-matpower")
    parser.add_argument("--factors", type=float, nargs="*", default=[1.1], help="rateC as multiples of rateA")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        for factor in None, *arguments.factors:
            case, log = Path(name, arguments.case), Path(name, f"{factor}.log")
            raised = f"\nmpc.branch(:, 8) = {factor} * mpc.branch(:, 6);\n" if factor else ""
            case.write_bytes(matpower_case(arguments.case).read_bytes() + raised.encode())
            flags = ["--form", arguments.form, "--secure", "branches", "--csv", "generators"]
            run = measured([case, *flags, "-o", Path(name, "dispatch.csv")], log, limit=600)
            title = f"rateC = {factor} rateA" if factor else "as it is"
            print(f"{title}: exit status {run['exit_status']}, {run['seconds']:.1f} s, {run['megabytes']:.0f} MB")
            for line in log.read_text().splitlines():
                print(f"    {line[:300]}", flush=True)


if __name__ == "__main__":
    main()
