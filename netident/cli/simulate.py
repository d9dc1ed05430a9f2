"""`netident simulate`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from netident.cli.common import (
    dynamics_option,
    echo_json,
    force_option,
    json_option,
    load_dynamics,
)
from netident.cli.experiment import experiment_options, read_experiment
from netident.errors import InputError
from netident.io.atomic import reserve
from netident.support import syntax
from netident.support.text import printable

# The true spectrum costs n³, which a large simulation should not have to wait for.
_LARGEST_SPECTRUM = 1000
_LARGEST_SHOWN = 50
# Times printed to four digits give a period this near the true one.
_SAME_PERIOD = 1e-3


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
@click.option("--runs", default=1, metavar="N", help="How many runs are recorded.")
@click.option("--sensors", metavar="NODE,...", help="The measured nodes.  [default: all]")
@click.option(
    "--setup",
    "setups",
    multiple=True,
    metavar="NODE,...",
    help="The sensors of one set-up. Repeat it to write FILE-1, FILE-2, ... for identify --roving.",
)
@experiment_options
@click.option(
    "--noise", default=0.0, metavar="SHARE", help="Sensor noise, as a share of the signal's size."
)
@click.option(
    "--spread",
    default=1.0,
    metavar="SIZE",
    help="The width of the range of initial states. 0 starts at rest or, if shaken, stationary. "
    "For self-sustained oscillators, the range of phases in radians.",
)
@click.option(
    "--troubles", default="", metavar="NAME=SIZE,...", help="Faults to imitate: drift=0.3,hum=0.2."
)
@click.option("--seed", default=0, metavar="N", help="Fixes the graph and all else that is random.")
@click.option(
    "--output", "-o", required=True, metavar="FILE", help="A .csv, .tsv, .txt or .npz file."
)
@force_option
@json_option
def command(
    network: str,
    directed: bool,
    dynamics: str,
    troubles: str,
    setups: tuple[str, ...],
    output: str,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Record a known network, in a file that `identify` reads.

    It prints what was written, and the network's true Laplacian eigenvalues. --input also takes
    a file, with a column an input and a row a sample.
    """
    import attrs

    from netident import networks
    from netident.graphs.sources import draw_network, is_generated
    from netident.io.writing import check_format, write_recording
    from netident.networks.troubles import as_troubles

    check_format(output)
    path = Path(output)
    files = [str(path.with_stem(f"{path.stem}-{k + 1}")) for k in range(len(setups))] or [output]
    for file in files:
        reserve(file, overwrite=force)
    unit = load_dynamics(dynamics)
    if directed and is_generated(network):
        raise InputError("--directed is for edge lists. In a spec, write the option directed=true.")
    if directed:
        graph = networks.read_edges(network, directed=True)
    else:
        graph = draw_network(network, options["seed"])
    settings = read_experiment(options, graph)
    settings |= _from_file(settings)
    wrong = attrs.asdict(as_troubles(syntax.parse(f"troubles:{troubles}")[1]))
    if setups:
        chosen = [read_experiment(options | {"sensors": own}, graph)["sensors"] for own in setups]
        recordings = networks.simulate_setups(graph, unit, chosen, **settings, **wrong)
    else:
        recordings = [networks.simulate(graph, unit, **settings, **wrong)]
    for file, recording in zip(files, recordings, strict=True):
        write_recording(recording, file, overwrite=force)

    truth = graph.eigenvalues() if graph.nodes <= _LARGEST_SPECTRUM else None
    if as_json:
        listed = None if truth is None else [{"re": v.real, "im": v.imag} for v in truth.tolist()]
        echo_json(
            {
                "output": files[0],
                "files": files,
                **{key: settings[key] for key in ("dt", "runs", "noise", "spread", "seed")},
                "samples": len(recording.runs[0]),
                "inputs": list(recording.input_names),
                "channels": [c._asdict() for each in recordings for c in each.channels],
                "nodes": graph.nodes,
                "undirected": graph.undirected,
                "eigenvalues": listed,
            }
        )
        return
    kind = "an undirected" if graph.undirected else "a directed"
    count = len(recording.input_names)
    driven = f" and {count} input{'s' * (count > 1)}" if count else ""
    for file, each in zip(files, recordings, strict=True):
        shape = f"{len(each.runs)} × {len(each.runs[0])} × {len(each.channels)}"
        click.echo(f"Wrote {printable(file)}: {shape} (runs × samples × channels){driven},")
    click.echo(f"from {kind} network of {graph.nodes:,} nodes, with seed {options['seed']}.")
    if truth is not None and graph.nodes <= _LARGEST_SHOWN:
        click.echo("\nTrue eigenvalues of the Laplacian")
        floor = 1e-12 * abs(truth).max()
        for value in truth:
            imaginary = f" {'+-'[int(value.imag < 0)]} {abs(value.imag):.6g}i"
            real = value.real if abs(value.real) > floor else 0
            click.echo(f"  {real:.6g}{imaginary if abs(value.imag) > floor else ''}")


def _from_file(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the inputs, and their length, if --input names a file."""
    from netident import read_recording
    from netident.values.sampling import sample_times

    given = settings["inputs"] or []
    if not any(Path(text.partition(":")[0]).suffix or Path(text).drive for text in given):
        return {}
    if len(given) > 1:
        raise InputError("A file must be the only --input. Give it a column for each input.")
    read = read_recording(given[0])
    dt = read.dt
    if read.times is not None:
        dt, times, _ = sample_times(read, discrete=False)
        if any(abs(run[1:] - run[:-1] - dt).max(initial=0) > _SAME_PERIOD * dt for run in times):
            raise InputError("The inputs' times are uneven or have gaps. Resample them evenly.")
    if dt and settings["dt"] and abs(dt / settings["dt"] - 1) > _SAME_PERIOD:
        raise InputError(f"The inputs are sampled every {dt:g}. Give that as --dt.")
    found = {"inputs": read.runs[0] if len(read.runs) == 1 else list(read.runs)}
    sizes = {"samples": len(read.runs[0]), "runs": len(read.runs), "dt": dt}
    source = click.get_current_context().get_parameter_source
    return found | {k: v for k, v in sizes.items() if source(k) == ParameterSource.DEFAULT}
