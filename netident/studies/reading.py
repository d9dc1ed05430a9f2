"""Scenarios and studies from TOML files."""

import inspect
import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from netident.analysis.planning.experiment import as_unit
from netident.errors import InputError, NetidentError, unknown
from netident.graphs.sources import draw_network, is_generated
from netident.io.atomic import PathLike
from netident.io.decoding import read_text, read_toml
from netident.networks import read_edges
from netident.plugins import specs
from netident.studies.grid import Source, as_seeds
from netident.studies.methods import STAGES, as_method, listed
from netident.studies.recorded import Recorded
from netident.studies.scenarios import Scenario, scenario
from netident.support import syntax
from netident.support.limits import MAX_TOML_BYTES

FORMAT = 1
_SLOTS = {f"{role}s": role for role in STAGES}
_LISTS = {"scenario", "scenarios", "pipeline", "pipelines", *_SLOTS}
_STUDY = {"format", "seeds", "sweep", "baseline", *_LISTS}


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Say where in the file an error comes from."""
    try:
        yield
    except NetidentError as error:
        error.args = (f"{place}: {error}",)
        raise


def _check_keys(table: Mapping[str, Any], valid: Collection[str]) -> None:
    for key in table:
        if key not in valid:
            raise InputError(unknown("key", key, valid))


def _require(table: Mapping[str, Any], *keys: str) -> None:
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"The key {missing[0]!r} is missing. It needs {', '.join(keys)}.")


def read_study(path: PathLike) -> dict[str, Any]:
    """Return the arguments of `compare` that a TOML file gives: `compare(**read_study(path))`.

    The file is a study, or the keys of a single scenario. Paths in it are relative to it.

    >>> _ = Path("study.toml").write_text('seeds = 3\\nbaseline = "paper"')
    >>> read_study("study.toml")
    {'seeds': [0, 1, 2], 'baseline': 'paper'}
    """
    content, file = read_toml(path), Path(path)
    with _at(os.fspath(path)):
        if (version := content.pop("format", FORMAT)) != FORMAT:
            raise InputError(f"format is {version!r}, but this netident reads format {FORMAT}.")
        if {"base", "dynamics", "network", "recording"} & set(content):
            return {"scenarios": [_scenario({"name": file.stem, **content}, file.parent)]}
        _check_keys(content, _STUDY)
        study: dict[str, Any] = {}
        for key, value in content.items():
            if key == "seeds":
                study[key] = as_seeds(value)
            elif key == "baseline":
                study[key] = value
            elif key == "sweep":
                study[key] = _sweep(value, file.parent)
            else:
                plural = key.removesuffix("s") + "s"
                for number, entry in enumerate(listed(value), 1):
                    with _at(f"{key} {number}"):
                        study.setdefault(plural, []).append(_entry(plural, entry, file.parent))
        return study


def read_scenarios(path: PathLike) -> list[Source]:
    """Return the scenarios of a TOML file."""
    study = read_study(path)
    if set(study) != {"scenarios"}:
        raise InputError(
            f"{os.fspath(path)} must hold scenarios and nothing else. Run a whole study with "
            "`netident compare FILE`, or compare(**ni.studies.read_study(FILE))."
        )
    return study["scenarios"]


def _beside(folder: Path, name: Any) -> Any:
    """Return the path of the file that `name` is, if that lies in `folder`; or else `name`."""
    if isinstance(name, str) and Path(name).suffix and os.path.isfile(folder / name):
        return os.fspath(folder / name)
    return name


def _entry(key: str, entry: Any, folder: Path) -> Any:
    if key == "pipelines":
        if isinstance(entry, Mapping) and "preset" in entry:
            entry = {**entry, "preset": _beside(folder, entry["preset"])}
        return as_method(_beside(folder, entry))
    if key in _SLOTS:
        return as_method({_SLOTS[key]: entry}).stages[_SLOTS[key]]
    if isinstance(entry, str):
        files = {k: v for k, v in syntax.parse(entry)[1].items() if k == "network"}
        return scenario(entry, **{key: _beside(folder, name) for key, name in files.items()})
    if not isinstance(entry, Mapping):
        raise InputError(f"Expected a built-in name or a [[scenario]] table, not {entry!r}.")
    return _scenario(dict(entry), folder)


def _sweep(table: Any, folder: Path) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError("sweep must be a table: [sweep], then lines such as noise = [0, 0.1].")
    flat: dict[str, Any] = {}
    for key, value in table.items():
        # TOML reads `estimator.order = [4, 8]` as a table within the table.
        inner = value.items() if isinstance(value, Mapping) else [(None, value)]
        flat |= {key if option is None else f"{key}.{option}": values for option, values in inner}
    if "network" in flat:
        flat["network"] = [_beside(folder, network) for network in listed(flat["network"])]
    return flat


def _scenario(table: dict[str, Any], folder: Path) -> Source:
    if "dynamics" in table:
        with _at("dynamics"):
            table["dynamics"] = _unit(table["dynamics"], folder)
    if "recording" in table:
        return _recorded(table, folder)
    kind = type(scenario(str(table["base"]))) if "base" in table else Scenario
    _check_keys(table, {*attrs.fields_dict(kind), "base", "directed"})
    if "directed" in table and not isinstance(table["directed"], bool):
        raise InputError(f"directed must be true or false, not {table['directed']!r}.")
    with _at("network"):
        network = table.get("network")
        if isinstance(network, str) and not is_generated(network) and Path(network).suffix:
            table["network"] = read_edges(folder / network, directed=table.pop("directed", False))
        elif isinstance(network, Mapping):
            _require(network, "name")
            options = {key: value for key, value in network.items() if key != "name"}
            table["network"] = syntax.write(str(network["name"]), specs.plain(options))
        if network is not None:
            draw_network(table["network"], 0)
    if "directed" in table:
        raise InputError("directed applies only to a network that is read from an edge list.")
    if "base" in table:
        return scenario(str(table.pop("base")), **table)
    _require(table, "name", "dynamics", "network", "samples")
    return Scenario(**table)


def _unit(source: Any, folder: Path) -> Any:
    from netident.plugins.unit_file import read_unit

    if isinstance(source, str) and source.lower().endswith(".toml"):
        return read_unit(folder / source)
    return as_unit(source)


def _recorded(table: dict[str, Any], folder: Path) -> Recorded:
    from netident.io.reading import read_recording

    parameters = inspect.signature(read_recording).parameters.values()
    reading = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    _check_keys(table, {*attrs.fields_dict(Recorded), *reading})
    _require(table, "name", "recording", "dynamics", "truth")
    options = {key: table.pop(key) for key in reading if key in table}
    with _at("truth"):
        table["truth"] = _truth(table["truth"], folder)
    with _at("recording"):
        files = listed(table["recording"])
        if not files or not all(isinstance(file, str) for file in files):
            raise InputError(f"Expected a file name or a list of them, not {files!r}.")
        table["recording"] = read_recording(*(folder / file for file in files), **options)
    return Recorded(**table)


def _truth(truth: Any, folder: Path) -> list[complex]:
    """Read numbers, [re, im] pairs or {re, im} tables; or a JSON file with `eigenvalues`."""
    if isinstance(truth, str):
        text = read_text(folder / truth, limit=MAX_TOML_BYTES)
        try:
            stored = json.loads(text)
        except (RecursionError, ValueError) as error:
            raise InputError(f"{truth} is not JSON ({error}).") from error
        if isinstance(stored, Mapping):
            _require(stored, "eigenvalues")
            stored = stored["eigenvalues"]
        truth = stored
    values = []
    for item in listed(truth):
        parts = [item.get("re"), item.get("im", 0)] if isinstance(item, Mapping) else listed(item)
        if len(parts) not in (1, 2) or not all(type(part) in (int, float) for part in parts):
            raise InputError(f"Each eigenvalue must be a number or [re, im], not {item!r}.")
        values.append(complex(*parts))
    return values
