"""Mode shapes joined through the sensors that set-ups share."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from netident.roving.matching import ROUNDING, Group
from netident.values import Spectrum
from netident.values.base import Array

# A common sensor joins a set-up's shape to the rest if it moves there by this many standard errors,
_CLEAR = 4.0
# or, where those are unknown, by this share of the largest entry.
_MOVING = 0.05


class Setup(NamedTuple):
    """A set-up's spectrum and, for each row of its shapes, the row in the joint ones."""

    spectrum: Spectrum
    rows: Array

    @property
    def working(self) -> Array:
        """The rows of its shapes, but for those of dead sensors."""
        return np.flatnonzero(np.hstack(self.spectrum.shapes).any(axis=1))

    def place(self, index: int, column: int = 0) -> int:
        """Return the row of a value in the covariance. One of its shapes has the next rows."""
        earlier = sum(shape.shape[1] for shape in self.spectrum.shapes[:index])
        return (earlier + column) * (1 + len(self.rows))

    def errors(self, index: int, column: int = 0) -> Array:
        """Return the errors of one shape's entries."""
        if self.spectrum.covariance is None:
            size = np.abs(self.spectrum.shapes[index]).max()
            return np.full(len(self.rows), size * _MOVING / _CLEAR)
        first = self.place(index, column) + 1
        return np.sqrt(np.diag(self.spectrum.covariance)[first : first + len(self.rows)])


class Joined(NamedTuple):
    """One eigenvalue's shapes at all nodes.

    Attributes:
        shapes: (nodes, multiplicity), each with a largest entry of 1.
        factors: For each set-up that was joined, (multiplicity,) what carries its errors to these.
        unknown: (nodes, nodes) the covariance of the entries that those leave open, which are 0.
    """

    shapes: Array
    factors: dict[int, Array]
    unknown: Array


def joined(setups: Sequence[Setup], group: Group, nodes: int) -> Joined:
    """Scale the set-ups' shapes of one eigenvalue to one another.

    The shapes of a repeated eigenvalue may be any mixture of one another, and are not joined.
    """
    widths = {s: setups[s].spectrum.shapes[index].shape[1] for s, index in group.items()}
    ranked = sorted(group, key=lambda s: setups[s].spectrum.stderr[group[s]])
    firsts = [s for s in ranked if widths[s] == max(widths.values())]
    trials = [_grown(setups, group, first, nodes) for first in firsts]
    # From the set-up in which the mode is largest, no noise of a common sensor is magnified.
    shapes, factors = min(trials, key=lambda trial: (-len(trial[1]), np.abs(trial[0]).max()))
    largest = shapes[np.abs(shapes).argmax(axis=0), np.arange(shapes.shape[1])]
    loose = {s: group[s] for s in ranked if s not in factors and shapes.shape[1] == 1}
    unknown = _left_open(setups, list(factors), loose, nodes)
    return Joined(shapes / largest, {s: size / largest for s, size in factors.items()}, unknown)


def _grown(
    setups: Sequence[Setup], group: Group, first: int, nodes: int
) -> tuple[Array, dict[int, complex]]:
    """From one set-up's shapes, add each set-up in which a sensor that is known clearly moves."""
    own, rows = setups[first].spectrum.shapes[group[first]], setups[first].rows
    shapes, errors = np.zeros((nodes, own.shape[1]), complex), np.zeros(nodes)
    shapes[rows], errors[rows] = own, setups[first].errors(group[first])
    factors: dict[int, complex] = {first: 1}
    for number in [*group] * len(group) if own.shape[1] == 1 else ():
        setup, index = setups[number], group[number]
        rows, shape, spread = setup.rows, setup.spectrum.shapes[index][:, 0], setup.errors(index)
        known = shapes[rows, 0] != 0
        common = np.where(known & (np.abs(shape) > _CLEAR * spread), shape, 0)
        if number in factors or not common.any():
            continue
        weights = common.conj() / np.vdot(common, common)
        factor, error = weights @ shapes[rows, 0], np.linalg.norm(weights * errors[rows])
        shapes[rows[~known], 0] = factor * shape[~known]
        errors[rows[~known]] = np.hypot(abs(factor) * spread, error * np.abs(shape))[~known]
        # Even a factor of 0 carries errors over, as far as it is itself in error.
        factors[number] = np.hypot(abs(factor), error) * np.exp(1j * np.angle(factor))
    return shapes, factors


def _left_open(setups: Sequence[Setup], used: list[int], loose: Group, nodes: int) -> Array:
    """Return the covariance of the entries that are unknown, and may be as large as any other.

    The `loose` set-ups saw the mode but could not be joined, so only a factor of theirs is unknown.
    """
    working = {s: each.rows[each.working] for s, each in enumerate(setups) if each.spectrum.shapes}
    left = np.setdiff1d(np.hstack([*working.values()]), np.hstack([working[s] for s in used]))
    covariance = np.zeros((nodes, nodes))
    for number, index in loose.items():
        setup = setups[number]
        own = np.isin(setup.rows, left)
        shape = np.real(setup.spectrum.shapes[index][:, 0])
        block = np.outer(shape, shape) + np.diag(setup.errors(index) ** 2)
        covariance[np.ix_(setup.rows[own], setup.rows[own])] = block[np.ix_(own, own)] / block.max()
        left = np.setdiff1d(left, setup.rows)
    covariance[left, left] = 1
    return covariance


