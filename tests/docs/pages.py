"""Reading the manual's pages, and running their examples.

A page's blocks run in order, in a folder that holds a copy of docs/data:

- `python` blocks share one namespace;
- `bash` blocks are run, and must succeed;
- a block after a line `<!-- file: NAME -->` is written to that file;
- any other block, such as `sh` or `text`, is only shown.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]

FENCED = re.compile(
    r"(?:^ *<!-- file: (?P<file>\S+) -->\s*?\n)?"
    r"^ *(?P<fence>`{3,})(?P<language>[\w-]*)[^\n]*\n(?P<code>.*?)^ *(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)


class Block(NamedTuple):
    language: str
    code: str
    file: str | None
    line: int


def blocks(text):
    return [
        Block(m["language"], textwrap.dedent(m["code"]), m["file"], text.count("\n", 0, start))
        for m in FENCED.finditer(text)
        for start in [m.start("code")]
    ]


def script(page):
    """Return a page's examples as one program, each at the line it has on the page."""
    lines = []
    for block in blocks(page.read_text("utf-8")):
        if block.file:
            code = f"_write({block.file!r}, {block.code!r})"
        elif block.language == "python":
            code = block.code
        # The README's shell commands install the package and run these very tests.
        elif block.language == "bash" and page.name != "README.md":
            code = f"_bash({block.code!r})"
        else:
            continue
        lines += [""] * (block.line - len(lines)) + code.splitlines()
    return "\n".join(lines)


_RUNNER = """
def _write(name, text):
    from pathlib import Path
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")

def _bash(commands):
    import subprocess
    subprocess.run(["bash", "-eu", "-o", "pipefail", "-c", commands], check=True)

exec(compile(__import__("sys").stdin.read(), {page!r}, "exec"))
"""


def run(page, folder):
    """Run a page's examples in a new interpreter, and return the finished process."""
    shutil.copytree(DOCS / "data", folder / "docs" / "data")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.run(
        [sys.executable, "-u", "-c", _RUNNER.format(page=str(page))],
        input=script(page),
        capture_output=True,
        encoding="utf-8",
        cwd=folder,
        env={**os.environ, "PATH": path, "MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"},
    )
