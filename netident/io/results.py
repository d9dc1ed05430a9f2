"""A result as JSON data, and back. What a release has stored must load in every later one."""

import base64
import copy
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, get_args

import attrs
import numpy as np

from netident.errors import InputError
from netident.io.atomic import PathLike
from netident.io.decoding import read_bytes
from netident.support.checks import whole
from netident.support.limits import MAX_NODES
from netident.values.base import Array
from netident.values.candidates import Candidates
from netident.values.identification import Identification
from netident.values.inputs import Excitation, one_of
from netident.values.modes import Modes
from netident.values.moment import Moment
from netident.values.note import Note
from netident.values.pole import Pole
from netident.values.spectrum import Spectrum

FORMAT = 1


def number(value: float | None) -> float | None:
    """Return a float for strict JSON: None where it is unknown or infinite."""
    return None if value is None or not math.isfinite(value) else float(value)


def estimate(value: float, stderr: float) -> dict[str, float | None]:
    """Return a number and its standard error as JSON data."""
    return {"value": number(value), "stderr": number(stderr)}


def dump(result: Identification, **derived: Any) -> dict[str, Any]:
    """Return the JSON form of a result. The `derived` keys are for readers, and never loaded."""
    candidates = result.candidates
    origins = [None] * len(candidates.values) if candidates.origins is None else candidates.origins
    return {
        "format": FORMAT,
        "status": result.status,
        **_dump_spectrum(result.spectrum),
        "poles": [_dump_pole(pole) for pole in result.poles],
        "notes": _records(result.notes),
        "nodes": result.nodes,
        "undirected": result.undirected,
        "grounded": result.grounded,
        "excitation": result.excitation,
        "measured": list(result.measured),
        **derived,
        "pipeline": copy.deepcopy(dict(result.pipeline)),
        "stages": {
            "modes": {
                "values": _dump_values(result.modes.values, result.modes.stderr),
                "complete": result.modes.complete,
            },
            "candidates": {
                "values": [
                    {**entry, "mode": None if origin is None else int(origin)}
                    for entry, origin in zip(
                        _dump_values(candidates.values, candidates.stderr), origins, strict=True
                    )
                ],
                "multiplicity": candidates.multiplicity,
            },
            "filtered": _dump_spectrum(result.filtered),
        },
        "setups": [dump(each) for each in result.setups],
    }


def load(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a result. Only the keys of the core format are required."""
    if stored["format"] != FORMAT:
        raise InputError(
            f"The result has format {stored['format']!r}, and this netident reads format "
            f"{FORMAT}. If a newer netident wrote it, upgrade."
        )
    if stored["status"] not in ("complete", "partial", "unreliable"):
        raise InputError(f"The result has an unknown status, {stored['status']!r}.")
    stages = stored.get("stages", {})
    estimated, solved = stages.get("modes", {}), stages.get("candidates", {})
    found, listed = estimated.get("values", []), solved.get("values", [])
    modes = Modes(_values(found), stderr=_errors(found), complete=estimated.get("complete", False))
    origins = [entry.get("mode") for entry in listed]
    spectrum = _load_spectrum(stored, reliable=stored["status"] != "unreliable")
    _check_agreement(stored, spectrum)
    return {
        "status": stored["status"],
        "spectrum": spectrum,
        "notes": tuple(Note(note["code"], note["message"]) for note in stored["notes"]),
        "pipeline": copy.deepcopy(dict(stored["pipeline"])),
        "nodes": None if stored.get("nodes") is None else int(stored["nodes"]),
        "undirected": bool(stored.get("undirected", False)),
        "grounded": None if stored.get("grounded") is None else bool(stored["grounded"]),
        "excitation": one_of("excitation", stored.get("excitation"), get_args(Excitation))
        or "free",
        "measured": tuple(stored.get("measured", ())),
        "modes": modes,
        "candidates": Candidates(
            _values(listed),
            multiplicity=solved.get("multiplicity", 1),
            modes=modes,
            origins=None if None in origins else origins,
            stderr=_errors(listed),
        ),
        "filtered": _load_spectrum(stages.get("filtered", stored), reliable=True),
        "problem": None,
    }


def stored_spec(part: Mapping[str, Any]) -> dict[str, Any]:
    """Return the spec of a stored component."""
    return {**part["options"], "name": f"{part['provider']}/{part['name']}"}


def stored_unit(pipeline: Mapping[str, Any]) -> dict[str, Any]:
    """Return the spec of a stored pipeline's unit: its matrices, if no package provides it."""
    if pipeline["dynamics"]["version"] is None:
        return {**pipeline["linearization"], "name": "netident/linear"}
    return stored_spec(pipeline["dynamics"])


def _check_agreement(stored: Mapping[str, Any], spectrum: Spectrum) -> None:
    """Refuse a result whose parts contradict one another, as after a careless edit."""
    count = whole("The number of eigenvalues", sum(spectrum.multiplicities.tolist()), 0, MAX_NODES)
    if stored["status"] == "complete" and stored.get("nodes") not in (None, count):
        raise InputError(f"The result is marked complete, but has {count} of its eigenvalues.")
    measured = stored.get("measured", ())
    rows = {len(shape) for shape in spectrum.shapes}
    rows |= set() if spectrum.degrees is None else {len(spectrum.degrees)}
    if rows - {len(measured)} or not all(isinstance(node, int | str) for node in measured):
        raise InputError("The result's shapes and degrees do not match its measured nodes.")
    if not all(np.isfinite(shape).all() for shape in spectrum.shapes):
        raise InputError("The result's shapes are not finite.")
    if not all(isinstance(part, Mapping | None) for part in stored["pipeline"].values()):
        raise InputError("The result's pipeline does not describe components.")


def read_json(path: PathLike) -> Any:
    """Return the JSON data in a file, be it UTF-8 or the UTF-16 of a PowerShell redirection."""
    content = read_bytes(path)
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not JSON ({error}). Write a result with `netident identify ... --json`."
        ) from error


