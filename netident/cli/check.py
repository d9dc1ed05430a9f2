"""`netident check`."""

import click

from netident.cli.common import dynamics_option, echo_json, force_option, json_option, load_dynamics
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
@click.option(
    "--plot", metavar="FILE", help="Also draw the master stability function, as PNG, SVG or PDF."
)
@force_option
def command(
    dynamics: str, states: str, nodes: int | None, as_json: bool, plot: str | None, force: bool
) -> None:
    """Tell from a unit alone what can be identified.

    It reports the coupling's rank, whether false eigenvalues can pass for true ones, the modes
    that the coupling or the sensors miss, and the λ for which the network is unstable. For a
    self-sustained oscillator, it gives the period and the λ that synchronize.
    """
    from netident.analysis.feasibility import check
    from netident.plots import saving, style

    if plot is not None:
        saving.check_path(plot, overwrite=force)
    try:
        measured = [int(item) for item in states.split(",")]
    except ValueError:
        raise InputError(f"--states takes numbers from 0, as in 0,1, not {states!r}.") from None
    report = check(load_dynamics(dynamics), states=measured, nodes=nodes)
    if as_json:
        echo_json(report.to_dict())
    else:
        click.echo(report)
    if plot is not None:
        figure = style.new_figure(7, 4)
        report.plot(ax=figure.add_subplot())
        saving.save_figure(figure, plot, overwrite=force)
