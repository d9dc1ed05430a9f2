"""Planning a recording."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from netident.analysis.planning.experiment import Experiment, as_unit
from netident.analysis.planning.feasibility import check
from netident.analysis.planning.forecast import Forecast, Forecaster
from netident.analysis.planning.outcome import Plan
from netident.analysis.planning.search import (
    BUDGET,
    ENOUGH,
    MOST_GROWTH,
    Limits,
    Search,
    best_nodes,
    round_periods,
)
from netident.errors import InputError
from netident.graphs.sources import draw_network
from netident.networks.signals import highest_frequency, named
from netident.networks.simulation import as_shaking
from netident.support.checks import real, whole
from netident.support.limits import MAX_SAMPLES
from netident.support.progress import progress
from netident.values import Linearization, Note
from netident.values.base import Array

MAX_PLAN_NODES = 200
_MAX_DRAWS = 1000
_FEWEST_SAMPLES = 4
_BEARING = ("indistinguishable-clusters", "unobservable-modes", "no-coupling")


def plan(
    unit: Any,
    network: Any,
    *,
    noise: float,
    dt: float | None = None,
    samples: int | None = None,
    runs: int | None = None,
    sensors: int | Sequence[Hashable] | None = None,
    states: Sequence[int] = (0,),
    tolerance: float | None = None,
    max_sensors: int = 10,
    max_runs: int = 20,
    max_samples: int = 10_000,
    min_dt: float = 0.0,
    draws: int | None = None,
    derivatives: int = 0,
    inputs: str | Sequence[str] | None = None,
    input_channels: Sequence[Any] | None = None,
    hold: str = "zero",
    shaking: float | Sequence[float] = 0.0,
) -> Plan:
    """Predict what a recording will resolve, and recommend one that resolves the whole spectrum.

    Args:
        unit: The dynamics of one node, or its spec.
        network: A guess: a weight matrix, a graph, an edge list, or a generator's spec such as
            `erdos-renyi:nodes=10,probability=0.65`, which is drawn several times.
        noise: The standard deviation of the sensors' noise, as a share of the clean signal's in
            the recording that the plan starts from.
        dt: The sampling period in mind. This and the next three are guessed if left out.
        samples: Samples in each run.
        runs: The number of runs.
        sensors: The measured nodes' labels, or a count k for the first k nodes.
        states: The states measured at each sensor.
        tolerance: The error that is good enough. By default 1 % of the largest eigenvalue.
        max_sensors: The most sensors to recommend.
        max_runs: The most runs to recommend.
        max_samples: The most samples to recommend in a run.
        min_dt: The shortest period to recommend.
        draws: How many draws to average over. By default 30, and fewer past 24 modes or
            with inputs or shaking.
        derivatives: Which time derivative of its state every channel reads.
        inputs: The signals of a driven experiment, as in `simulate`. It starts at rest.
        input_channels: Where they enter, as in `simulate`. By default the plan chooses the nodes.
        hold: As in `simulate`.
        shaking: As in `simulate`. Without inputs, it makes the experiment an ambient one.

    >>> found = plan("oscillator", "path:nodes=3", sensors=1, samples=200, dt=0.3, noise=0.01)
    >>> print(found)
    Recommended, unchanged: ... That resolves 3 of 3 distinct eigenvalues. ...
    """
    dynamics, graph = as_unit(unit), draw_network(network, 0)
    if inputs is not None and named(inputs) is None:
        raise InputError("A plan changes the length, so inputs must name signals such as 'sweep'.")
    if np.size(derivatives) > 1:
        raise InputError("A plan adds sensors, so derivatives must be one number for all.")
    forced = inputs is not None or bool(as_shaking(shaking, graph).any())
    if graph.nodes > MAX_PLAN_NODES:
        raise InputError(
            f"A plan is limited to {MAX_PLAN_NODES} nodes, and this network has {graph.nodes:,}. "
            "No recording resolves so many eigenvalues: the 'large' preset gives their moments."
        )
    model = dynamics.linearize()
    if model.cycle is not None:
        raise InputError(
            "A plan needs a unit at rest. For self-sustained oscillators, try a recording with "
            "`netident simulate` or `netident compare`."
        )
    rates = _rates(model, graph.eigenvalues())
    growth = rates.real.max()
    limits = Limits(
        sensors=whole("max_sensors", max_sensors, 1),
        runs=whole("max_runs", max_runs, 1),
        samples=whole("max_samples", max_samples, _FEWEST_SAMPLES, MAX_SAMPLES),
        dt=real("min_dt", min_dt, "non-negative"),
        duration=MOST_GROWTH / growth if growth > 1e-7 * np.abs(rates).max() else np.inf,
    )
    given = (
        (dt is not None or model.discrete) and None not in (samples, runs) and sensors is not None
    )
    if forced and inputs is None and growth > -1e-7 * np.abs(rates).max():
        raise InputError(
            "This network has a mode that does not decay, so shaking has no stationary state. Give "
            "the unit its damping, or plan free responses or a driven experiment."
        )
    if dt is not None:
        real("dt", dt, "positive")
    elif not model.discrete:
        # A sweep must stay below the Nyquist frequency, as the modes must.
        fastest = max(np.abs(rates).max(), 2 * np.pi * highest_frequency(inputs))
        dt = max(_first_period(fastest), limits.dt)
    dt = None if model.discrete else dt
    # A nonlinear unit is planned for near its equilibrium, and must be simulated there.
    spread = 1.0 if model.F is None else 1e-4 * (np.abs(model.equilibrium).max() or 1)
    first = Experiment(
        dynamics=dynamics,
        network=network,
        sensors=1 if sensors is None else sensors,
        states=states,
        runs=min(1 if forced else 2, limits.runs) if runs is None else runs,
        samples=_first_length(rates, dt or 1, limits, forced) if samples is None else samples,
        dt=dt,
        noise=noise,
        spread=0.0 if forced else spread,
        derivatives=derivatives,
        inputs=inputs,
        input_channels=input_channels,
        hold=hold,
        shaking=shaking,
    )
    if draws is None:
        draws = 30 if rates.size <= 24 and not forced else 9 if rates.size <= 72 else 3
        # The bound of an ambient recording depends on nothing else that is random.
        draws = 1 if forced and inputs is None and first.graph(1) == graph else draws
    # The search looks at a third of the draws, for speed; the figures shown come from all.
    forecaster = Forecaster(
        first,
        min(whole("draws", draws, 1, _MAX_DRAWS), max(3, draws // 3)),
        None if tolerance is None else real("tolerance", tolerance, "positive"),
    )
    if sensors is None and forecaster.fixed:
        first = attrs.evolve(first, sensors=[graph.labels[best_nodes(graph, [])[0]]])
    movable = inputs is not None and input_channels is None and forecaster.fixed
    if inputs is not None and input_channels is None:
        rows = best_nodes(graph, [], left=True) if movable else range(graph.nodes)
        chosen = [graph.labels[row] for row in rows][: first.pushes(0).shape[2]]
        first = attrs.evolve(first, input_channels=chosen)
    if forecaster.work(first) > 4 * BUDGET:
        raise InputError("This plan would take too long. Give fewer sensors, samples or draws.")

    with progress("Planning") as show:
        search = Search(forecaster, limits, show, movable=movable)
        start = forecaster.forecast(first)
        steps = [("as given" if given else "first guess", start), *search.improve(start)]
        notes = tuple(_notes(search, start, steps[-1][1]))
        final = forecaster
        if draws > len(forecaster.spectra):
            final = Forecaster(first, draws, forecaster.tolerance)
            steps = [(name, final.forecast(found.experiment)) for name, found in steps]
    return Plan(
        steps=tuple(final.prediction(forecast, name) for name, forecast in steps),
        eigenvalues=forecaster.spectra[0],
        tolerance=forecaster.tolerance,
        draws=draws,
        notes=notes,
        excitation="driven" if inputs is not None else "ambient" if forced else "free",
    )


def _rates(unit: Linearization, eigenvalues: Array) -> Array:
    """Return the modes as rates: per step for a discrete unit."""
    modes = unit.modes(eigenvalues).ravel()
    return np.log(np.where(np.abs(modes) > 1e-9, modes, 1e-9)) if unit.discrete else modes


def _first_period(fastest: float) -> float:
    """Return a round period in which the fastest mode turns by under a radian."""
    return next(round_periods(1.2 / (fastest or 1), -1))


def _first_length(rates: Array, dt: float, limits: Limits, forced: bool) -> int:
    """Return a round length with a few samples for each mode, or ten times that if it is forced."""
    wanted = (500 if forced else 50) * 2 ** max(0, int(np.ceil(np.log2(4 * rates.size / 50))))
    return max(_FEWEST_SAMPLES, int(min(wanted, limits.samples, limits.duration / dt + 1)))


def _notes(search: Search, start: Forecast, best: Forecast) -> Iterator[Note]:
    forecaster, limits, first = search.forecaster, search.limits, start.experiment
    if any(forecaster.aliased(spectrum, first.dt).any() for spectrum in forecaster.spectra):
        yield Note(
            "aliasing",
            f"At dt = {first.dt:g} some modes are past the Nyquist rate. Their eigenvalues count "
            "as unresolved, however small their errors.",
        )
    if best.missing > ENOUGH:
        reason = (
            "The search reached its limit of work, so more sensors or runs may still help."
            if search.cut_short
            else f"No recording was found that does much better with at most {limits.sensors} "
            f"sensors, {limits.runs} runs and {limits.samples} samples a run."
        )
        yield Note(
            "out-of-reach",
            f"Part of the spectrum stays unresolved. {reason} Less noise, "
            "more measured states or a wider tolerance would help. The 'large' preset gives a "
            "spectrum's moments without resolving it.",
        )
    if not first.noise:
        yield Note(
            "no-noise",
            "A noise of 0 means data good to 15 digits, as only a simulation is. For a real "
            "recording give its noise: a 16-bit converter alone adds about 1e-4.",
        )
    if np.isfinite(limits.duration):
        yield Note(
            "unstable",
            f"The guessed network is unstable, and grows 20-fold in {limits.duration:.3g} "
            f"{'steps' if forecaster.unit.discrete else 'units of time'}. No run is lengthened "
            "past that.",
        )
    if forecaster.unit.F is not None:
        yield Note(
            "linearized",
            "The errors are those of the linearized unit. What its nonlinearity adds acts as more "
            "noise, so start near the equilibrium and count it in the noise.",
        )
    # The bound is local: it cannot tell that a quite different spectrum fits as well.
    feasibility = check(forecaster.unit, states=first.states, nodes=forecaster.graph.nodes)
    yield from (note for note in feasibility.notes if note.code in _BEARING)
