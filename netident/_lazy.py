"""Imports that wait until they are needed: the package's own names, and optional extras."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from netident.errors import MissingExtraError


def on_first_use(
    package: str, *, modules: str, names: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Build a package's `__getattr__` and `__dir__` from space-separated lists of names."""
    homes = {name: home for home, listed in names.items() for name in listed.split()}

    def find(name: str) -> Any:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        if name in modules.split():
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted([*homes, *modules.split()])


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}, which cannot be imported ({error}). Install netident's "
            f"'{extra}' extra: pip install \".[{extra}]\" in its source folder."
        ) from error
