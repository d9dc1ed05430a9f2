"""From scenarios, methods and a sweep to the cells of a study: one a row of its table."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs

from netident.component import Component
from netident.errors import InputError, NetidentError, unknown
from netident.graphs.sources import generator_options
from netident.plugins import specs
from netident.studies.methods import STAGES, Method, labels, listed
from netident.studies.recorded import Recorded
from netident.studies.scenarios import RandomScenario, Scenario
from netident.support import syntax
from netident.support.checks import whole

Source = Scenario | RandomScenario | Recorded

MAX_TRIALS = 100_000
_FIXED = {"name", "recording", "truth"}


@attrs.frozen(eq=False)
class Cell:
    """One method on one scenario, at one point of the sweep.

    Attributes:
        source: The scenario, with the sweep's values set.
        method: The method, likewise.
        pipeline: The method's name before the sweep.
        roles: The spec of each of its stages before the sweep; `none` for no refiner.
        sweep: The swept values that apply here, as JSON data.
    """

    source: Source
    method: Method
    pipeline: str
    roles: Mapping[str, str]
    sweep: Mapping[str, Any]

    def seeds(self, seeds: Sequence[int]) -> Sequence[int]:
        """Return the seeds that give different problems."""
        return seeds[:1] if isinstance(self.source, Recorded) and not self.source.noise else seeds


def as_seeds(seeds: Any) -> list[int]:
    """Return the seeds from their count, or from a list of them."""
    if isinstance(seeds, str) or not isinstance(seeds, Collection):
        return list(range(whole("seeds", seeds, 1, MAX_TRIALS)))
    whole("The number of seeds", len(seeds), 1, MAX_TRIALS)
    return list(dict.fromkeys(whole("Each of seeds", seed, 0) for seed in seeds))


def cells(sources: Sequence[Source], methods: list[Method], sweep: Any, seeds: int) -> list[Cell]:
    """Return every cell. A swept key is skipped where there is nothing for it to change."""
    if not isinstance(sweep, Mapping):
        raise InputError(f"sweep must be a mapping such as {{'noise': [0, 0.1]}}, not {sweep!r}.")
    axes = {key: listed(values) for key, values in sweep.items()}
    valid = {k for s in sources for k in _source_keys(s)} | {k for m in methods for k in _keys(m)}
    size = len(sources) * len(methods) * seeds
    for key, values in axes.items():
        if key not in valid:
            raise InputError(unknown("key to sweep", key, valid))
        if not values:
            raise InputError(f"The sweep of {key} has no values.")
        size *= len(values)
    if size > MAX_TRIALS:
        raise InputError(f"The study has {size:,} trials, past the limit of {MAX_TRIALS:,}.")
    names = [source.name for source in sources]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two scenarios are called {repeated[0]!r}. Give each its own name.")

    variants = [
        (_changed_method(method, point), name, {r: method.spec(r) for r in STAGES}, point)
        for method, name in zip(methods, labels(methods), strict=True)
        for point in _points(axes, _keys(method))
    ]
    found = []
    for source in sources:
        changed = [(_changed(source, at), at) for at in _points(axes, _source_keys(source))]
        for (method, name, roles, point), (version, at) in itertools.product(variants, changed):
            found.append(Cell(version, method, name, roles, specs.plain({**at, **point})))
    return found


def _points(axes: Mapping[str, list[Any]], keys: set[str]) -> Iterator[dict[str, Any]]:
    used = [key for key in axes if key in keys]
    for values in itertools.product(*(axes[key] for key in used)):
        yield dict(zip(used, values, strict=True))


def _options(role: str, component: Any) -> set[str]:
    if not isinstance(component, Component):
        return set()
    return {f"{role}.{option}" for option in specs.option_fields(type(component))}


def _keys(method: Method) -> set[str]:
    return {key for role in STAGES for key in _options(role, method.stages[role])}


def _source_keys(source: Source) -> set[str]:
    keys = set(attrs.fields_dict(type(source))) - _FIXED
    keys |= _options("dynamics", getattr(source, "dynamics", None))
    if isinstance(source, Scenario) and isinstance(source.network, str):
        keys |= {f"network.{option}" for option in generator_options(source.network)}
    return keys


def _under(role: str, point: Mapping[str, Any]) -> dict[str, Any]:
    prefix = f"{role}."
    return {key.removeprefix(prefix): v for key, v in point.items() if key.startswith(prefix)}


def _with_options(component: Any, options: Mapping[str, Any]) -> Any:
    if not options:
        return component
    fields = specs.option_fields(type(component))
    kept = {key: getattr(component, field.name) for key, field in fields.items()}
    return specs.build(type(component), {**kept, **options})


def _changed_method(method: Method, point: Mapping[str, Any]) -> Method:
    stages = {role: _with_options(method.stages[role], _under(role, point)) for role in STAGES}
    return Method(stages, method.name)


def _changed(source: Any, point: Mapping[str, Any]) -> Source:
    try:
        if plain := {key: value for key, value in point.items() if "." not in key}:
            source = attrs.evolve(source, **plain)
        if options := _under("dynamics", point):
            source = attrs.evolve(source, dynamics=_with_options(source.dynamics, options))
        if options := _under("network", point):
            if not isinstance(source.network, str):
                raise InputError("A network from a file, a matrix or a function has no options.")
            name, given = syntax.parse(source.network)
            source = attrs.evolve(source, network=syntax.write(name, specs.plain(given | options)))
    except NetidentError as error:
        where = ", ".join(f"{key}={value}" for key, value in point.items())
        error.args = (f"Scenario {source.name!r} with {where}: {error}",)
        raise
    return source
