"""`netident reconstruct`: the whole network behind a result."""

import click

from netident.cli.common import echo_json, force_option, json_option

masses_option = click.option(
    "--masses", is_flag=True, help="Fit a mass to each node. The weights are then stiffnesses."
)


@click.command("reconstruct")
@click.argument("result", type=click.Path())
@click.option(
    "--network",
    metavar="EDGES.csv",
    help="The network as drawn. Its edges are fitted, and its weights are only a start.",
)
@click.option("--ground", metavar="LABEL", help="A node that is held fixed.")
@masses_option
@click.option(
    "--seed", type=int, default=0, show_default=True, metavar="N", help="Fixes the random starts."
)
@json_option
@click.option("--plot", metavar="FILE", help="Also draw the network, as PNG, SVG or PDF.")
@click.option("-o", "--output", metavar="EDGES.csv", help="Also write the network as an edge list.")
@force_option
def command(
    result: str,
    network: str | None,
    ground: str | None,
    masses: bool,
    seed: int,
    as_json: bool,
    plot: str | None,
    output: str | None,
    force: bool,
) -> None:
    """Find the whole network behind a result, hidden nodes included.

    RESULT is a file written by `netident identify --json`. The exit status is 0 whatever the
    verdict. If there is no network, no edge list is written.
    """
    from netident.analysis.graph.reconstruction import reconstruct
    from netident.io.atomic import reserve
    from netident.plots import saving, style
    from netident.plots.reconstruction import plot_reconstruction
    from netident.result import Result

    if plot is not None:
        saving.check_path(plot, overwrite=force)
    if output is not None:
        reserve(output, overwrite=force)
    answer = reconstruct(Result.load(result), network, ground, masses, seed=seed)
    if as_json:
        echo_json(answer.to_dict())
    else:
        click.echo(str(answer))
    if output is not None and answer.edges:
        answer.save(output, overwrite=force)
    elif output is not None:
        click.echo("There is no network, so no edge list was written.", err=True)
    if plot is not None:
        figure = style.new_figure(8, 6)
        plot_reconstruction(answer, figure=figure)
        saving.save_figure(figure, plot, overwrite=force)
