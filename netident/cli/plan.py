"""netident plan"""

from typing import Any

import click

from netident.cli.common import dynamics_option, echo_json, json_option, load_dynamics, split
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
@click.option("--states", metavar="STATE,...", default="0", help="The states measured at each.")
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
def command(
    dynamics: str,
    network: str,
    directed: bool,
    sensors: str | None,
    states: str,
    as_json: bool,
    **options: Any,
) -> None:
    """Predict what a recording will resolve, and recommend a better one.

    Give as much of the recording in mind as you know. The plan starts from it and changes the
    period, the length, the runs and the sensors until the whole spectrum is resolved.

    \b
    netident plan --dynamics oscillator --network ring:nodes=8 --noise 0.05
    """
    from netident.analysis.planning import plan
    from netident.graphs.sources import is_generated
    from netident.networks import read_edges

    if directed and is_generated(network):
        raise InputError("--directed is for an edge list. In a spec, write directed=true.")
    listed = split(states) or []
    if not all(state.isdecimal() and len(state) < 9 for state in listed):
        raise InputError(f"--states takes numbers from 0, such as 0,1, not {states!r}.")
    result = plan(
        load_dynamics(dynamics),
        read_edges(network, directed=True) if directed else network,
        sensors=split(sensors),
        states=list(map(int, listed)),
        **options,
    )
    if as_json:
        echo_json(result.to_dict())
    else:
        click.echo(str(result))
