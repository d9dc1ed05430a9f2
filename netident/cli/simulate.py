"""`netident simulate`."""

from typing import TYPE_CHECKING, Any

import click

from netident.cli.common import (
    dynamics_option,
    echo_json,
    force_option,
    json_option,
    load_dynamics,
    split,
)
from netident.errors import InputError
from netident.io.atomic import check_target
from netident.support.text import printable

if TYPE_CHECKING:
    from netident.networks import Network

# The true spectrum costs n³, which a large simulation should not have to wait for.
_LARGEST_SPECTRUM = 1000
_LARGEST_SHOWN = 50


@click.command(context_settings={"show_default": True})
@click.option(
    "--network",
    required=True,
    metavar="SPEC|FILE",
    help="An edge list, or a spec such as karate, ring:nodes=8 or "
    "erdos-renyi:nodes=10,probability=0.65.",
)
@click.option("--directed", is_flag=True, help="Each edge of the edge list goes one way.")
@dynamics_option
@click.option("--dt", type=float, metavar="S", help="The sampling period of a continuous unit.")
@click.option("--samples", default=200, metavar="N", help="Samples in each run.")
@click.option("--runs", default=1, metavar="N", help="How many initial states are drawn.")
@click.option("--sensors", metavar="NODE,...", help="The measured nodes.  [default: all]")
@click.option("--states", default="0", metavar="STATE,...", help="The states measured at each.")
@click.option(
    "--noise", default=0.0, metavar="SHARE", help="Sensor noise, as a share of the signal's size."
)
@click.option(
    "--spread", default=1.0, metavar="SIZE", help="The width of the range of initial states."
)
@click.option("--seed", default=0, metavar="N", help="Fixes the graph, initial states and noise.")
@click.option(
    "--output", "-o", required=True, metavar="FILE", help="A .csv, .tsv, .txt or .npz file."
)
@force_option
@json_option
def command(
    network: str,
    directed: bool,
    dynamics: str,
    sensors: str | None,
    states: str,
    output: str,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Record free responses of a known network, in a file that `identify` reads.

    It prints what was written, and the network's true Laplacian eigenvalues.
    """
    from netident import networks
    from netident.graphs.sources import draw_network, is_generated
    from netident.io.writing import check_format, write_recording

    check_format(output)
    check_target(output, overwrite=force, inputs=[network, dynamics])
    unit = load_dynamics(dynamics)
    if directed and is_generated(network):
        raise InputError("--directed is for edge lists. In a spec, write the option directed=true.")
    if directed:
        graph = networks.read_edges(network, directed=True)
    else:
        graph = draw_network(network, options["seed"])
    recording = networks.simulate(
        graph, unit, sensors=_sensors(sensors, graph), states=_states(states), **options
    )
    write_recording(recording, output, overwrite=force)

    truth = graph.eigenvalues() if graph.nodes <= _LARGEST_SPECTRUM else None
    if as_json:
        listed = None if truth is None else [{"re": v.real, "im": v.imag} for v in truth.tolist()]
        echo_json(
            {
                "output": output,
                **options,
                "channels": [channel._asdict() for channel in recording.channels],
                "nodes": graph.nodes,
                "undirected": graph.undirected,
                "eigenvalues": listed,
            }
        )
        return
    shape = f"{len(recording.runs)} × {len(recording.runs[0])} × {len(recording.channels)}"
    kind = "an undirected" if graph.undirected else "a directed"
    click.echo(f"Wrote {printable(output)}: {shape} (runs × samples × channels),")
    click.echo(f"from {kind} network of {graph.nodes:,} nodes, with seed {options['seed']}.")
    if truth is not None and graph.nodes <= _LARGEST_SHOWN:
        click.echo("\nTrue eigenvalues of the Laplacian")
        floor = 1e-12 * abs(truth).max()
        for value in truth:
            imaginary = f" {'+-'[int(value.imag < 0)]} {abs(value.imag):.6g}i"
            real = value.real if abs(value.real) > floor else 0
            click.echo(f"  {real:.6g}{imaginary if abs(value.imag) > floor else ''}")


def _sensors(text: str | None, graph: "Network") -> list[Any] | None:
    """Return the nodes that are typed, whether their labels are numbers or text."""
    labels = {str(label): label for label in graph.labels} if text else {}
    return None if text is None else [labels.get(item, item) for item in split(text) or ()]


def _states(text: str) -> list[int]:
    try:
        return [int(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"--states takes numbers from 0, as in 0,1, not {text!r}.") from None
