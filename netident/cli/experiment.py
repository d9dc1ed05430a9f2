"""The options with which `simulate` and `plan` describe an experiment."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from netident.cli.common import split
from netident.errors import InputError

if TYPE_CHECKING:
    from netident.networks import Network

_OPTIONS = [
    click.option(
        "--states", default="0", metavar="STATE,...", help="The states measured at each sensor."
    ),
    click.option(
        "--derivatives",
        default="0",
        metavar="K,...",
        help="Which time derivative of its state each channel reads: 2 for accelerometers.",
    ),
    click.option(
        "--input",
        "inputs",
        multiple=True,
        metavar="SIGNAL",
        help="A measured input: random, steps or sweep, as in sweep:low=0.1,high=2. Repeatable.",
    ),
    click.option(
        "--input-channels",
        metavar="NODE[:STATE],...",
        help="Where each input enters: by default a node's last state. ? is every node.",
    ),
    click.option(
        "--hold",
        default="zero",
        metavar="zero|smooth",
        help="Whether the inputs step between samples, or are smooth.",
    ),
    click.option(
        "--shaking",
        default="0",
        metavar="SIZE,...",
        help="Unmeasured white noise on the nodes: one amplitude, or one a node.",
    ),
]


def experiment_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that `read_experiment` reads."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_experiment(options: dict[str, Any], graph: "Network") -> dict[str, Any]:
    """Return `options` with those, and --sensors, as the values that the library takes."""
    typed = options["sensors"] or options["input_channels"]
    labels: dict[str, Any] = {str(label): label for label in graph.labels} if typed else {}

    def entry(text: str) -> Any:
        node, _, state = text.rpartition(":")
        if text in labels or not (node and state.isdecimal() and len(state) < 9):
            return labels.get(text, None if text == "?" else text)
        return entry(node), int(state)

    sensors, entries = split(options["sensors"]), split(options["input_channels"])
    return options | {
        "sensors": sensors and [labels.get(name, name) for name in sensors],
        "states": _numbers(options, "states", int, "numbers from 0, as in 0,1"),
        "derivatives": _numbers(options, "derivatives", int, "0, 1 or 2, or one a channel"),
        "shaking": _numbers(options, "shaking", float, "one number, or one a node"),
        "inputs": list(options["inputs"]) or None,
        "input_channels": entries and [entry(text) for text in entries],
    }


def _numbers(options: dict[str, Any], name: str, kind: type, wanted: str) -> list[Any]:
    try:
        return [kind(item) for item in options[name].split(",")]
    except ValueError:
        raise InputError(f"--{name} takes {wanted}, not {options[name]!r}.") from None
