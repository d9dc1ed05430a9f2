"""PyDMD's optimized, forward-backward and total-least-squares DMD as netident estimators.

PyDMD wants one array with time on the columns; it would read a list of runs as snapshots. Every
fit here works in steps of one sample, and `Modes.from_multipliers` applies the period.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

import netident as ni

Array = NDArray[Any]

_ROWS = 240
_ROUNDING = 1e-12
_COUNT = attrs.validators.optional([attrs.validators.ge(1), attrs.validators.le(2000)])


@attrs.frozen(kw_only=True)
class TotalLeastSquaresDMD(ni.Estimator):
    """PyDMD's total-least-squares DMD, on delayed copies of the channels.

    Attributes:
        rank: The number of modes. By default, PyDMD's optimal hard threshold chooses it.
        delays: The copies of each channel. By default, half a run, up to 240 rows in all.
    """

    name: ClassVar[str] = "tlsdmd"
    rank: int | None = attrs.field(default=None, validator=_COUNT)
    delays: int | None = attrs.field(default=None, validator=_COUNT)

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        with _pydmd() as pydmd:
            before, after, rank = _pairs(pydmd, problem, self.delays, self.rank)
            if not rank:
                return ni.Modes([])
            # `DMD.eigs` are multipliers.
            fit = pydmd.DMD(svd_rank=rank, tlsq_rank=rank).fit(before, after)
        return ni.Modes.from_multipliers(fit.eigs, problem)


@attrs.frozen(kw_only=True)
class ForwardBackwardDMD(ni.Estimator):
    """Forward-backward DMD from two fits of PyDMD's DMD, on delayed copies of the channels.

    `pydmd.FbDMD` (2025.8.1) multiplies two operators that are written in different bases, which
    leaves errors even on exact data. Here both fits share one basis.

    Attributes:
        rank: The number of modes. By default, PyDMD's optimal hard threshold chooses it.
        delays: The copies of each channel. By default, half a run, up to 240 rows in all.
    """

    name: ClassVar[str] = "fbdmd"
    rank: int | None = attrs.field(default=None, validator=_COUNT)
    delays: int | None = attrs.field(default=None, validator=_COUNT)

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        with _pydmd() as pydmd:
            before, after, rank = _pairs(pydmd, problem, self.delays, self.rank)
            if not rank:
                return ni.Modes([])
            basis = np.linalg.svd(before, full_matrices=False)[0][:, :rank]
            before, after = basis.T @ before, basis.T @ after
            forward = _operator(pydmd.DMD(svd_rank=-1).fit(before, after))
            backward = _operator(pydmd.DMD(svd_rank=-1).fit(after, before))
        squares, vectors = np.linalg.eig(forward @ np.linalg.pinv(backward))
        # Of each square's two roots, the forward fit tells which is meant.
        rough = np.diag(np.linalg.lstsq(vectors, forward @ vectors)[0])
        roots = np.sqrt(squares.astype(complex))
        roots *= np.where((roots * rough.conj()).real < 0, -1, 1)
        return ni.Modes.from_multipliers(_paired(roots), problem)


@attrs.frozen(kw_only=True)
class OptimizedDMD(ni.Estimator):
    """PyDMD's BOPDMD: exponentials fitted by variable projection, with optional bagging.

    Attributes:
        rank: The number of modes. By default, PyDMD's optimal hard threshold chooses it.
        delays: The copies of each channel. By default, half a run, up to 240 rows in all.
        trials: The number of bagging trials. Their spread is the modes' `stderr`.
        seed: Fixes the bags.
    """

    name: ClassVar[str] = "bopdmd"
    rank: int | None = attrs.field(default=None, validator=_COUNT)
    delays: int | None = attrs.field(default=None, validator=_COUNT)
    trials: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    seed: int = attrs.field(default=0, validator=attrs.validators.ge(0))

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        # BOPDMD has one time axis, so the runs go on the rows and are cut to one length.
        longest = max(map(len, problem.runs))
        runs = [run for run in _scaled(problem) if 2 * len(run) > longest]
        length = min(map(len, runs))
        delays = _delays(self.delays, length, len(runs) * len(problem.channels))
        snapshots = np.vstack([_delayed(run[:length], delays) for run in runs])
        notes = []
        if unused := sum(map(len, problem.runs)) - length * len(runs):
            message = f"'bopdmd' needs runs of one length, so it left out {unused} samples."
            notes.append(ni.Note("runs-trimmed", message))

        with _pydmd() as pydmd, _seeded(self.seed):
            rank = _rank(pydmd, snapshots[:, :-1], self.rank)
            if not rank:
                return ni.Modes([], notes=notes)
            # BOPDMD's own first guess, a trapezoid rule, is far off for fast or negative modes.
            guess = pydmd.DMD(svd_rank=rank).fit(snapshots).eigs
            start = np.log(np.where(np.abs(guess) < _ROUNDING, _ROUNDING, guess).astype(complex))
            fit = pydmd.BOPDMD(svd_rank=rank, init_alpha=start, num_trials=self.trials)
            try:
                fit.fit(snapshots, np.arange(snapshots.shape[1]))
            except (np.linalg.LinAlgError, ValueError) as error:
                raise ni.UnsupportedError(
                    f"PyDMD's fit of {rank} modes diverged ({error}). Give a lower rank."
                ) from error
        # Unlike `DMD.eigs`, `BOPDMD.eigs` are rates, in the unit of the times it was given.
        multipliers = np.exp(fit.eigs)
        stderr = np.abs(multipliers) * fit.eigenvalues_std if self.trials > 1 else None
        return ni.Modes.from_multipliers(_paired(multipliers), problem, stderr=stderr, notes=notes)


@ni.hookimpl
def netident_estimators() -> list[type[ni.Estimator]]:
    return [OptimizedDMD, ForwardBackwardDMD, TotalLeastSquaresDMD]


@contextmanager
def _pydmd() -> Iterator[Any]:
    """Yield PyDMD, muted. It is imported late, as it brings matplotlib and scikit-learn."""
    import pydmd

    # It warns of any delay matrix as ill-conditioned, and of any noisy fit as unconverged.
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        yield pydmd


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator, from which PyDMD draws its bags, and then put it back."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


def _scaled(problem: ni.Problem) -> Sequence[Array]:
    size = np.sqrt(np.mean(np.concatenate(problem.runs) ** 2, axis=0))
    return [run / np.where(size > 0, size, 1) for run in problem.runs]


def _delays(asked: int | None, length: int, series: int) -> int:
    if asked is None:
        return max(1, min(length // 2, _ROWS // series))
    if asked + 2 > length:
        raise ni.InputError(
            f"delays={asked} needs runs of at least {asked + 2} samples, not {length}."
        )
    return asked


def _delayed(run: Array, delays: int) -> Array:
    """Return (channels·delays, samples − delays + 1) snapshots of one run."""
    return sliding_window_view(run, delays, axis=0).reshape(len(run) - delays + 1, -1).T


def _pairs(
    pydmd: Any, problem: ni.Problem, delays: int | None, rank: int | None
) -> tuple[Array, Array, int]:
    """Return snapshots, those one step later, and the rank. No pair spans two runs."""
    count = _delays(delays, max(map(len, problem.runs)), len(problem.channels))
    blocks = [_delayed(run, count) for run in _scaled(problem) if len(run) > count]
    before = np.hstack([block[:, :-1] for block in blocks])
    after = np.hstack([block[:, 1:] for block in blocks])
    rank = _rank(pydmd, before, rank)
    # PyDMD's total least squares forms a square matrix as wide as the data. Rotating the columns
    # changes no DMD, and leaves at most two for each row.
    both = np.transpose(np.linalg.qr(np.vstack([before, after]).T, mode="r"))
    return both[: len(before)], both[len(before) :], rank


def _rank(pydmd: Any, snapshots: Array, asked: int | None) -> int:
    """Return the number of modes to fit. PyDMD would divide by singular values that are zero."""
    strengths = np.linalg.svd(snapshots, compute_uv=False)
    most = int(np.count_nonzero(strengths > _ROUNDING * strengths[0]))
    if asked is None and most == len(strengths):
        # The threshold takes the median singular value for noise, so it suits only noisy data.
        asked = int(pydmd.utils.compute_rank(snapshots))
    return min(most, asked or most)


def _operator(fit: Any) -> Array:
    """Return the matrix of a full-rank fit, in the coordinates of its data."""
    return np.real(fit.modes * fit.eigs @ np.linalg.pinv(fit.modes))


def _paired(multipliers: Array) -> Array:
    """Restore the conjugate symmetry that complex arithmetic loses."""
    mirror = multipliers.conj()
    partner = linear_sum_assignment(np.abs(np.subtract.outer(multipliers, mirror)) ** 2)[1]
    return (multipliers + mirror[partner]) / 2
