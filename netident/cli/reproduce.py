"""`netident reproduce`."""

import json
import os
import tempfile
from pathlib import Path

import click

from netident.cli.common import echo_json, force_option, json_option
from netident.errors import InputError, MissingExtraError
from netident.io.atomic import atomic, check_target
from netident.support.text import printable


@click.command("reproduce", context_settings={"show_default": True})
@click.argument("experiments", nargs=-1, metavar="[EXPERIMENT]...")
@click.option("--seed", default=0, metavar="N", help="The first seed, whose draw is plotted.")
@click.option("--seeds", default=10, metavar="N", help="How many seeds the rates are taken over.")
@click.option("--workers", type=int, metavar="N", help="Processes to use.  [default: one a core]")
@click.option(
    "--output",
    "-o",
    default="reproduction",
    metavar="FOLDER",
    help="Where the plots and tables are written. It is made if need be.",
)
@click.option(
    "--format", "suffix", type=click.Choice(["png", "svg", "pdf"]), default="png", help="Of plots."
)
@force_option
@json_option
def command(
    experiments: tuple[str, ...],
    seed: int,
    seeds: int,
    workers: int | None,
    output: str,
    suffix: str,
    force: bool,
    as_json: bool,
) -> None:
    """Rerun the paper's experiments, beside the default pipeline.

    EXPERIMENT is figure-2a, figure-2b, figure-2 (both), figure-3, figure-4, figure-5 (p = 0.3),
    figure-5-sparse (p = 0.1) or table-2 (both). By default all are run.
    """
    from netident.plots import save_figure, style
    from netident.plots.paper import plot_experiment
    from netident.studies.paper.reproduction import chosen_experiments, reproduce

    folder, names = Path(output).expanduser(), chosen_experiments(experiments)
    plots = {name: folder / f"{name}.{suffix}" for name in names}
    try:
        style.matplotlib("figure")
    except MissingExtraError as error:
        click.echo(f"Only the tables will be written. {error}", err=True)
        plots = {}
    text, data = folder / "tables.txt", folder / "tables.json"
    files = [*plots.values(), text, data]
    if os.path.isdir(folder):
        for file in files:
            check_target(file, overwrite=force)
    elif os.path.lexists(folder) or not folder.parent.is_dir():
        missing = f"the folder {folder.parent} does not exist"
        cause = "it is no folder" if os.path.lexists(folder) else missing
        raise InputError(f"Cannot write into {folder}: {cause}. Give another --output.")
    try:
        # Only an attempt tells: permissions say nothing of a full disk or a name too long.
        if os.path.isdir(folder):
            tempfile.TemporaryFile(dir=folder).close()
        else:
            folder.mkdir()
            folder.rmdir()
    except OSError as error:
        raise InputError(
            f"Cannot write into {folder}: {error.strerror}. Give another --output."
        ) from error

    found = reproduce(names, seed=seed, seeds=seeds, workers=workers)
    figures = found.to_dict()
    if as_json:
        echo_json(figures)
    else:
        click.echo(found)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    for file, content in ((text, str(found)), (data, json.dumps(figures, indent=2))):
        with atomic(file, overwrite=force) as scratch:
            scratch.write_text(f"{content}\n", encoding="utf-8")
    for name, file in plots.items():
        save_figure(plot_experiment(found, name), file, overwrite=force)
    listed = ", ".join(file.name for file in files)
    click.echo(f"\nWrote to {printable(folder)}: {listed}", err=True)
