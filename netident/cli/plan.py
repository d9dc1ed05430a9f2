"""netident plan"""

from typing import Any

import click

from netident.cli.common import dynamics_option, echo_json, json_option, load_dynamics
from netident.cli.experiment import experiment_options, read_experiment
from netident.errors import InputError


@click.command("plan")
@dynamics_option
@click.option(
    "--network",
    required=True,
    metavar="SPEC|FILE",
    help="A guess at the network: an edge list, or a spec such as "
    "erdos-renyi:nodes=10,probability=0.65.",
)
@click.option("--directed", is_flag=True, help="Read the edge list as directed.")
@click.option(
    "--noise", required=True, type=float, help="The noise, as a share of the signal: 0.01 is 1 %."
)
@click.option("--dt", type=float, help="The sampling period in mind.")
@click.option("--samples", type=int, help="Samples in each run.")
@click.option("--runs", type=int, help="The number of runs.")
@click.option("--sensors", metavar="NODE,...", help="The measured nodes.")
@experiment_options
@click.option(
    "--tolerance",
    type=float,
    help="The error that is good enough. By default 1 % of the largest eigenvalue.",
)
@click.option("--max-sensors", default=10, show_default=True, help="The most to recommend.")
@click.option("--max-runs", default=20, show_default=True, help="The most to recommend.")
@click.option("--max-samples", default=10_000, show_default=True, help="The most in a run.")
@click.option("--min-dt", default=0.0, help="The shortest period to recommend.")
@click.option("--draws", type=int, help="How many draws to average over.")
@json_option
def command(dynamics: str, network: str, directed: bool, as_json: bool, **options: Any) -> None:
    """Predict what a recording will resolve, and recommend a better one.

    Give as much of the recording in mind as you know. The plan starts from it and changes the
    period, the length, the runs and the sensors until the whole spectrum is resolved.

    It plans free responses, unless --input makes the experiment a driven one, or --shaking alone
    an ambient one. Without --input-channels it also chooses where to push.

    \b
    netident plan --dynamics oscillator --network ring:nodes=8 --noise 0.05
    """
    from netident.analysis.planning import plan
    from netident.graphs.sources import draw_network, is_generated
    from netident.networks import read_edges

    if directed and is_generated(network):
        raise InputError("--directed is for an edge list. In a spec, write directed=true.")
    source = read_edges(network, directed=True) if directed else network
    result = plan(
        load_dynamics(dynamics), source, **read_experiment(options, draw_network(source, 0))
    )
    if as_json:
        echo_json(result.to_dict())
    else:
        click.echo(str(result))
