"""Optional dependencies, imported when they are needed."""

from importlib import import_module
from typing import Any

from netident.errors import MissingExtraError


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
