"""Mode shapes joined through the sensors that set-ups share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from netident.roving.matching import ROUNDING, Group
from netident.values import Spectrum
from netident.values.base import Array

# A common sensor joins two shapes if it moves by this many standard errors in both,
_CLEAR = 4.0
# or, where those are unknown, by this share of the largest entry.
_MOVING = 0.05
_STEPS = 3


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

    def moving(self, index: int) -> Array:
        """Return the joint rows at which a value's shape clearly differs from zero."""
        return self.rows[np.abs(self.spectrum.shapes[index][:, 0]) > _CLEAR * self.errors(index)]


class Joined(NamedTuple):
    """One eigenvalue's shapes at all nodes.

    Attributes:
        shapes: (nodes, multiplicity), each with a largest entry of 1.
        setups: The set-ups that they were made from.
        unknown: The working sensors that none of those has. Their entries are 0.
    """

    shapes: Array
    setups: list[int]
    unknown: Array


def joined(setups: Sequence[Setup], group: Group, nodes: int) -> Joined:
    """Scale the set-ups' shapes of one eigenvalue to one another, from the one that saw it best.

    The shapes of a repeated eigenvalue may be any mixture of one another, and are not joined.
    """
    own = {s: setups[s].spectrum.shapes[index] for s, index in group.items()}
    waiting = sorted(own, key=lambda s: (-own[s].shape[1], setups[s].spectrum.stderr[group[s]]))
    used = [first := waiting.pop(0)]
    shapes = np.zeros((nodes, own[first].shape[1]), complex)
    shapes[setups[first].rows] = own[first]
    moving = setups[first].moving(group[first])
    while shapes.shape[1] == 1:
        links = {s: np.isin(setups[s].rows, moving) for s in waiting}
        links = {s: links[s] & np.isin(setups[s].rows, setups[s].moving(group[s])) for s in links}
        if (chosen := next((s for s in waiting if links[s].any()), None)) is None:
            break
        rows, common = setups[chosen].rows, own[chosen][links[chosen]]
        factor = np.vdot(common, shapes[rows[links[chosen]]]) / np.vdot(common, common)
        shapes[rows] = np.where(shapes[rows] == 0, factor * own[chosen], shapes[rows])
        moving = np.union1d(moving, setups[chosen].moving(group[chosen]))
        waiting.remove(chosen)
        used.append(chosen)
    shapes /= shapes[np.abs(shapes).argmax(axis=0), np.arange(shapes.shape[1])]
    working = {s: each.rows[each.working] for s, each in enumerate(setups) if each.spectrum.shapes}
    unknown = np.setdiff1d(np.hstack([*working.values()]), np.hstack([working[s] for s in used]))
    return Joined(shapes, used, unknown)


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
    free, unknown = (table != 0), np.zeros(table.shape, bool)
    free[1 + np.abs(table[1:]).argmax(axis=0), np.arange(table.shape[1])] = False
    for first, width, each in zip(firsts // size, widths, start, strict=True):
        free[0, first : first + width] = np.arange(width) == 0
        unknown[1 + each.unknown, first : first + width] = True
    x, free = table.T.flatten(), free.T.ravel()

    for _ in range(_STEPS):
        parts = [
            _whitened(setup, s, groups, start, firsts, excess, x)
            for s, setup in enumerate(setups)
            if any(s in group for group in groups)
        ]
        jacobian = np.vstack([part[0] for part in parts])[:, free]
        scale = np.linalg.norm(jacobian, axis=0)
        root = np.linalg.pinv(jacobian / scale, 1e-14) / scale[:, None]
        x[free] += root @ np.concatenate([part[1] for part in parts])

    roots = np.zeros((len(x), root.shape[1]))
    roots[free] = root
    roots[::size] = roots[np.repeat(firsts, widths)]
    # An entry that no set-up settles may be as large as any other.
    covariance = roots @ roots.T + np.diag(unknown.T.ravel())
    shapes = np.split(x.reshape(-1, size).T[1:], np.cumsum(widths)[:-1], axis=1)
    return x[firsts], np.sqrt(np.diag(covariance)[firsts]), shapes, covariance


def _whitened(
    setup: Setup,
    number: int,
    groups: Sequence[Group],
    start: Sequence[Joined],
    firsts: Array,
    excess: Array,
    x: Array,
) -> tuple[Array, Array]:
    """Return the Jacobian and the residual of one set-up, whitened by its covariance."""
    spectrum, size = setup.spectrum, 1 + len(start[0].shapes)
    assert spectrum.covariance is not None
    variances = np.diag(spectrum.covariance)
    least = (ROUNDING * (np.abs(x[firsts]).max() or 1)) ** 2
    places, added, residual, slopes = [], [], [], []
    for group, each, first, more in zip(groups, start, firsts, excess, strict=True):
        if (index := group.get(number)) is None:
            continue
        places.append(setup.place(index))
        added.append(max(spectrum.stderr[index] ** 2 - variances[places[-1]], least) + more)
        residual.append(spectrum.values[index].real - x[first])
        slopes.append({first: 1.0})
        for column, shape in enumerate(spectrum.shapes[index].real.T * (number in each.setups)):
            if not shape.any():
                continue
            # The set-up measures ratios to the entry that it scaled by, which has no error.
            entries = np.flatnonzero(shape)
            pivot = entries[np.argmin(setup.errors(index, column)[entries] / abs(shape[entries]))]
            joint = first + column * size + 1 + setup.rows
            factor = shape[pivot] / x[joint[pivot]]
            for row in entries[entries != pivot]:
                places.append(setup.place(index, column) + 1 + row)
                added.append(ROUNDING**2)
                model = factor * x[joint[row]]
                residual.append(shape[row] - model)
                slopes.append({joint[row]: factor, joint[pivot]: -model / x[joint[pivot]]})
    jacobian = np.zeros((len(slopes), len(x)))
    for line, own in zip(jacobian, slopes, strict=True):
        line[list(own)] = list(own.values())
    covariance = spectrum.covariance[np.ix_(places, places)] + np.diag(added)
    root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance)))
    return solve_triangular(root, jacobian, lower=True), solve_triangular(
        root, residual, lower=True
    )
