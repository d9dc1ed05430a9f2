"""Reading the manual's pages, and running their examples.

A page's blocks run in order, in a folder that holds a copy of docs/data:

- `python` blocks share one namespace;
- `bash` blocks hold `netident` commands, which must succeed;
- a block after a line `<!-- file: NAME -->` is written to that file;
- any other block, such as `sh` or `text`, is only shown.

All run in this process, since starting Python for each would cost more than the examples do.
"""

import contextlib
import glob
import os
import re
import shlex
import shutil
import textwrap
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import matplotlib.pyplot as plt
from click.testing import CliRunner

from netident.cli import main

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
_RUN = ("python", "bash")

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


def examples(page):
    """Return the blocks that are run or written."""
    return [b for b in blocks(page.read_text("utf-8")) if b.file or b.language in _RUN]


def pictures(page):
    """Return the names of the pictures that a page shows."""
    return re.findall(r"images/([\w-]+\.png)\)", page.read_text("utf-8"))


def run(page, folder):
    """Run a page's examples in `folder`, and return the names that they define."""
    shutil.copytree(DOCS / "data", folder / "docs" / "data")
    names = {"__name__": "example"}
    cache = mock.patch.dict(os.environ, XDG_CACHE_HOME=str(folder / "cache"))
    with contextlib.chdir(folder), cache:
        try:
            for block in examples(page):
                if block.file:
                    Path(block.file).parent.mkdir(parents=True, exist_ok=True)
                    Path(block.file).write_text(block.code, encoding="utf-8")
                else:
                    code = block.code if block.language == "python" else f"_shell({block.code!r})"
                    # Blank lines in front make a traceback give the line of the page.
                    program = compile("\n" * block.line + code, str(page), "exec")
                    exec(program, names if block.language == "python" else {"_shell": _shell})
        finally:
            plt.close("all")
    return names


def _shell(text):
    """Run `netident` commands, with a shell's quotes, comments, wildcards and `> FILE`."""
    for line in text.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "netident", f"Only netident is run. Mark other commands as sh: {line}"
        words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
        arguments = [name for word in words for name in sorted(glob.glob(word)) or [word]]
        done = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert done.exit_code == 0, f"{line}\n{done.output}"
        if target:
            Path(target).write_text(done.stdout, encoding="utf-8")
        else:
            print(done.stdout)
