"""A coarse look at the data: the typical degree, and the stretch of time worth fitting."""

import attrs
import numpy as np
from scipy.linalg import matrix_balance

from netident.refiners.local_moments.chain import responses
from netident.refiners.local_moments.releases import Releases
from netident.refiners.local_moments.window import Window, cut
from netident.values import Linearization
from netident.values.base import Array

_MOST_BINS, _SURVEY_BINS, _FEWEST_BINS = 40, 12, 6
_LONG_CHAIN = 8
_LINK_RATIOS = np.array([0.2, 0.45])
_NOISE_RATIOS = 10.0 ** np.arange(-3, 0.6, 0.5)
# How far the fastest typical mode may turn or decay in one bin, in radians or e-folds.
_BIN_ANGLE = 0.5


@attrs.frozen(eq=False)
class Survey:
    """Where the fit starts.

    Attributes:
        unit: The unit, in states scaled to be of like size.
        window: The data, in those states.
        degree: The median of `degrees`.
        link: The median of the links that go with them.
        degrees: (sensors,) the degree of the uniform chain that explains each sensor best.
        spread: The standard deviation of an initial state.
        noise: The standard deviation of what one chain for all leaves unexplained.
    """

    unit: Linearization
    window: Window
    degree: float
    link: float
    degrees: Array
    spread: float
    noise: float


def take_survey(problem: Releases, length: int, *, centred: bool) -> Survey | None:
    """Choose the window for chains of `length`. None if the coupling moves none of the modes."""
    longest = round(max(times[-1] for times in problem.times) / problem.dt) + 1
    stride = 1
    while True:
        grid = _degree_grid(problem, stride)
        if not len(grid):
            return None
        unit, scales = _balanced(problem.unit, float(np.median(grid)))
        found = _scan(cut(problem, scales, _SURVEY_BINS, stride, centred=centred), unit, grid)
        fastest = np.abs(rates(problem, [0, 2 * found.degree])).max()
        if 2 * stride * fastest > _BIN_ANGLE or longest < stride * _MOST_BINS:
            break
        stride *= 2
    unit, scales = _balanced(problem.unit, found.degree)
    found = _scan(cut(problem, scales, _SURVEY_BINS, stride, centred=centred), unit, grid)
    window = cut(problem, scales, _reach(found, problem, stride, length), stride, centred=centred)
    return attrs.evolve(found, window=window)


def rates(problem: Releases, eigenvalues: Array | list[float]) -> Array:
    """Return (eigenvalues, m): the change of each mode of A − λD in one sampling period."""
    modes = problem.unit.modes(eigenvalues)
    return modes - 1 if problem.unit.discrete else modes * problem.dt


def _degree_grid(problem: Releases, stride: int) -> Array:
    """Return degrees from those that barely show in a window to those that are over in a bin."""
    size = np.abs(problem.unit.D).max() * (1 if problem.unit.discrete else problem.dt)
    if size == 0:
        return np.empty(0)
    grid = 1.5 ** np.arange(-90.0, 90.0) / size
    shifts = np.abs(rates(problem, grid)[..., None] - rates(problem, [0.0])[0])
    moved = stride * shifts.min(axis=-1).max(axis=-1)
    most = 1.5 if problem.unit.discrete else 8.0
    return grid[(moved > 1e-3) & (np.maximum.accumulate(moved) < most)]


def _balanced(unit: Linearization, degree: float) -> tuple[Linearization, Array]:
    """Rescale the states, so that nothing depends much on the units that they are in."""
    sizes = np.abs(unit.A) + degree * np.abs(unit.D)
    np.fill_diagonal(sizes, 0)
    scales = matrix_balance(sizes, permute=False, separate=True)[1][0]
    ratio = scales / scales[:, None]
    return Linearization(unit.A * ratio, unit.D * ratio, discrete=unit.discrete), scales


def _uniform_chains(degrees: Array, links: Array) -> Array:
    beside = np.eye(_LONG_CHAIN, k=1) + np.eye(_LONG_CHAIN, k=-1)
    return degrees[:, None, None] * np.eye(_LONG_CHAIN) + links[:, None, None] * beside


def _scan(window: Window, unit: Linearization, grid: Array) -> Survey:
    """Try uniform chains and noise levels on a grid, with the initial variance profiled out."""
    degrees, links = np.repeat(grid, len(_LINK_RATIOS)), np.outer(grid, _LINK_RATIOS).ravel()
    model = responses(
        _uniform_chains(degrees, links), unit, window.states, window.step, window.count
    )
    # A chain that explodes is left with no response, and so explains nothing.
    model[~(np.abs(model).max(axis=(1, 2, 3)) < 1e6)] = 0
    squares = np.zeros((len(degrees), len(_NOISE_RATIOS), window.sensors))
    volumes, counts = np.zeros_like(squares), np.zeros(window.sensors)
    for batch in window.batches:
        factors, runs = batch.sample(model), batch.values.shape[-1]
        patterns, members = np.unique(batch.seen, axis=0, return_inverse=True)
        for index, seen in enumerate(patterns):
            sensors = members.ravel() == index
            levels, axes = np.linalg.eigh(factors[:, seen] @ factors[:, seen].mT)
            variances = np.maximum(levels, 0)[:, None] + _NOISE_RATIOS[:, None] ** 2
            values = batch.values[sensors][:, seen]
            energies = np.einsum("gia,sij,gja->gas", axes, values @ values.mT, axes, optimize=True)
            squares[..., sensors] += (1 / variances) @ energies
            volumes[..., sensors] += runs * np.log(variances).sum(axis=-1)[..., None]
            counts[sensors] += runs * seen.sum()
    variance = np.maximum(squares.sum(axis=-1) / counts.sum(), np.finfo(float).tiny)
    pooled = counts.sum() * np.log(variance) + volumes.sum(axis=-1)
    best = np.unravel_index(np.argmin(pooled), pooled.shape)
    alone = (squares / variance[best] + volumes).min(axis=1).argmin(axis=0)
    spread = float(np.sqrt(variance[best]))
    noise = spread * _NOISE_RATIOS[best[1]]
    # Hubs pull the pooled choice up, so the typical chain is the middle one of the sensors'.
    degree, link = np.exp(np.median(np.log([degrees[alone], links[alone]]), axis=1))
    return Survey(unit, window, degree, link, degrees[alone], spread, noise)


def _reach(found: Survey, problem: Releases, stride: int, length: int) -> int:
    """Return how many bins pass before a busy sensor hears from beyond `length` units."""
    unit, states = found.unit, found.window.states
    degree = np.quantile(found.degrees, [0.9])
    chain = _uniform_chains(degree, degree * _LINK_RATIOS[-1])[0]
    step = stride * (1 if unit.discrete else problem.dt)
    model = responses(chain, unit, states, step, _MOST_BINS)
    for bins in range(_FEWEST_BINS, _MOST_BINS):
        part = model[: bins + 1].reshape(-1, model.shape[-1])
        if not np.abs(part).max() < 1e3:
            return bins
        beyond = np.linalg.svd(part, compute_uv=False)[length * unit.states :]
        if beyond.max(initial=0) > found.noise / found.spread:
            return bins
    return _MOST_BINS
