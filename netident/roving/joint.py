"""The spectrum of several set-ups, and the notes on how they were joined."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from netident.roving.matching import Group, excess, groups, matches, mean, picked
from netident.roving.shapes import Setup, joined, least_squares
from netident.values import Note, Spectrum
from netident.values.base import Array

Nodes = tuple[int | str, ...]

# A set-up should have seen a mode that moves one of its sensors by this share of the most.
_STRONG = 0.3


def all_nodes(measured: Sequence[Nodes]) -> Nodes:
    """Return the nodes of all set-ups, each once, in their first order."""
    return tuple(dict.fromkeys(node for nodes in measured for node in nodes))


def union(spectra: Sequence[Spectrum]) -> Spectrum:
    """Return every firm value of some set-up, once."""
    values, errors = [each.values for each in spectra], [each.stderr for each in spectra]
    means = [mean(picked(values, group), picked(errors, group)) for group in groups(values, errors)]
    return Spectrum([value for value, _ in means], stderr=[error for _, error in means])


def shared(first: Spectrum, second: Spectrum) -> int:
    """Count the firm values that two spectra have in common."""
    return len(matches(first.values, first.stderr, second.values, second.stderr))


def joint_spectrum(spectra: Sequence[Spectrum], measured: Sequence[Nodes]) -> Spectrum:
    """Join reliable spectra that have their poles. The shapes' rows are `all_nodes(measured)`."""
    nodes = all_nodes(measured)
    setups = [
        Setup(spectrum, np.array([nodes.index(node) for node in own]))
        for spectrum, own in zip(spectra, measured, strict=True)
    ]
    values, errors = [each.values for each in spectra], [each.stderr for each in spectra]
    found = groups(values, errors)
    lone = [group for group in found if _unconfirmed(setups, group)]
    firm = [group for group in found if group not in lone]
    centres, stderr = _means(values, errors, firm)
    scatter = np.array([excess(picked(values, group), picked(errors, group)) for group in firm])
    notes = list(_drift_notes(centres[scatter > 0]))

    shapes: list[Array] = []
    covariance, holding = None, [each for each in spectra if len(each.values)]
    if not _connected(setups, len(nodes)):
        notes.append(_APART)
    elif firm and all(each.shapes for each in holding):
        start = [joined(setups, group, len(nodes)) for group in firm]
        shapes = [each.shapes for each in start]
        notes += _gap_notes(centres[[each.unknown.any() for each in start]])
        if all(each.covariance is not None for each in holding):
            centres, stderr, shapes, covariance = least_squares(
                setups, firm, centres, scatter, start
            )
    names = dict.fromkeys(name for each in spectra for name in each.calibrated)
    estimates = {n: [s.calibrated[n] for s in spectra if n in s.calibrated] for n in names}
    return Spectrum(
        centres,
        stderr=stderr,
        multiplicities=[picked([s.multiplicities for s in spectra], g).max() for g in firm],
        confidence=[np.fmax.reduce(picked([s.confidence for s in spectra], g)) for g in firm],
        shapes=shapes,
        covariance=covariance,
        **_poles(spectra, firm),
        **_tentative(spectra, Spectrum(centres, stderr=stderr), lone),
        terms=dict.fromkeys(term for each in spectra for term in each.terms),
        calibrated={name: _real_mean(*np.array(pairs).T) for name, pairs in estimates.items()},
        notes=notes,
    )


def _means(
    values: Sequence[Array], errors: Sequence[Array], found: Sequence[Group]
) -> tuple[Array, Array]:
    means = [mean(picked(values, group), picked(errors, group)) for group in found]
    return np.array([pair[0] for pair in means], complex), np.array([pair[1] for pair in means])


def _real_mean(values: Array, errors: Array) -> tuple[float, float]:
    value, error = mean(values, errors)
    return value.real, error


def _connected(setups: Sequence[Setup], nodes: int) -> bool:
    has = np.array([np.isin(np.arange(nodes), setup.rows) for setup in setups])
    return bool(connected_components(has @ has.T)[0] == 1)


