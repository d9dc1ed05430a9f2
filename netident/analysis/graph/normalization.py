"""The block of L among the measured nodes, from mode shapes that are known only up to factors.

An undirected network has L = V Λ Vᵀ with V orthogonal. Let U hold the shapes at the p sensors,
with the gains divided out. Then the rows of V at the sensors satisfy

    U S Uᵀ = I − M        and the block of L is        U Λ S Uᵀ + λₘ M,

where S holds the squared factors (a matrix for a repeated eigenvalue), and M = v vᵀ is the share of
a mode that was missed. The first identity gives p(p + 1)/2 equations for S. The zero mode is
constant, so its shape gives the gains, and its entry of S is 1/n.

The equations are solved as a Gauss-Helmert model. The errors of U and Λ, the entries of M and those
of S are all multiples of independent standard normal variables z, with a prior so wide for S that
it only keeps what the equations leave open finite. The estimate is the shortest z that satisfies
the equations, and the null space of their Jacobian gives its errors. M is a random effect, whose
size is the largest that the spare equations make plausible.
"""

import attrs
import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc, ndtri, stdtrit

from netident.analysis.graph.modal import CLEAR, ModalData, modal_data
from netident.values import Identification
from netident.values.base import Array

# The chance that the spare equations reject a set of modes that is whole.
_FALSE_ALARM = 1e-3
# The bound on a missed mode holds with this confidence, however few the spare equations.
_CONFIDENCE = 0.99
# A missed mode is faint up to this share of an average mode. Past it, nothing is settled.
_FAINT = 0.25
# With no spare equation the count is the only test, so a chance hit on a whole number must be rare.
_LONE_COUNT_ERROR = 0.02
# With every node measured the count has no error to first order, but it has to second.
_LEAST_COUNT_ERROR = 1e-3
_WIDE_PRIOR = 10.0  # shapes have a largest entry of 1, so no entry of S is much above 1
_ROUNDING = 1e-9
_STEPS = 12


@attrs.frozen(eq=False)
class Block:
    """The Laplacian among the working sensors.

    Attributes:
        data: The modes that it was made from.
        laplacian: (p, p).
        errors: (p, p, r) its errors, as multiples of r independent standard normal variables.
        count: The node count and its standard error, or None without a single zero mode.
        gains: Where the sensors' gains come from: `zero mode`, `alike` or `fitted`.
        misfit: The chi-square of the spare equations.
        spare: Their number.
        weakest: The least entry on the diagonal of S, in its standard errors.
        complete: Whether the data shows that the modes are all that the network has.
    """

    data: ModalData
    laplacian: Array
    errors: Array
    count: tuple[float, float] | None
    gains: str
    misfit: float
    spare: int
    weakest: float
    complete: bool = False

    @property
    def consistent(self) -> bool:
        """Whether the shapes can be those of an orthogonal matrix, within their errors."""
        tested = chdtrc(self.spare, self.misfit) if self.spare else 1.0
        return bool(tested > _FALSE_ALARM and self.weakest > -CLEAR)


def normalize(result: Identification) -> Block | str:
    """Return the block of L among the sensors, or the reason why the result does not settle it."""
    if reason := _obstacle(result):
        return reason
    data = modal_data(result)
    if not data.nodes:
        return "the errors of the mode shapes are unknown; record more, or with less noise"
    sensors, modes = data.shapes.shape
    if modes < sensors:
        return (
            f"{sensors} measured nodes have at least as many modes, and only {modes} were found; "
            "record more runs, for longer, or with less noise"
        )
    model, told = _Model.of(data), result.status == "complete"
    exact = model.solve(0.0)
    if not exact.consistent and model.gains == "alike":
        freed = attrs.evolve(model, gains="fitted")
        if (rival := freed.solve(0.0)).consistent and (rival.spare or told):
            model, exact = freed, rival
    if exact.consistent and (told or _counted(exact)):
        return attrs.evolve(exact, complete=_counted(exact))
    if not exact.spare:
        return too_few_sensors(data)
    block = _with_missed_mode(model, exact)
    if block is None:
        return (
            "the mode shapes do not add up to those of an undirected network, so modes were missed "
            "or merged, or the network is directed or in pieces; record more runs, or with less "
            "noise (`netident plan` tells what resolves a network)"
        )
    return attrs.evolve(block, complete=_counted(block))