def _records(items: Iterable[Any]) -> list[dict[str, Any]]:
    return [attrs.asdict(item) for item in items]


def _dump_values(values: Array, errors: Array, **further: Array) -> list[dict[str, Any]]:
    columns = {"stderr": errors, **further}
    return [
        {**point(value), **{key: number(column[row]) for key, column in columns.items()}}
        for row, value in enumerate(values)
    ]


def _dump_pole(pole: Pole) -> dict[str, Any]:
    fields = pole._asdict()
    value = point(fields.pop("eigenvalue"))
    return {**{key: number(field) for key, field in fields.items()}, "eigenvalue": value}


def _dump_table(table: Array | None) -> dict[str, Any] | None:
    """Return a complex matrix, which may have unknown entries, as JSON data."""
    if table is None or not table.size:
        return None
    parts = {"re": table.real, "im": table.imag}
    return {key: [list(map(number, row)) for row in part] for key, part in parts.items()}


def _load_table(stored: Mapping[str, Any] | None) -> Array | None:
    if stored is None:
        return None
    table = np.array(stored["re"], dtype=float).astype(complex)
    table.imag = np.array(stored["im"], dtype=float)
    return table


def point(value: complex) -> dict[str, float]:
    """Return a complex number as JSON data."""
    # Adding zero turns −0.0 into 0.0.
    return {"re": float(value.real) + 0.0, "im": float(value.imag) + 0.0}


def _dump_spectrum(spectrum: Spectrum) -> dict[str, Any]:
    degrees = None
    if spectrum.degrees is not None and spectrum.degree_stderr is not None:
        pairs = zip(spectrum.degrees, spectrum.degree_stderr, strict=True)
        degrees = [estimate(*pair) for pair in pairs]
    tentative = _dump_values(
        spectrum.tentative, spectrum.tentative_stderr, confidence=spectrum.tentative_confidence
    )
    for entry, reason in zip(tentative, spectrum.tentative_reasons, strict=True):
        entry["reason"] = reason or None
    return {
        "eigenvalues": _dump_values(
            spectrum.values, spectrum.stderr, confidence=spectrum.confidence
        ),
        "tentative": tentative,
        "moments": _records(spectrum.moments),
        "multiplicities": spectrum.multiplicities.tolist(),
        "shapes": [{"re": s.real.tolist(), "im": s.imag.tolist()} for s in spectrum.shapes],
        "rates": _dump_table(spectrum.poles),
        "rate_stderr": _dump_table(spectrum.pole_stderr),
        "hull": [point(vertex) for vertex in spectrum.hull],
        "degrees": degrees,
        "terms": list(spectrum.terms),
        "calibrated": {name: estimate(*pair) for name, pair in spectrum.calibrated.items()},
        "covariance": None if spectrum.covariance is None else _pack(spectrum.covariance),
    }


def _pack(matrix: Array) -> str:
    """Return a symmetric matrix's lower triangle, row by row, as Base64 of little-endian doubles.

    As indented JSON numbers it would be three times as long, and bury the rest of the file.
    """
    return base64.b64encode(matrix[np.tril_indices(len(matrix))].astype("<f8").tobytes()).decode()


def _unpack(text: str) -> Array:
    entries = np.frombuffer(base64.b64decode(text, validate=True), "<f8")
    size = math.isqrt(2 * len(entries))
    if size * (size + 1) != 2 * len(entries):
        raise InputError("The result's covariance is cut short.")
    matrix, lower = np.empty((size, size)), np.tril_indices(size)
    matrix[lower] = matrix.T[lower] = entries
    return matrix


def _values(entries: Iterable[Mapping[str, Any]]) -> list[complex]:
    return [complex(entry["re"], entry["im"]) for entry in entries]


def _errors(entries: Iterable[Mapping[str, Any]], key: str = "stderr") -> Array:
    return np.array([entry.get(key) for entry in entries], dtype=float)


def _load_spectrum(stored: Mapping[str, Any], *, reliable: bool) -> Spectrum:
    degrees, calibrated = stored.get("degrees"), stored.get("calibrated", {})
    return Spectrum(
        _values(stored["eigenvalues"]),
        stderr=_errors(stored["eigenvalues"]),
        multiplicities=stored.get("multiplicities"),
        shapes=[np.array(s["re"]) + 1j * np.array(s["im"]) for s in stored.get("shapes", ())],
        tentative=_values(stored["tentative"]),
        tentative_stderr=_errors(stored["tentative"]),
        confidence=_errors(stored["eigenvalues"], "confidence"),
        tentative_confidence=_errors(stored["tentative"], "confidence"),
        tentative_reasons=[entry.get("reason") or "" for entry in stored["tentative"]],
        poles=_load_table(stored.get("rates")),
        pole_stderr=_load_table(stored.get("rate_stderr")),
        moments=[
            Moment(m["order"], m["value"], m.get("stderr"), heuristic=m.get("heuristic", False))
            for m in stored["moments"]
        ],
        hull=_values(stored.get("hull", ())),
        degrees=None if degrees is None else _errors(degrees, "value"),
        degree_stderr=None if degrees is None else _errors(degrees),
        reliable=reliable,
        covariance=_unpack(stored["covariance"]) if stored.get("covariance") else None,
        terms=stored.get("terms", ()),
        calibrated={
            name: (_errors([entry], "value")[0], _errors([entry])[0])
            for name, entry in calibrated.items()
        },
    )
