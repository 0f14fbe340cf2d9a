"""Write the options of solvers/options.py into docs/options.md and man/alsolve.1. Run it after changing one."""

import re
from pathlib import Path

from al_cli.options.wording import default_text, option_groups

ROOT = Path(__file__).resolve().parent.parent
_GENERATED = re.compile(r"(BEGIN OPTIONS[^\n]*\n).*?([^\n]*END OPTIONS)", re.DOTALL)
_RANGES = {
    "a finite number above 0": "(0,∞)",
    "a finite number, 0 or more": "[0,∞)",
    "a number above 0, or inf": "(0,∞]",
    "a number strictly between 0 and 1": "(0,1)",
    "a number above 0, at most 1": "(0,1]",
    "a number above 0, at most 0.5": "(0,0.5]",
    "a whole number, 0 or more": "0,1,…",
    "0 or 1": "switch",
    "a file name": "file",
}


def in_brief(accepts: str) -> str:
    """The allowed values, in the notation that options.md explains."""
    return _RANGES.get(accepts) or accepts.removeprefix("one of ").replace("a whole number from 0 to ", "0,…,")


def markdown_tables() -> str:
    lines = []
    for heading, options in option_groups().items():
        lines += ["", f"## {heading}", "", "| Option | Meaning | Default | Values |", "|---|---|---|---|"]
        for option in options:
            cells = f"`{option.name}`", option.summary.replace("|", "&#124;"), default_text(option)
            lines.append(f"| {' | '.join(cells)} | {in_brief(option.accepts)} |")
    return "\n".join([*lines, "", ""])


def man_section() -> str:
    lines = []
    for heading, options in option_groups().items():
        lines.append(f".SS {heading}\n")
        lines += [
            f".TP\n.B {option.name}\n{option.summary}.\nTakes {option.accepts}.\nDefault: {default_text(option)}.\n"
            for option in options
        ]
    return "".join(lines).replace("-", "\\-")


def with_section(path: Path, section: str) -> str:
    """The file's text with `section` between its two marker lines."""
    text, count = _GENERATED.subn(lambda found: found[1] + section + found[2], path.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{path}: expected one pair of lines BEGIN OPTIONS and END OPTIONS")
    return text


def current_pages() -> dict[Path, str]:
    """What each page should hold."""
    sections = {ROOT / "docs/options.md": markdown_tables(), ROOT / "man/alsolve.1": man_section()}
    return {path: with_section(path, section) for path, section in sections.items()}


if __name__ == "__main__":
    for page, content in current_pages().items():
        page.write_text(content, "utf-8")
