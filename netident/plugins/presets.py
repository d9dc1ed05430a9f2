"""A preset's four stages, from its name or from a TOML file."""

import os
from typing import Any

from netident.errors import NetidentError, SpecError
from netident.io.atomic import PathLike
from netident.io.decoding import read_toml
from netident.plugins import builtin
from netident.plugins.offers import STAGES, preset_fault
from netident.plugins.registry import installed

DEFAULT = builtin.netident_presets()["default"]


def preset_stages(preset: PathLike) -> dict[str, Any]:
    """Return a spec or a component for each stage. One that the preset leaves out is the default.

    `preset` is an installed preset's name, or the path of a file that ends in `.toml`.
    """
    name = os.fspath(preset) if isinstance(preset, os.PathLike) else preset
    if not isinstance(name, str):
        raise SpecError(f"A preset is a name or the path of a TOML file, not {preset!r}.")
    if not name.lower().endswith(".toml"):
        return {**DEFAULT, **installed().presets()[name]}
    content = read_toml(name)
    try:
        if fault := preset_fault(content):
            raise SpecError(fault)
        stages = {**DEFAULT, **content}
        # Made here, so that an error in a spec names the file.
        return {
            role: None if stages[role] == "none" else installed().create(role, stages[role])
            for role in STAGES
        }
    except NetidentError as error:
        error.args = (f"{name}: {error}",)
        raise