def _unconfirmed(setups: Sequence[Setup], group: Group) -> bool:
    """Tell whether one set-up alone has a value, of which several others should show a trace."""
    (number, index), *others = group.items()
    own = setups[number].spectrum
    if others or not own.shapes:
        return False
    sizes = np.abs(own.shapes[index]).max(axis=1)
    strong = setups[number].rows[sizes > _STRONG * sizes.max()]
    witnesses = [
        setup.spectrum
        for setup in setups
        if setup is not setups[number] and len(setup.spectrum.values)
        if np.isin(setup.rows, strong).any()
    ]
    value = own.values[[index]], own.stderr[[index]]
    traces = (matches(*value, each.tentative, each.tentative_stderr) for each in witnesses)
    return len(witnesses) > 1 and not any(traces)


def _poles(spectra: Sequence[Spectrum], firm: Sequence[Group]) -> dict[str, Any]:
    """Average each pole over the set-ups, part by part."""
    poles, errors = [], []
    for group in firm:
        rates, spreads = [], []
        for setup, index in group.items():
            own, own_errors = spectra[setup].poles, spectra[setup].pole_stderr
            assert own is not None
            order = np.lexsort((own[index].real, own[index].imag))
            rates.append(own[index, order])
            spreads.append(own[index] * np.nan if own_errors is None else own_errors[index, order])
        columns = list(zip(np.transpose(rates), np.transpose(spreads), strict=True))
        real = np.array([_real_mean(rate.real, spread.real) for rate, spread in columns])
        imaginary = np.array([_real_mean(rate.imag, spread.imag) for rate, spread in columns])
        pole, error = (real + 1j * imaginary).T
        poles.append(pole)
        errors.append(error)
    return {"poles": poles, "pole_stderr": errors} if firm else {}


def _tentative(
    spectra: Sequence[Spectrum], firm: Spectrum, lone: Sequence[Group]
) -> dict[str, Any]:
    """Return the firm values that were not confirmed, and those that several set-ups suspect."""
    values, errors = [s.tentative for s in spectra], [s.tentative_stderr for s in spectra]
    found = [group for group in groups(values, errors) if len(group) > 1]
    centres, stderr = _means(values, errors, found)
    known = {index for _, index in matches(firm.values, firm.stderr, centres, stderr)}
    rows = [
        (
            centres[k],
            stderr[k],
            np.fmax.reduce(picked([each.tentative_confidence for each in spectra], group)),
            next(spectra[setup].tentative_reasons[index] for setup, index in group.items()),
        )
        for k, group in enumerate(found)
        if k not in known
    ]
    for setup, index in (member for group in lone for member in group.items()):
        own = spectra[setup]
        rows.append((own.values[index], own.stderr[index], np.nan, "one-setup"))
    keys = ("tentative", "tentative_stderr", "tentative_confidence", "tentative_reasons")
    return {key: [row[k] for row in rows] for k, key in enumerate(keys)}


_APART = Note(
    "no-common-sensor",
    "Some set-ups share no sensor with the rest, so their shapes cannot be joined: the result has "
    "eigenvalues only, and no wiring. Leave one sensor in place, under one name.",
)


def _drift_notes(values: Array) -> Iterator[Note]:
    if len(values):
        yield Note(
            "setups-differ",
            f"The set-ups disagree on {len(values)} of the eigenvalues by more than their errors, "
            "which were widened. The network may have changed, as by the mass of a moved sensor.",
        )


def _gap_notes(values: Array) -> Iterator[Note]:
    if len(values):
        yield Note(
            "shapes-incomplete",
            f"The shapes of {len(values)} of the eigenvalues are unknown at some nodes, where they "
            "are given as 0 with an error of up to 1. A set-up missed the mode, or the common "
            "sensors hardly move in it, or it is repeated. A second common sensor helps.",
        )
