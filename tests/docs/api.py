"""Write the tables of docs/api.md from the docstrings: `python tests/docs/api.py`.

The page's `:::` lines say what is public. Each section gets a line for every name that they cover.
"""

import inspect
import re
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "api.md"

# These are objects of other libraries, whose docstrings do not say what they are for here.
_FOREIGN = {"netident.hookimpl": "Marks a function of a plugin as a hook."}


def documented(text):
    """Yield the path and the object of each name that the `:::` lines of a text cover."""
    for path in re.findall(r"^::: (\S+)", text, re.MULTILINE):
        module, _, name = path.rpartition(".")
        found = getattr(import_module(module), name, None) or import_module(path)
        if inspect.ismodule(found):
            yield from ((f"{path}.{member}", getattr(found, member)) for member in _members(found))
        else:
            yield path, found


def _members(module):
    own = (name for name, value in vars(module).items() if inspect.getmodule(value) is module)
    return getattr(module, "__all__", None) or [name for name in own if not name.startswith("_")]


def reference():
    head, *sections = re.split(r"^(?=## )", PAGE.read_text("utf-8"), flags=re.MULTILINE)
    return head + "".join(map(_with_table, sections))


def _with_table(section):
    rows = "".join(
        f"| `{path.replace('netident', 'ni', 1)}` | {_summary(path, found)} |\n"
        for path, found in documented(section)
    )
    title = section.partition("\n")[0]
    return f"{title}\n\n| Name | Summary |\n|---|---|\n{rows}\n{section[section.index(':::') :]}"


def _summary(path, found):
    text = _FOREIGN.get(path) or inspect.getdoc(found).partition("\n\n")[0]
    return " ".join(text.split()).replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
