"""A unit's dynamics from a TOML file."""

import os

from netident.dynamics.base import Dynamics
from netident.errors import NetidentError, SpecError
from netident.io.atomic import PathLike
from netident.io.decoding import read_toml
from netident.plugins.registry import installed


def read_unit(path: PathLike) -> Dynamics:
    """Return the unit that a TOML file describes: `name`, and that component's options.

    >>> from pathlib import Path
    >>> _ = Path("unit.toml").write_text('name = "consensus"\\nleak = 0.5')
    >>> read_unit("unit.toml").linearize().A
    array([[-0.5]])
    """
    content = read_toml(path)
    # The keys may stand under one heading, such as [unit].
    if len(content) == 1 and isinstance(inner := next(iter(content.values())), dict):
        content = inner
    if not isinstance(content.get("name"), str):
        raise SpecError(
            f"{os.fspath(path)} needs the key 'name', as in name = \"linear\". "
            "`netident components` lists the dynamics and their options."
        )
    try:
        unit: Dynamics = installed().create("dynamics", content)
    except NetidentError as error:
        error.args = (f"{os.fspath(path)}: {error}",)
        raise
    return unit
