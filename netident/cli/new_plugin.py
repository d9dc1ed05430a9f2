"""`netident new-plugin`: a package to start from."""

import keyword
import os
import re
import shlex
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path
from string import Template

import click

from netident.errors import InputError
from netident.support.text import printable

# The registry has these too, but importing it would bring SciPy into `netident --help`.
_ROLES = ("dynamics", "estimator", "solver", "filter", "refiner", "term")
_LONGEST_NAME = 40


@click.command("new-plugin")
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(_ROLES),
    default="estimator",
    show_default=True,
    help="What the component does.",
)
@click.option(
    "--directory",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Where to write the package.  [default: netident-NAME]",
)
def command(name: str, role: str, directory: Path | None) -> None:
    """Write a plugin package, with a working component NAME and its tests.

    It never overwrites a file.
    """
    from netident.plugins.registry import installed

    name = _component_name(name)
    folder = directory or Path(f"netident-{name}")
    contents = _render(name, role)
    _write_all({folder / path: text for path, text in contents.items()})
    where = printable(shlex.quote(str(folder if folder.is_absolute() else f"./{folder}")))
    click.echo(f"Wrote {', '.join(contents)} in {where}. Next:\n")
    click.echo(f"    pip install -e {where}\n    pytest {where}\n    netident components")
    package, entries = f"netident-{name}", installed().entries
    if any(entry.provider == package for entry in entries):
        click.echo(f"Note: installing it will replace the {package} that you have.", err=True)
    elif any((entry.role, entry.name) == (role, name) for entry in entries):
        message = f"another {role} is called {name}, so specs will have to say {package}/{name}."
        click.echo(f"Note: {message}", err=True)


def _component_name(given: str) -> str:
    name = given.lower().replace("_", "-").removeprefix("netident-")
    if len(name) > _LONGEST_NAME or not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name):
        raise InputError(
            f"{given[:60]!r} cannot name a plugin. Start with a letter, and use at most "
            f"{_LONGEST_NAME} letters, digits and single hyphens, as in matrix-pencil."
        )
    if keyword.iskeyword(_class_name(name)) or _class_name(name) == "ClassVar":
        raise InputError(f"The name {name!r} is reserved. Choose another.")
    return name


def _class_name(name: str) -> str:
    return "".join(word.capitalize() for word in name.split("-"))


def _render(name: str, role: str) -> dict[str, str]:
    """Return the text of each file, by its path in the package."""
    module = f"netident_{name.replace('-', '_')}"
    words = {"name": name, "role": role, "module": module, "Class": _class_name(name)}
    words["keyword"] = f'`{role}="{name}"` in `ni.Pipeline`'
    if role == "term":
        words["keyword"] = f'`terms=["{name}"]` in `ni.refiners.Likelihood`'
    sources = {
        f"{module}.py": f"{role}.py.in",
        f"tests/test_{module}.py": "test.py.in",
        "pyproject.toml": "pyproject.toml.in",
        "README.md": "README.md.in",
    }
    templates = files("netident.cli") / "templates"
    return {
        path: Template((templates / source).read_text(encoding="utf-8")).substitute(words)
        for path, source in sources.items()
    }


def _write_all(contents: dict[Path, str]) -> None:
    """Write every file or none, and touch nothing that is there."""
    for path in contents:
        if os.path.lexists(path):
            raise InputError(
                f"{path} exists, so nothing was written. Choose another name or --directory."
            )
    with ExitStack() as undo:
        try:
            for path, text in contents.items():
                for folder in reversed(path.parents):
                    if not folder.exists():
                        folder.mkdir()
                        undo.callback(folder.rmdir)
                with path.open("x", encoding="utf-8") as file:
                    undo.callback(path.unlink)
                    file.write(text)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
        undo.pop_all()