def too_few_sensors(data: ModalData) -> str:
    """Say how many sensors would give an equation for each unknown, and one to spare."""
    sizes, sensors = np.bincount(data.groups), len(data.nodes)
    unknowns = int(sizes @ (sizes + 1)) // 2
    needed = max(int((np.sqrt(8 * unknowns + 1) - 1) / 2) + 1, sensors + 1)
    return (
        f"{len(data.values)} modes cannot be scaled and checked from {sensors} "
        f"sensor{'s' * (sensors != 1)}; measure at least {needed} nodes"
    )


def _obstacle(result: Identification) -> str:
    if result.status == "unreliable":
        return "the result is unreliable; its notes say why"
    if not result.undirected:
        return "the network is not declared undirected; give --undirected if it is"
    if not len(result.eigenvalues):
        return "no eigenvalue is known; the preset 'default' finds them in a small network"
    if result.spectrum.covariance is None or result.eigenvalues.imag.any():
        return (
            "the result has no covariance of its mode shapes; identify the recording again, with "
            "the refiner 'likelihood'"
        )
    return ""


def _counted(block: Block) -> bool:
    """Tell whether the node count is the number of modes, and clearly not one more."""
    if block.weakest < CLEAR:
        return False
    if block.count is None:
        # Modes that are orthonormal on the sensors alone leave nothing for a hidden node.
        return block.spare > 0 and len(block.data.values) == len(block.data.nodes)
    count, error = block.count
    sharp = error < (0.5 / CLEAR if block.spare else _LONE_COUNT_ERROR)
    return sharp and abs(count - len(block.data.values)) <= CLEAR * error


def _with_missed_mode(model: "_Model", exact: Block) -> Block | None:
    """Solve with the largest missed mode that is plausible. None if that is not faint."""
    # A size estimated from few equations is widened, as Student's t widens an interval.
    target = exact.spare * (ndtri(_CONFIDENCE) / stdtrit(exact.spare, _CONFIDENCE)) ** 2
    if exact.misfit <= target and exact.consistent:
        return exact
    low, high = _ROUNDING, _FAINT / len(model.values)
    block = model.solve(high)
    if block.misfit > target:
        return None
    while high > 1.1 * low:
        middle = float(np.sqrt(low * high))
        if (trial := model.solve(middle)).misfit <= target:
            high, block = middle, trial
        else:
            low = middle
    return block if block.consistent else None


