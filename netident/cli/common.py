"""What several commands share."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from netident.io.atomic import protecting_inputs

if TYPE_CHECKING:
    from netident.dynamics import Dynamics

DYNAMICS_HELP = "One unit's dynamics: a spec such as oscillator:frequency=2, or a unit.toml."
dynamics_option = click.option("--dynamics", required=True, metavar="SPEC|FILE", help=DYNAMICS_HELP)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def force_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command that writes files its --force, which never reaches a file that it read."""
    option = click.option("--force", is_flag=True, help="Replace an output file that exists.")
    return option(protecting_inputs()(command))


def load_dynamics(text: str) -> "Dynamics":
    """Return the unit that `--dynamics` names."""
    from netident.plugins.registry import installed
    from netident.plugins.unit_file import read_unit

    if Path(text).suffix.lower() == ".toml":
        return read_unit(text)
    return installed().create("dynamics", text)


def split(text: str | None) -> list[str] | None:
    """Split a comma-separated option. A comma inside brackets, as in v(a,b), does not split."""
    if text is None:
        return None
    return [item.strip() for item in re.split(r",(?![^()\[\]]*[)\]])", text)]


def echo_json(data: Any) -> None:
    """Print strict JSON to standard output."""
    click.echo(json.dumps(data, indent=2, allow_nan=False))
