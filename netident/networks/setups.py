"""One network, recorded in several set-ups."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs

from netident.errors import InputError
from netident.networks.simulation import simulate
from netident.support.checks import listed, whole
from netident.values import Recording


def simulate_setups(
    network: Any, unit: Any, setups: Sequence[Sequence[Hashable]], *, runs: int = 1, **options: Any
) -> list[Recording]:
    """Record a network once for each set-up of sensors, for `identify` to join.

    Args:
        network: As in `simulate`.
        unit: As in `simulate`.
        setups: For each set-up, the labels of its measured nodes.
        runs: How many runs each set-up has. No two runs have the same start, inputs or noise.
        **options: The other arguments of `simulate`, which makes the runs of all set-ups at once,
            with the sensors of all.

    >>> first, second = simulate_setups(
    ...     "path:nodes=3", "consensus", [[0, 1], [0, 2]], samples=50, dt=0.1, seed=0
    ... )
    >>> second
    Recording(samples=[50], channels=['0:0', '2:0'], dt=0.1)
    """
    if options.pop("sensors", None) is not None:
        raise InputError("Give sensors (--sensors) or set-ups (--setup), not both.")
    if isinstance(setups, str) or not isinstance(setups, Sequence) or not setups:
        raise InputError(f"setups must be a list such as [[0, 1], [0, 2]], not {setups!r}.")
    chosen = [listed("a set-up", each) for each in setups]
    sensors = list(dict.fromkeys(node for each in chosen for node in each))
    total = whole("runs", runs, 1) * len(chosen)
    every = simulate(network, unit, sensors=sensors, runs=total, **options)
    if len(every.runs) != total:
        raise InputError(f"initial must have {total} runs: {runs} for each set-up.")
    states = len(every.channels) // len(sensors)
    recordings = []
    for number, nodes in enumerate(chosen):
        own = slice(number * runs, (number + 1) * runs)
        columns = [sensors.index(node) * states + k for node in nodes for k in range(states)]
        described: dict[str, Any] = {
            field: [getattr(every, field)[column] for column in columns]
            for field in ("channels", "names", "derivatives")
        }
        values = [run[:, columns] for run in every.runs[own]]
        inputs = every.inputs and list(every.inputs[own])
        recordings.append(attrs.evolve(every, values=values, inputs=inputs, **described))
    return recordings
