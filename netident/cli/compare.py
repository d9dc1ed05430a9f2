"""netident compare"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from netident.cli.common import echo_json, force_option, json_option
from netident.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

_SUFFIXES = {"csv": ".csv", "markdown": ".md", "latex": ".tex"}


def _many(flag: str, name: str, metavar: str, text: str) -> Callable[[F], F]:
    return click.option(flag, name, multiple=True, metavar=metavar, help=text)


@click.command("compare")
@click.argument("study", required=False, metavar="[STUDY.toml]")
@_many("--preset", "pipelines", "NAME|FILE", "A preset to compare, by name or as a TOML file.")
@_many("--estimator", "estimators", "SPEC", "An estimator to compare.")
@_many("--solver", "solvers", "SPEC", "A solver to compare.")
@_many("--filter", "filters", "SPEC", "A filter to compare.")
@_many("--refiner", "refiners", "SPEC|none", "A refiner to compare.")
@_many(
    "--scenario",
    "scenarios",
    "SPEC|FILE",
    "A TOML file, or a name that `netident components` lists, with any changes: ringing:noise=0.3. "
    "By default paper-2, damped, ringing and leaky.",
)
@_many(
    "--sweep",
    "sweeps",
    "KEY=A,B,...",
    "Values for a setting or an option: noise=0.01,0.1 or estimator.order=10,20.",
)
@click.option("--seeds", metavar="N|A-B", help="A count (5 by default), or a range such as 20-39.")
@click.option(
    "--baseline",
    metavar="NAME",
    help="Add paired differences from this pipeline, preset, component, PIPELINE/REFINER or swept "
    "KEY=VALUE.",
)
@click.option("--workers", type=int, help="How many processes. All cores by default.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@click.option(
    "--journal",
    metavar="FILE",
    help="Keep the trials here, for this and later runs. By default they are kept in the user's "
    "cache until the study is finished.",
)
@json_option
@click.option("--csv", metavar="FILE", help="Write the table as CSV; - prints it.")
@click.option("--markdown", metavar="FILE", help="Write the tables as Markdown; - prints them.")
@click.option("--latex", metavar="FILE", help="Write the tables as LaTeX; - prints them.")
@_many("--table-measure", "columns", "NAME", "A measure for those two, by its name in the CSV.")
@click.option("--plot", metavar="FILE", help="Draw the measures: PNG, SVG or PDF.")
@_many("--plot-measure", "measures", "NAME", "A measure to draw, by its name in the CSV.")
@click.option("--plot-x", metavar="KEY|scenario", help="The swept key to draw against.")
@click.option("--plot-width", type=float, metavar="INCHES", help="By default 3.4, or 7 if need be.")
@force_option
def command(
    study: str | None,
    sweeps: tuple[str, ...],
    seeds: str | None,
    baseline: str | None,
    workers: int | None,
    scheduler: str | None,
    journal: str | None,
    as_json: bool,
    csv: str | None,
    markdown: str | None,
    latex: str | None,
    columns: tuple[str, ...],
    plot: str | None,
    measures: tuple[str, ...],
    plot_x: str | None,
    plot_width: float | None,
    force: bool,
    **chosen: tuple[str, ...],
) -> None:
    """Compare pipelines on problems with a known answer.

    Repeat an option to compare its values; every combination is run. Given neither --preset nor
    --refiner, each runs both without and with the default refiner. Given nothing, the presets
    default and paper are compared. Options replace the same keys of STUDY.toml.

    To resume an interrupted study, run the same command again.

    \b
    netident compare --estimator subspace --estimator hankel-dmd
    netident compare --preset default --preset paper --baseline paper --latex table.tex
    netident compare --scenario ringing --sweep noise=0.01,0.1,1 --plot noise.png
    """
    from netident.plots import save_figure, style
    from netident.plots.study import check_choices
    from netident.studies import compare, read_study
    from netident.studies.comparison import write_table
    from netident.studies.measures import check_measures

    arguments = {} if study is None else read_study(study)
    arguments |= {key: list(values) for key, values in chosen.items() if values}
    arguments["sweep"] = {**arguments.get("sweep", {}), **_sweep(sweeps)}
    if seeds is not None:
        arguments["seeds"] = _seeds(seeds)
    if baseline is not None:
        arguments["baseline"] = baseline
    given = {"csv": csv, "markdown": markdown, "latex": latex}
    tables = {form: path for form, path in given.items() if path is not None}
    _check_outputs(tables, as_json, plot, journal, force)
    if columns and markdown is None and latex is None:
        raise InputError("--table-measure needs --markdown FILE or --latex FILE.")
    check_measures(columns)
    if plot is None and (measures or plot_x or plot_width is not None):
        raise InputError("--plot-measure, --plot-x and --plot-width need --plot FILE.")
    check_choices(measures, plot_x, plot_width, arguments["sweep"])
    kept = journal or _cache()
    try:
        comparison = compare(**arguments, workers=workers, scheduler=scheduler, journal=kept)
    except KeyboardInterrupt:
        again = " Run the same command again to resume." if kept else ""
        click.echo(f"Interrupted.{again}", err=True)
        raise click.exceptions.Exit(130) from None
    if as_json:
        echo_json(comparison.to_dict())
    elif "-" not in tables.values():
        click.echo(str(comparison))
    for form, path in tables.items():
        text = comparison.to_csv() if form == "csv" else getattr(comparison, f"to_{form}")(columns)
        if path == "-":
            click.echo(text, nl=False)
        else:
            write_table(path, text, overwrite=force)
    if plot is not None:
        figure = comparison.plot(measures, x=plot_x, width=plot_width, figure=style.new_figure())
        save_figure(figure, plot, overwrite=force)
    if all(row.failed == len(row.trials) for row in comparison.rows):
        raise click.exceptions.Exit(1)


def _check_outputs(
    tables: dict[str, str], as_json: bool, plot: str | None, journal: str | None, force: bool
) -> None:
    """Refuse now what would fail after the trials. Reading one of the outputs then stops them."""
    from netident.io.atomic import reserve
    from netident.plots.saving import check_path

    files = {form: path for form, path in tables.items() if path != "-"}
    printed = ["--json"] * as_json + [f"--{form} -" for form in tables if form not in files]
    if len(printed) > 1:
        flag = printed[1].removesuffix(" -")
        raise InputError(f"{printed[0]} and {printed[1]} both print. Give {flag} a file name.")
    outputs = [Path(path).resolve() for path in (*files.values(), plot) if path]
    if journal and Path(journal).resolve() in outputs:
        raise InputError(f"{journal} is both the journal and an output. Choose another name.")
    for form, path in files.items():
        if Path(path).suffix.lower() != _SUFFIXES[form]:
            raise InputError(
                f"Cannot write the table to {path}: end its name in {_SUFFIXES[form]}."
            )
        reserve(path, overwrite=force)
    if plot is not None:
        check_path(plot, overwrite=force)


def _seeds(text: str) -> int | range:
    first, dash, last = text.partition("-")
    if not all(p.strip().isdecimal() and len(p) < 18 for p in ([first, last] if dash else [first])):
        raise InputError(
            f"--seeds takes a count such as 20 or a range such as 20-39, not {text!r}."
        )
    return range(int(first), int(last) + 1) if dash else int(first)


def _sweep(texts: tuple[str, ...]) -> dict[str, list[Any]]:
    from netident.support import syntax

    sweep: dict[str, list[Any]] = {}
    for text in texts:
        key, _, rest = text.partition("=")
        values = [syntax.parse_value(item.strip()) for item in syntax.split(rest)]
        if not values:
            raise InputError(f"Cannot read --sweep {text!r}. Write it as noise=0.01,0.1.")
        sweep.setdefault(key.strip(), []).extend(values)
    return sweep


def _cache() -> Path | None:
    """Return the folder for the journals of unfinished studies, if one can be written."""
    try:
        root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(root or Path.home() / ".cache") / "netident"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        click.echo("No cache can be written. To be able to resume, give --journal.", err=True)
        return None
    return folder
