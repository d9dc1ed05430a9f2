"""The things compared: pipelines whose unit is left for each scenario to give."""

import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from netident.component import Component, name_of
from netident.errors import InputError, SpecError, UnsupportedError, unknown
from netident.estimators import Exact
from netident.pipeline import Pipeline
from netident.plugins import specs
from netident.plugins.presets import preset_stages
from netident.plugins.registry import installed
from netident.studies.scenarios import Draw

STAGES = ("estimator", "solver", "filter", "refiner")
# Stands for `exact` without a network, which is given the true one of each trial.
_ORACLE = "exact"


@attrs.frozen(eq=False)
class Method:
    """The four stages of a pipeline, and the name that the user gave them, if any."""

    stages: Mapping[str, Any]
    name: str | None = None

    def spec(self, role: str) -> str:
        """Return the spec of one stage."""
        stage = self.stages[role]
        if not isinstance(stage, Component):
            return stage or "none"
        spec = specs.spec_of(stage)
        rivals = [e for e in installed().entries if (e.role, e.name) == (role, name_of(stage))]
        return f"{installed().describe(stage)['provider']}/{spec}" if len(rivals) > 1 else spec

    def describe(self) -> dict[str, Any]:
        """Return each stage with its options, provider and version, as JSON data."""
        return {
            role: installed().describe(stage) if isinstance(stage, Component) else stage
            for role, stage in self.stages.items()
        }

    def pipeline(self, draw: Draw) -> Pipeline:
        """Return the pipeline for one problem."""
        stages = dict(self.stages)
        if isinstance(stages["estimator"], str):
            if draw.network is None:
                raise UnsupportedError("The estimator 'exact' needs a scenario with a network.")
            stages["estimator"] = Exact(network=draw.network)
        return Pipeline(draw.unit, **stages)


def listed(items: Any) -> list[Any]:
    """Return a list from nothing, one item or several."""
    if items is None:
        return []
    several = isinstance(items, Iterable) and not isinstance(items, str | Mapping)
    return list(items) if several else [items]


def _stage(role: str, spec: Any) -> Any:
    if role == "refiner" and (spec is None or spec == "none"):
        return None
    if role == "estimator" and spec in (_ORACLE, f"netident/{_ORACLE}"):
        return _ORACLE
    return installed().create(role, spec)


def as_method(entry: Any) -> Method:
    """Return a method from a preset, its file, a `Pipeline`, a component or a mapping."""
    if isinstance(entry, Method):
        return entry
    if isinstance(entry, Pipeline):
        return Method({role: getattr(entry, role) for role in STAGES})
    if isinstance(entry, str | os.PathLike):
        entry = {"preset": entry}
    elif isinstance(entry, Component):
        entry = {entry.role: entry}
    if not isinstance(entry, Mapping):
        raise SpecError(
            "A pipeline must be a preset's name, a Pipeline, a component, or a mapping such as "
            f"{{'estimator': 'dmd', 'refiner': None}}, not {type(entry).__name__}."
        )
    for key in entry:
        if key not in ("name", "preset", *STAGES):
            raise SpecError(unknown("key", key, ("name", "preset", *STAGES)))
    name = entry.get("name")
    if not isinstance(name, str | None):
        raise SpecError(f"name must be a word, not {name!r}.")
    usual = preset_stages(entry.get("preset", "default"))
    return Method({role: _stage(role, entry.get(role, usual[role])) for role in STAGES}, name)


def combine(pipelines: Any, choices: Mapping[str, Any]) -> list[Method]:
    """Return every pipeline with every combination of the components chosen for its slots."""
    if isinstance(pipelines, Mapping) and not {"preset", *STAGES} & set(pipelines):
        pipelines = [Method(as_method(p).stages, str(name)) for name, p in pipelines.items()]
    bases = [as_method(entry) for entry in listed(pipelines)]
    chosen = {role: listed(choices[role]) for role in STAGES if listed(choices[role])}
    if not bases:
        bases = [as_method("default")]
        if not chosen:
            bases.append(as_method("paper"))
        # A refiner hides the differences between the earlier stages, so show both.
        elif "refiner" not in chosen:
            chosen["refiner"] = [None, bases[0].stages["refiner"]]
    # The refiner varies slowest, so that the rows which can be compared stand together.
    roles = sorted(chosen, key=lambda role: role != "refiner")
    options = [[_stage(role, spec) for spec in chosen[role]] for role in roles]
    return [
        Method({**base.stages, **dict(zip(roles, picked, strict=True))}, base.name)
        for picked in itertools.product(*options)
        for base in bases
    ]


def labels(methods: list[Method]) -> list[str]:
    """Name each method by its estimator and whatever else tells it apart, but for the refiner."""
    shown = ["estimator", *(r for r in STAGES[1:3] if len({m.spec(r) for m in methods}) > 1)]
    names: list[str] = []
    taken: set[tuple[str, str]] = set()
    for method in methods:
        spelt = " + ".join(method.spec(role) for role in shown)
        namesakes = [m for m in methods if m.name == method.name]
        if method.name and len({tuple(map(m.spec, shown)) for m in namesakes}) > 1:
            spelt = f"{method.name} ({spelt})"
        else:
            spelt = method.name or spelt
        name, refiner = spelt, method.spec("refiner")
        for copy in itertools.count(2):
            if (name, refiner) not in taken:
                break
            name = f"{spelt} #{copy}"
        taken.add((name, refiner))
        names.append(name)
    if not names:
        raise InputError("There is no pipeline to compare.")
    return names
