"""Have Ipopt solve the files that alsolve-opf writes: python benchmarks/opf_ipopt.py --ipopt PATH

Ipopt reads them through the AMPL Solver Library, in text and in binary by turns. The objective is evaluated at the
point in its .sol file, and compared with the one that alsolve reaches.
"""

import itertools
import subprocess
import tempfile
from pathlib import Path

from pglib import Case, chosen_cases, parser_with_cases

import alsolve
from nl_io.opf import FORMS, PowerFlow
from nl_io.sol.reading import read_point


def compare(case: Case, form: str, binary: bool, ipopt: str, folder: Path) -> str:
    flow, model, answer = PowerFlow.read(case.path.read_bytes(), case.name, form), folder / "a.nl", folder / "a.sol"
    model.write_bytes(b"".join(flow.nl.chunks(binary)))
    answer.unlink(missing_ok=True)
    subprocess.run([ipopt, model, "-AMPL"], stdout=subprocess.DEVNULL, check=True)
    problem, point = alsolve.read(model), read_point(str(answer), flow.nl.n, flow.nl.m)
    theirs, ours = problem.objective(point.primals), alsolve.solve(problem)
    return f"{point.code:5}{theirs:18.9e}{ours.code:5}{ours.objective:18.9e}{abs(ours.objective / theirs - 1):12.1e}"


def main() -> None:
    parser = parser_with_cases(__doc__, only="case(14|118|300)_ieee$|case793_goc__api")
    parser.add_argument("--ipopt", default="ipopt", metavar="PATH")
    arguments = parser.parse_args()
    print(f"{'case':<22}{'form':<11}{'file':<7}{'Ipopt: code, objective':>23}{'alsolve':>23}{'difference':>12}")
    with tempfile.TemporaryDirectory() as folder:
        for (i, case), (j, form) in itertools.product(enumerate(chosen_cases(arguments)), enumerate(FORMS)):
            binary = (i + j) % 2 == 1
            figures = compare(case, form, binary, arguments.ipopt, Path(folder))
            print(f"{case.name:<22}{form:<11}{'binary' if binary else 'text':<7}{figures}", flush=True)


if __name__ == "__main__":
    main()
