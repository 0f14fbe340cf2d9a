"""Time alsolve-opf against another converter: python benchmarks/opf_conversion.py 'PEER {path} {out}'

In the peer's command, {path} stands for the case file, {name} for the case, and {out} for the .nl file to write.
Each converter is timed as a whole process, in CPU seconds.
"""

import os
import shlex
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from pglib import chosen_cases, parser_with_cases

OURS = [str(Path(sysconfig.get_path("scripts"), "alsolve-opf")), "{path}", "--out", "{out}"]


def cpu_seconds(command: list[str], **words: object) -> float:
    before = os.times()
    subprocess.run([word.format(**words) for word in command], check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    parser = parser_with_cases(__doc__, only="case13659_pegase$")
    parser.add_argument("peer", type=shlex.split)
    arguments = parser.parse_args()
    print(f"{'case':<24}{'format':<8}{'ours, s':>9}{'peer, s':>9}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for case in chosen_cases(arguments):
            words = {"path": case.path, "name": case.name, "out": Path(folder, "case.nl")}
            peer = cpu_seconds(arguments.peer, **words)
            for kind, flags in ("text", []), ("binary", ["--binary"]):
                ours = cpu_seconds(OURS + flags, **words)
                print(f"{case.name:<24}{kind:<8}{ours:9.2f}{peer:9.2f}{ours / peer:8.3f}", flush=True)


if __name__ == "__main__":
    main()