@attrs.frozen(eq=False)
class _Model:
    """Values (k,) and shapes (p, k) without gains, and their errors (k, r) and (p, k, r)."""

    data: ModalData
    values: Array
    shapes: Array
    value_errors: Array
    shape_errors: Array
    gains: str

    @classmethod
    def of(cls, data: ModalData) -> "_Model":
        sensors, modes = data.shapes.shape
        sizes = np.sqrt(np.diag(data.covariance))
        divisor = np.where(sizes > 0, sizes, 1)
        levels, axes = np.linalg.eigh(data.covariance / np.outer(divisor, divisor))
        root = sizes[:, None] * axes[:, levels > 0] * np.sqrt(levels[levels > 0])
        root = root.reshape(modes, 1 + sensors, root.shape[1])
        same = data.groups[:, None] == data.groups
        value_errors = same / same.sum(axis=1) @ root[:, 0]
        shapes, errors = data.shapes, root[:, 1:].transpose(1, 0, 2)

        zero = np.abs(data.values) <= np.maximum(CLEAR * data.stderr, 1e-6 * data.values[-1])
        first = shapes[:, :1]
        seen = np.abs(first) > CLEAR * np.linalg.norm(errors[:, :1], axis=-1) + _ROUNDING
        if zero[0] and zero.sum() == 1 and seen.all():
            shapes, gains = shapes / first, "zero mode"
            errors = (errors - shapes[..., None] * errors[:, :1]) / first[..., None]
        else:
            # The slowest mode has one sign throughout, which shows a sensor that is reversed.
            signs = np.where(seen & (first < 0) & (same[0].sum() == 1), -1, 1)
            shapes, errors, gains = shapes * signs, errors * signs[..., None], "alike"
        largest = np.maximum(np.abs(shapes).max(axis=0), _ROUNDING)
        return cls(
            data, data.values, shapes / largest, value_errors, errors / largest[:, None], gains
        )

    def solve(self, missed: float) -> Block:
        """Fit S, where a missed mode has squared entries of about `missed` at the sensors."""
        sensors, modes = self.shapes.shape
        rows, columns = np.nonzero(np.triu(self.data.groups[:, None] == self.data.groups))
        upper = np.triu_indices(sensors)
        # Entries of v vᵀ for a Gaussian v, whose diagonal has a mean.
        lost = _by_entry(np.eye(sensors), *upper)
        lost[np.diag_indices(sensors)] *= np.sqrt(2)
        lost = max(missed, _ROUNDING) * np.dstack([lost, np.eye(sensors)])
        cuts = np.cumsum([len(rows), self.shape_errors.shape[-1]])

        z = np.zeros(cuts[-1] + lost.shape[-1])
        z[: len(rows)] = (rows == columns) / modes / _WIDE_PRIOR
        for _ in range(_STEPS):
            factors, noise, share = np.split(z, cuts)
            shapes, squared = self.shapes + self.shape_errors @ noise, np.zeros((modes, modes))
            squared[rows, columns] = squared[columns, rows] = _WIDE_PRIOR * factors
            by_factor = _WIDE_PRIOR * _by_entry(shapes, rows, columns)
            gram = shapes @ squared @ shapes.T + lost @ share
            slopes = np.dstack([by_factor, self._by_noise(shapes @ squared), lost])
            jacobian = self._equations(slopes)
            basis, triangle = np.linalg.qr(jacobian.T)
            wanted = self._equations(np.eye(sensors) - gram) + jacobian @ z
            step = basis @ solve_triangular(triangle.T, wanted, lower=True) - z
            z = z + step
            # The last step is taken to first order, below.
            if settled := np.abs(step[len(rows) :]).max() < 0.05 and (
                np.abs(step[: len(rows)]).max() * _WIDE_PRIOR < 1e-3 / modes
            ):
                break

        # A missed eigenvalue lies somewhere in the range of the others.
        values = self.values + self.value_errors @ noise
        middle, reach = (values[-1] + values[0]) / 2, (values[-1] - values[0]) / 2
        scaled = shapes @ squared
        block = (scaled * values) @ shapes.T + middle * lost @ share
        by_value = np.einsum("ak,bk->abk", scaled, shapes) @ self.value_errors
        by_noise = self._by_noise(scaled * values) + (by_value + by_value.transpose(1, 0, 2)) / 2
        changes = np.dstack([by_factor * values[rows], by_noise, middle * lost])
        if self.gains == "fitted":
            squares = np.maximum(np.diag(gram), _ROUNDING)
            relative = np.einsum("aar->ar", slopes) / squares[:, None] / 2
            gains = np.sqrt(np.outer(squares, squares))
            changes = changes - block[..., None] * (relative[:, None] + relative)
            block, changes = block / gains, changes / gains[..., None]

        def left_open(changes: Array) -> Array:
            return changes - changes @ basis @ basis.T

        factor_errors = np.linalg.norm(left_open(np.eye(len(rows), len(z))), axis=1)
        scores = z[: len(rows)] / np.maximum(factor_errors, _ROUNDING / _WIDE_PRIOR)
        count = None
        if self.gains == "zero mode" and z[0] > 0:
            nodes = 1 / (_WIDE_PRIOR * z[0])
            count = float(nodes), max(float(nodes / scores[0]), _LEAST_COUNT_ERROR)
        return Block(
            data=self.data,
            laplacian=block + changes @ step,
            errors=np.dstack([left_open(changes), reach * lost]),
            count=count,
            gains=self.gains,
            misfit=float(np.sum(z[len(rows) :] ** 2)) if settled else np.inf,
            spare=round(float(np.sum(basis[len(rows) :] ** 2))),
            weakest=float(scores[rows == columns].min()) if settled else -np.inf,
        )

    def _by_noise(self, scaled: Array) -> Array:
        """Return (p, p, r): how U X Uᵀ follows the errors of U, given U X."""
        half = scaled @ self.shape_errors
        return half + half.transpose(1, 0, 2)

    def _equations(self, matrix: Array) -> Array:
        """Return the entries of (p, p, ...) that must match I. Fitted gains free its diagonal."""
        if self.gains != "fitted":
            return matrix[np.triu_indices(len(matrix))]
        return np.concatenate([matrix[np.triu_indices(len(matrix), 1)], [np.trace(matrix)]])


def _by_entry(shapes: Array, rows: Array, columns: Array) -> Array:
    """Return (p, p, pairs): how U S Uᵀ follows each entry (row, column) of a symmetric S."""
    half = shapes[:, None, rows] * shapes[:, columns]
    return (half + half.transpose(1, 0, 2)) / np.where(rows == columns, 2, 1)
