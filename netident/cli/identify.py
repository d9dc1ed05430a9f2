"""`netident identify`."""

import contextlib
import glob
import os
from typing import Any

import click

from netident.cli.common import (
    DYNAMICS_HELP,
    echo_json,
    force_option,
    json_option,
    load_dynamics,
    split,
)
from netident.errors import InputError

_STAGES = ("estimator", "solver", "filter", "refiner")


@click.command()
@click.argument("files", nargs=-1, metavar="FILE...")
@click.option("--dynamics", metavar="SPEC|FILE", help=f"{DYNAMICS_HELP} By default one is fitted.")
@click.option("--roving", is_flag=True, help="The files are set-ups with different sensors.")
@click.option(
    "--preset",
    default="default",
    metavar="NAME|FILE",
    help="The method: default, large, paper, paper-hull, paper-large, a plugin's, or a TOML file.",
)
@click.option("--estimator", metavar="SPEC", help="Replace the preset's estimator.")
@click.option("--solver", metavar="SPEC", help="Replace the preset's solver.")
@click.option("--filter", metavar="SPEC", help="Replace the preset's filter.")
@click.option("--refiner", metavar="SPEC|none", help="Replace the preset's refiner, or drop it.")
@click.option(
    "--columns", metavar="NAME,...", help="The columns to use: header names, or positions from 1."
)
@click.option(
    "--channels",
    metavar="NODE:STATE,...",
    help="What each column holds. By default, state 0 of a node of its own.",
)
@click.option(
    "--derivatives",
    metavar="K,...",
    help="Which time derivative of its state each column is: 2 for accelerometers.",
)
@click.option(
    "--inputs", metavar="NAME,...|none", help="The columns that are measured inputs, not responses."
)
@click.option(
    "--input-channels",
    metavar="NODE:STATE,...",
    help="Where each input enters. Write ?:STATE if the node is unknown, or is every node.",
)
@click.option(
    "--hold", metavar="zero|smooth", help="Whether the inputs step between samples, or are smooth."
)
@click.option(
    "--excitation",
    metavar="free|driven|ambient",
    help="What moves the network. By default it is decided from the data.",
)
@click.option("--dt", type=float, metavar="S", help="The sampling period, in seconds.")
@click.option("--start", type=float, metavar="T", help="Leave out the samples before this time.")
@click.option("--stop", type=float, metavar="T", help="Leave out the samples after this time.")
@click.option("--nodes", type=int, metavar="N", help="The network's node count, if known.")
@click.option("--undirected", is_flag=True, help="The network is known to be undirected.")
@click.option(
    "--grounded/--ungrounded",
    default=None,
    help="L need not have a zero eigenvalue, or is known to have one. By default the data decides.",
)
@click.option(
    "--calibrate", metavar="NAME,...", help="Options of the unit to fit, such as damping or A[1,1]."
)
@click.option(
    "--band", metavar="LOW,HIGH", help="Use only these frequencies, in cycles per unit of time."
)
@click.option("--keep", metavar="NAME,...", help="Let these screening checks change nothing.")
@click.option(
    "--window",
    type=float,
    metavar="SHARE",
    help="Undo an exponential window that ends at this share, such as 0.01.",
)
@click.option("--term", "terms", multiple=True, metavar="SPEC", help="Always fit this term.")
@click.option("--without", metavar="NAME,...", help="Never try these built-in terms.")
@click.option("--wiring", is_flag=True, help="Also give the edges among the measured nodes.")
@click.option("--reconstruct", is_flag=True, help="Also give the whole network, hidden nodes too.")
@click.option("--withheld", is_flag=True, help="Also list what the result cannot give, and why.")
@json_option
@click.option("--plot", metavar="FILE", help="Also draw the result, as PNG, SVG or PDF.")
@force_option
@click.option("--time", metavar="COLUMN|none", help="The column that holds the times.")
@click.option("--time-unit", metavar="UNIT", help="The times' unit: s, ms, us, ns, min, h or d.")
@click.option("--run-column", metavar="COLUMN|none", help="The column that tells the runs apart.")
@click.option("--array", metavar="NAME,...", help="The arrays, sheets or TDMS groups to read.")
@click.option("--decimal", metavar="point|comma", help="The decimal mark.")
@click.option("--dates", metavar="day-first|month-first", help="How to read 01/02/2024.")
@click.option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1251.")
@click.option("--reader", metavar="NAME", help="The reader to use, where several claim a file.")
def command(
    files: tuple[str, ...],
    dynamics: str | None,
    roving: bool,
    preset: str,
    nodes: int | None,
    undirected: bool,
    grounded: bool | None,
    calibrate: str | None,
    band: str | None,
    keep: str | None,
    window: float | None,
    terms: tuple[str, ...],
    without: str | None,
    wiring: bool,
    reconstruct: bool,
    withheld: bool,
    as_json: bool,
    plot: str | None,
    force: bool,
    **options: Any,
) -> None:
    """Find the Laplacian eigenvalues of the network behind a recording.

    Each FILE is a run, or several: text, a spreadsheet, NumPy, MATLAB, HDF5, NetCDF, LabVIEW, TDMS,
    UFF, COMTRADE or WAV, or - for standard input. The options from --time on are needed only when
    a message asks for them.

    With --roving, each file may have other sensors, and a sensor that stayed in place has the same
    name in each. --columns then picks by name from all files. --channels and --derivatives list
    the columns of every file, one file after the other.

    A SPEC is a name, or name:option=value,option=value. `netident components` lists the names and
    their options. To store a result, redirect --json to a file.

    The exit status is 0 for a complete or partial result, 1 for an unreliable one, and 2 for bad
    input.
    """
    from netident import plots
    from netident.analysis.graph import reconstruction
    from netident.cli.setups import read_setups
    from netident.io.reading import read_recording
    from netident.pipeline import Pipeline
    from netident.plugins.terms import with_terms

    files = tuple(name for pattern in files for name in _expanded(pattern))
    stages = {role: spec for role in _STAGES if (spec := options.pop(role)) is not None}
    unit = None if dynamics is None else load_dynamics(dynamics)
    pipeline = Pipeline.preset(preset, unit).replace(**stages)
    pipeline = pipeline.replace(refiner=with_terms(pipeline.refiner, terms, split(without) or ()))
    if plot is not None:
        plots.saving.check_path(plot, overwrite=force)
    if not files and pipeline.estimator.needs_recording:
        raise InputError("Give the recording: netident identify FILE...")
    options.update(
        columns=split(options["columns"]),
        array=split(options["array"]),
        inputs=[] if options["inputs"] == "none" else split(options["inputs"]),
        channels=_channels(options["channels"], "--channels"),
        input_channels=_channels(options["input_channels"], "--input-channels"),
        derivatives=_numbers(options["derivatives"], int, "--derivatives", "2 or 0,0,2"),
    )
    limits = _numbers(band, float, "--band", "0.5,20", count=2)
    recording = None
    if files:
        recording = read_setups(files, options) if roving else read_recording(*files, **options)
    result = pipeline.run(
        recording,
        nodes=nodes,
        undirected=undirected,
        grounded=grounded,
        calibrate=split(calibrate) or (),
        band=None if limits is None else (limits[0], limits[1]),
        keep=split(keep) or (),
        window=window,
    )
    network = reconstruction.reconstruct(result) if reconstruct else None
    if as_json:
        echo_json(result.to_dict() | ({"reconstruction": network.to_dict()} if network else {}))
    else:
        click.echo(result.summary(withheld=withheld))
        if wiring:
            click.echo(f"\n{result.wiring()}")
        if network:
            click.echo(f"\n{network}")
    if plot is not None:
        figure = plots.plot_result(result, figure=plots.style.new_figure())
        plots.save_figure(figure, plot, overwrite=force)
    if result.status == "unreliable":
        raise SystemExit(1)


def _expanded(pattern: str) -> list[str]:
    """Return the files that match a pattern which the shell left alone, as Windows shells do."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern]


def _numbers(
    text: str | None, kind: type, option: str, example: str, count: int | None = None
) -> list[Any] | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        numbers = [kind(item) for item in text.split(",")]
        if count in (None, len(numbers)):
            return numbers
    raise InputError(f"Cannot read {option} {text!r}. Write it as {example}.")


def _channels(text: str | None, option: str) -> list[tuple[int | str | None, int]] | None:
    from netident.tables.headings import node_label

    if text is None:
        return None
    pairs = []
    of_inputs = option == "--input-channels"
    for entry in split(text) or ():
        node, colon, state = (part.strip() for part in entry.rpartition(":"))
        if not ((node or of_inputs) and colon and state.isdecimal() and len(state) < 7):
            example = "c:1, or ?:1 for an unknown node" if of_inputs else "a:0,a:1,b:0"
            raise InputError(
                f"Cannot read {entry!r} in {option}. Write NODE:STATE for each column, with "
                f"states from 0, as in {example}."
            )
        pairs.append((None if of_inputs and node in ("", "?") else node_label(node), int(state)))
    return pairs
