"""What a result says of the network's structure.

Every theorem here takes the weights to be non-negative. A bound is the theorem's formula at the
estimated values, so it has a standard error of its own.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import attrs
import numpy as np

from netident.analysis.graph.communities import communities
from netident.analysis.graph.modal import CLEAR
from netident.analysis.graph.normalization import normalize
from netident.display.digits import quantity
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.errors import InputError, unknown
from netident.io.results import number
from netident.values import Identification, Moment
from netident.values.base import Array

Kind = Literal["estimate", "lower bound", "upper bound"]

_LABELS = {
    "mean-degree": "mean degree",
    "mean-squared-degree": "mean squared degree",
    "algebraic-connectivity": "algebraic connectivity",
    "largest-eigenvalue": "largest eigenvalue",
    "least-degree": "least degree",
    "greatest-degree": "greatest degree",
    "nodes": "node count",
    "communities": "communities",
}
_PARTIAL = "the spectrum is not known to be complete, which takes --nodes and a value for each"
_DIRECTED = "the network is not declared undirected; give --undirected if it is"
_GROUNDED = "no eigenvalue is zero, so the network seems grounded, and L holds more than its edges"
_NEGATIVE = "an eigenvalue or a moment is negative, and so is some weight"
_HEURISTIC = "M1, by a heuristic"
_MOMENTS = 4


@attrs.frozen
class Finding:
    """One statement about the network.

    Attributes:
        name: A stable word for programs, such as `mean-degree`. A quantity that is bounded from
            both sides has two findings of one name.
        label: The same for people.
        kind: `estimate`, `lower bound` or `upper bound`.
        value: The estimate, or the bound.
        stderr: The standard error of `value`, or None if it has none.
        basis: What it rests on.
    """

    name: str
    label: str
    kind: Kind
    value: float = attrs.field(converter=float)
    stderr: float | None = attrs.field(converter=number)
    basis: str


@attrs.frozen
class Withheld:
    """A quantity that the result does not give, by its `name` and `label`, and the `reason`."""

    name: str
    label: str
    reason: str


@attrs.frozen(repr=False)
class Structure(Report):
    """What a result says of the network's structure, and what it cannot say.

    Attributes:
        findings: Estimates and bounds.
        communities: An estimate of how the measured nodes group. Empty if withheld.
        withheld: The rest, each with its reason.
    """

    findings: tuple[Finding, ...]
    communities: tuple[tuple[int | str, ...], ...]
    withheld: tuple[Withheld, ...]

    def get(self, name: str, kind: Kind | None = None) -> Finding | None:
        """Return the first finding of this name, and of this kind if given; or None."""
        if name not in _LABELS:
            raise InputError(unknown("quantity", name, _LABELS))
        return next((f for f in self.findings if f.name == name and kind in (None, f.kind)), None)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        return {
            "findings": [attrs.asdict(finding) for finding in self.findings],
            "communities": [list(group) for group in self.communities],
            "withheld": [attrs.asdict(item) for item in self.withheld],
        }

    def _layout(self) -> Layout:
        return "What the spectrum says of the network", [attrs.evolve(_table(self), title="")], []


@attrs.frozen(eq=False)
class _Known:
    """A result's spectrum with its repeats written out, and which theorems' premises it meets.

    `signed`, `directed` and `grounded` are the reason to withhold, or empty.
    """

    values: Array
    errors: Array
    zero: float
    complete: bool
    signed: str
    directed: str
    grounded: str
    caveat: str


def structure(result: Identification, *, unweighted: bool = False) -> Structure:
    """Return what `result` says of degrees, connectivity, size and communities."""
    if result.status == "unreliable":
        everything = (_withheld(name, "the result is unreliable") for name in _LABELS)
        return Structure((), (), tuple(everything))
    given, result = result, completed(result)
    known = _read(result)
    items = [
        *_from_moments(result, known, unweighted=unweighted),
        *_from_extremes(known),
        _node_count(result, known)
        if result is given
        else _finding("nodes", "estimate", len(known.values), None, "the mode shapes"),
    ]
    groups = known.directed or known.signed or communities(result, known.zero)
    if isinstance(groups, str):
        items.append(_withheld("communities", groups))
    return Structure(
        tuple(item for item in items if isinstance(item, Finding)),
        () if isinstance(groups, str) else groups,
        tuple(item for item in items if isinstance(item, Withheld)),
    )


def _finding(name: str, kind: Kind, value: float, stderr: float | None, basis: str) -> Finding:
    return Finding(name, _LABELS[name], kind, value, stderr, basis)


def _withheld(name: str, reason: str) -> Withheld:
    return Withheld(name, _LABELS[name], reason)


def structure_table(result: Identification) -> Table:
    """Return what `structure` finds, and what it withholds, for display under a result."""
    return _table(Structure((), (), ()) if result.status == "unreliable" else structure(result))


def _table(found: Structure) -> Table:
    findings = []
    for finding in found.findings:
        count = (f"{finding.value:.0f}", "") if finding.name == "nodes" else None
        heuristic = finding.basis == _HEURISTIC
        numbers = count or quantity(finding.value, finding.stderr, heuristic=heuristic)
        findings.append((finding.label, finding.kind, *numbers, finding.basis))
    remarks = [
        f"Community {k} (estimate): {', '.join(map(str, members))}"
        for k, members in enumerate(found.communities, 1)
    ]
    header = ("quantity", "kind", "value", "standard error", "from")
    return Table("Structure", header, findings, remarks + withheld_lines(found.withheld))


def withheld_lines(items: Iterable[Withheld]) -> list[str]:
    """Return a line for each reason, with all that it withholds."""
    reasons: dict[str, list[str]] = {}
    for item in items:
        reasons.setdefault(item.reason, []).append(item.label)
    return [f"Withheld: {', '.join(labels)} ({why})" for why, labels in reasons.items()]


def completed(result: Identification) -> Identification:
    """Return a partial result as complete, with its moments, if its shapes count its nodes."""
    if result.status != "partial" or result.nodes is not None:
        return result
    block = normalize(result)
    if isinstance(block, str) or not block.complete:
        return result
    data = block.data
    rows = slice(None, None, 1 + len(data.nodes))
    moments = []
    for order in range(1, _MOMENTS + 1):
        slope = order * data.values ** (order - 1) / len(data.values)
        variance = max(slope @ data.covariance[rows, rows] @ slope, 0)
        moments.append(Moment(order, np.mean(data.values**order), math.sqrt(variance)))
    spectrum = attrs.evolve(result.spectrum, moments=moments)
    return attrs.evolve(result, status="complete", nodes=len(data.values), spectrum=spectrum)


def is_counted(result: Identification) -> bool:
    """Tell whether only the mode shapes show that a result is complete."""
    return completed(result) is not result


def lacks_zero(result: Identification) -> bool:
    """Tell whether the spectrum is complete, and each of its values clearly differs from zero."""
    return result.status == "complete" and bool((abs(result.eigenvalues) > _slack(result)).all())


def _unchecked(result: Identification) -> bool:
    return bool(np.isnan(result.stderr).any()) and not result.modes.complete


def _slack(result: Identification) -> Array:
    """Return how far each eigenvalue must be from zero to differ from it."""
    size = np.abs(result.eigenvalues).max(initial=0)
    return np.fmax(CLEAR * result.stderr, (1e-3 if _unchecked(result) else 1e-6) * size)


def _read(result: Identification) -> _Known:
    counts = result.spectrum.multiplicities
    values, errors = np.repeat(result.eigenvalues, counts), np.repeat(result.stderr, counts)
    slack = np.repeat(_slack(result), counts)
    signed = (values.real < -slack).any() or any(
        moment.value < -CLEAR * (moment.stderr or 0) for moment in result.moments[:2]
    )
    directed = "" if result.undirected else _DIRECTED
    if result.undirected and (np.abs(values.imag) > slack).any():
        directed = "an eigenvalue is complex, which no undirected network has"
    return _Known(
        values=values.real,
        errors=errors,
        zero=float(slack[0]) if len(slack) else 0.0,
        complete=result.status == "complete",
        signed=_NEGATIVE if signed else "",
        directed=directed,
        grounded=_GROUNDED if lacks_zero(result) else "",
        caveat=", from unchecked values" if _unchecked(result) else "",
    )


def _from_moments(
    result: Identification, known: _Known, *, unweighted: bool
) -> Iterator[Finding | Withheld]:
    moments = {moment.order: moment for moment in result.moments}
    first, second = moments.get(1), moments.get(2)
    unknown_moments = "the moments need a complete spectrum, with --nodes, or the preset 'large'"
    name = "mean-squared-degree"
    if first is None or known.grounded:
        for each in ("mean-degree", name):
            yield _withheld(each, known.grounded or unknown_moments)
        return
    basis = _HEURISTIC if first.heuristic else "M1" + known.caveat
    yield _finding("mean-degree", "estimate", first.value, first.stderr, basis)
    if second is None or known.signed:
        yield _withheld(name, known.signed or unknown_moments)
    elif first.heuristic or second.heuristic:
        yield _withheld(name, "heuristic moments bound nothing")
    else:
        yield from _squared_degree(result, known, first, second, unweighted=unweighted)


def _squared_degree(
    result: Identification, known: _Known, first: Moment, second: Moment, *, unweighted: bool
) -> Iterator[Finding]:
    """M₂ = mean(d_k²) + mean(Σ_j W_kj W_jk), and the last term lies between 0 and the first."""
    name = "mean-squared-degree"
    one, two = (math.nan if m.stderr is None else m.stderr for m in (first, second))
    degrees, errors = result.spectrum.degrees, result.spectrum.degree_stderr
    if unweighted and not known.directed:
        value = second.value - first.value
        yield _finding(name, "estimate", value, one + two, "M2 − M1" + known.caveat)
    elif degrees is not None and errors is not None and np.isfinite(degrees).any():
        value = float(np.nanmean(degrees**2 - np.nan_to_num(errors) ** 2))
        yield _finding(name, "estimate", max(value, 0), two, "the sensors' degrees")
    if first.value**2 > second.value / 2:
        error = 2 * abs(first.value) * one
        yield _finding(name, "lower bound", first.value**2, error, "M1²" + known.caveat)
    else:
        yield _finding(name, "lower bound", second.value / 2, two / 2, "M2 / 2" + known.caveat)
    yield _finding(name, "upper bound", second.value, two, "M2" + known.caveat)


def _from_extremes(known: _Known) -> Iterator[Finding | Withheld]:
    values, errors, n = known.values, known.errors, len(known.values)
    seen = "" if known.complete else " seen"
    few = "" if n > 1 else "fewer than two eigenvalues are known"
    if reason := known.directed or known.signed or known.grounded or few:
        yield _withheld("algebraic-connectivity", reason)
    else:
        # The second of any eigenvalues is at least the second of all, be the first zero or not.
        kind: Kind = "estimate" if known.complete else "upper bound"
        basis = f"the second eigenvalue{seen}{known.caveat}"
        yield _finding("algebraic-connectivity", kind, values[1], errors[1], basis)
    if n:
        kind = "estimate" if known.complete else "lower bound"
        basis = f"the last {'real part' if known.directed else 'eigenvalue'}{seen}{known.caveat}"
        yield _finding("largest-eigenvalue", kind, values[-1], errors[-1], basis)
    else:
        yield _withheld("largest-eigenvalue", "no eigenvalue is known")

    ends: dict[str, tuple[int, Kind]] = {
        "least-degree": (1, "lower bound"),
        "greatest-degree": (-1, "upper bound"),
    }
    reason = reason or ("" if known.complete else _PARTIAL)
    for name, (index, kind) in ends.items():
        if reason:
            yield _withheld(name, reason)
        else:
            value, error = values[index] * (n - 1) / n, errors[index] * (n - 1) / n
            yield _finding(name, kind, value, error, "Fiedler's bound" + known.caveat)


def _node_count(result: Identification, known: _Known) -> Finding | Withheld:
    found, measured = len(known.values), len(result.measured)
    if not found and not measured:
        return _withheld("nodes", "no eigenvalue is known")
    basis = "the eigenvalues found" + known.caveat if found >= measured else "the measured nodes"
    return _finding("nodes", "lower bound", max(found, measured), None, basis)