def least_squares(
    setups: Sequence[Setup],
    groups: Sequence[Group],
    values: Array,
    excess: Array,
    start: Sequence[Joined],
) -> tuple[Array, Array, list[Array], Array]:
    """Fit real values and shapes to those of all set-ups, weighted by their covariances.

    Args:
        values: For each group, the value to start from.
        excess: For each group, a variance that is added to its value in every set-up.
        start: For each group, the shapes to start from.

    Returns:
        The values, their errors, the shapes, and their covariance as `Spectrum` has it.
    """
    size = 1 + len(start[0].shapes)
    widths = [each.shapes.shape[1] for each in start]
    firsts = (np.cumsum(widths) - widths) * size
    # The parameters are laid out like the covariance. A repeated value has its first place only.
    table = np.vstack([np.repeat(values.real, widths), np.hstack([j.shapes.real for j in start])])
    free = table != 0
    free[1 + np.abs(table[1:]).argmax(axis=0), np.arange(table.shape[1])] = False
    free[0] = np.isin(np.arange(table.shape[1]), firsts // size)
    x, free = table.T.flatten(), free.T.ravel()

    least = (ROUNDING * (np.abs(values).max() or 1)) ** 2
    parts = []
    for number, setup in enumerate(setups):
        equations = [
            equation
            for group, each, first, more in zip(groups, start, firsts, excess, strict=True)
            if number in group
            for equation in _equations(setup, group[number], each, number, first, least + more)
        ]
        parts += [_whitened(equations, setup.spectrum.covariance, len(x))] if equations else []
    system = np.vstack(parts)
    design, residual = system[:, :-1][:, free], system[:, -1] - system[:, :-1] @ x
    scale = np.linalg.norm(design, axis=0)
    roots = np.zeros((len(x), len(design)))
    roots[free] = np.linalg.pinv(design / scale, 1e-14) / scale[:, None]
    x += roots @ residual

    roots[::size] = roots[np.repeat(firsts, widths)]
    unknown = [np.pad(each.unknown, (1, 0)) for each in start]
    covariance = roots @ roots.T + block_diag(*np.repeat(unknown, widths, axis=0))
    shapes = np.split(x.reshape(-1, size).T[1:], np.cumsum(widths)[:-1], axis=1)
    return x[firsts], np.sqrt(np.diag(covariance)[firsts]), shapes, covariance


class _Equation(NamedTuple):
    """Σ coefficients[k] · x[k] = target, with the error of a set-up's `place` and `added` more."""

    coefficients: dict[int, float]
    target: float
    place: int
    added: float


def _equations(
    setup: Setup, index: int, joint: Joined, number: int, first: int, added: float
) -> Iterator[_Equation]:
    """Yield what one value of set-up `number` says of the parameters from `first` on."""
    spectrum, place = setup.spectrum, setup.place(index)
    assert spectrum.covariance is not None
    added += max(spectrum.stderr[index] ** 2 - spectrum.covariance[place, place], 0)
    yield _Equation({first: 1.0}, spectrum.values[index].real, place, added)
    for column, factor in enumerate(np.real(joint.factors.get(number, ()))):
        shape = spectrum.shapes[index][:, column].real
        places = first + column * (1 + len(joint.shapes)) + 1 + setup.rows
        # The set-up measures ratios to the entry that it scaled by, which has no error.
        rows = np.flatnonzero(shape)
        pivot = rows[np.argmin(setup.errors(index, column)[rows] / np.abs(shape[rows]))]
        for row in rows[rows != pivot]:
            ratio = shape[row] / shape[pivot]
            coefficients = {places[row]: 1 / factor, places[pivot]: -ratio / factor}
            yield _Equation(coefficients, 0.0, setup.place(index, column) + 1 + row, ROUNDING**2)


def _whitened(equations: Sequence[_Equation], covariance: Any, parameters: int) -> Array:
    """Return one set-up's equations with independent errors of 1. The targets stand last."""
    system = np.zeros((len(equations), parameters + 1))
    for row, equation in zip(system, equations, strict=True):
        row[[*equation.coefficients, -1]] = [*equation.coefficients.values(), equation.target]
    places = [equation.place for equation in equations]
    errors = covariance[np.ix_(places, places)] + np.diag([each.added for each in equations])
    root = np.linalg.cholesky(errors + 1e-9 * np.diag(np.diag(errors)))
    return solve_triangular(root, system, lower=True)
