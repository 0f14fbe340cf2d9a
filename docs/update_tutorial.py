"""Run the commands of docs/tutorial.md, and write what they print into the page. Run it after changing the log.

The page's prose quotes some of the output, so read the difference afterwards.
"""

import re
import subprocess
import tempfile
from pathlib import Path

PAGE = Path(__file__).resolve().with_name("tutorial.md")
_SCRIPT = re.compile(r"Save this as `(.+?)`:\n\n```python\n(.*?)```", re.DOTALL)
_SESSION = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)
_COMMAND = re.compile(r"^\$ (.*)\n", re.MULTILINE)
_HANG_SECONDS = 120


def steps(page: str) -> list[tuple[str, str]]:
    """Each command of the page, with the output that is shown for it."""
    parts = _COMMAND.split("".join(_SESSION.findall(page)))
    return list(zip(parts[1::2], parts[2::2], strict=True))


def replayed(page: str, folder: Path) -> str:
    """The page with the outputs that its commands give now, when a reader types them in this empty folder."""
    for name, script in _SCRIPT.findall(page):
        (folder / name).write_text(script, "utf-8")
    return _SESSION.sub(lambda session: _transcript(_COMMAND.findall(session[0]), folder), page)


def _transcript(commands: list[str], folder: Path) -> str:
    """Each command and all that it prints. Each sees the exit status of the one before in `$?`."""
    text, status = "", 0
    for command in commands:
        shell = ["sh", "-c", f"exec 2>&1; (exit {status}); {command}"]
        done = subprocess.run(shell, cwd=folder, stdout=subprocess.PIPE, text=True, timeout=_HANG_SECONDS, check=False)
        text, status = f"{text}$ {command}\n{done.stdout}", done.returncode
    return text


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        PAGE.write_text(replayed(PAGE.read_text("utf-8"), Path(empty)), "utf-8")
