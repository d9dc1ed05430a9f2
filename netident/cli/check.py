"""`netident check`."""

import click

from netident.cli.common import dynamics_option, echo_json, json_option, load_dynamics
from netident.errors import InputError


@click.command("check")
@dynamics_option
@click.option(
    "--states", default="0", metavar="STATE,...", help="The states to be measured.  [default: 0]"
)
@click.option(
    "--nodes", type=int, metavar="N", help="Test Proposition 1 up to this size.  [default: 100]"
)
@json_option
def command(dynamics: str, states: str, nodes: int | None, as_json: bool) -> None:
    """Tell from a unit alone what can be identified.

    It reports the coupling's rank, whether false eigenvalues can pass for true ones, the modes
    that the coupling or the sensors miss, and the λ for which the network is unstable.
    """
    from netident.analysis.feasibility import check

    try:
        measured = [int(item) for item in states.split(",")]
    except ValueError:
        raise InputError(f"--states takes numbers from 0, as in 0,1, not {states!r}.") from None
    report = check(load_dynamics(dynamics), states=measured, nodes=nodes)
    if as_json:
        echo_json(report.to_dict())
    else:
        click.echo(report)
