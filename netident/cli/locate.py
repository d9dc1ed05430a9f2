"""`netident locate`: which edges have changed, against the network as drawn."""

import click

from netident.cli.common import echo_json, force_option, json_option
from netident.cli.reconstruct import masses_option


@click.command("locate")
@click.argument("result", type=click.Path())
@click.option("--network", required=True, metavar="EDGES.csv", help="The network as drawn.")
@click.option("--ground", metavar="LABEL", help="A node of the drawing that is held fixed.")
@click.option(
    "--baseline",
    type=click.Path(),
    metavar="RESULT.json",
    help="A result of the healthy network, which takes out the drawing's own errors.",
)
@click.option(
    "--tolerance",
    type=float,
    default=0.02,
    show_default=True,
    metavar="SHARE",
    help="How far the drawn weights may be off. With a baseline, they may be off ten times as far.",
)
@click.option(
    "--most",
    type=int,
    default=1,
    show_default=True,
    metavar="N",
    help="Up to so many edges may have changed together.",
)
@masses_option
@json_option
@click.option("--plot", metavar="FILE", help="Also draw the suspects, as PNG, SVG or PDF.")
@force_option
def command(
    result: str,
    network: str,
    ground: str | None,
    baseline: str | None,
    tolerance: float,
    most: int,
    masses: bool,
    as_json: bool,
    plot: str | None,
    force: bool,
) -> None:
    """Find the edges whose weights differ from the network as drawn.

    RESULT is a file written by `netident identify --json`. The drawing's labels are the recording's
    node names. The exit status is 0 whatever the verdict.
    """
    from netident.analysis.graph.location import locate
    from netident.plots import saving, style
    from netident.result import Result

    if plot is not None:
        saving.check_path(plot, overwrite=force)
    report = locate(
        Result.load(result),
        network,
        ground=ground,
        baseline=None if baseline is None else Result.load(baseline),
        tolerance=tolerance,
        most=most,
        masses=masses,
    )
    if as_json:
        echo_json(report.to_dict())
    else:
        click.echo(str(report))
    if plot is not None:
        figure = style.new_figure(8, 6)
        report.plot(ax=figure.add_subplot())
        saving.save_figure(figure, plot, overwrite=force)
