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
        rank: The number of modes. By default, as many as stand above the noise.
        delays: The copies of each channel. By default, as many as fit in 240 rows.
    """

    name: ClassVar[str] = "tlsdmd"
    rank: int | None = attrs.field(default=None, validator=_COUNT)
    delays: int | None = attrs.field(default=None, validator=_COUNT)

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        with _pydmd() as pydmd:
            before, after, rank = _pairs(problem, self.delays, self.rank)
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
        rank: The number of modes. By default, as many as stand above the noise.
        delays: The copies of each channel. By default, as many as fit in 240 rows.
    """

    name: ClassVar[str] = "fbdmd"
    rank: int | None = attrs.field(default=None, validator=_COUNT)
    delays: int | None = attrs.field(default=None, validator=_COUNT)

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        with _pydmd() as pydmd:
            before, after, rank = _pairs(problem, self.delays, self.rank)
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
        rank: The number of modes. By default, as many as stand above the noise.
        delays: The copies of each channel. By default, as many as fit in 240 rows.
        trials: The number of bagging trials. As many refits to resampled noise give `stderr`.
        seed: Fixes the bags and the noise.
    """

    name: ClassVar[str] = "bopdmd"
    rank: int | None = attrs.field(default=None, validator=_COUNT)
    delays: int | None = attrs.field(default=None, validator=_COUNT)
    trials: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    seed: int = attrs.field(default=0, validator=attrs.validators.ge(0))

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        # BOPDMD has one time axis, so the runs go on the rows and are cut to one length.
        longest = max(map(len, problem.runs))
        runs = [run for run in ni.numerics.scale_channels(problem.runs) if 2 * len(run) > longest]
        length = min(map(len, runs))
        series = np.hstack([run[:length] for run in runs])
        delays = _delays(self.delays, [series], self.rank)
        snapshots = ni.numerics.hankel_matrix([series], delays)
        notes = []
        if unused := sum(map(len, problem.runs)) - length * len(runs):
            message = f"'bopdmd' needs runs of one length, so it left out {unused} samples."
            notes.append(ni.Note("runs-trimmed", message))

        rank = _rank(snapshots[:, :-1], series.shape[1], self.rank)
        if not rank:
            return ni.Modes([], notes=notes)
        with _pydmd() as pydmd, _seeded(self.seed):
            # BOPDMD's own first guess, a trapezoid rule, is far off for fast or negative modes.
            guess = pydmd.DMD(svd_rank=rank).fit(snapshots).eigs
            multipliers = _optimized(pydmd, snapshots, guess, self.trials)
            stderr = self._stderr(pydmd, series, delays, multipliers) if self.trials > 1 else None
        return ni.Modes.from_multipliers(multipliers, problem, stderr=stderr, notes=notes)

    def _stderr(self, pydmd: Any, series: Array, delays: int, multipliers: Array) -> Array:
        """Return how far the multipliers move when the residuals get random signs.

        This is the wild bootstrap. The spread of the bags would be far too small: each sample is
        in many delayed snapshots, so every bag holds nearly all of the noise.
        """
        steps = np.arange(len(series))[:, None]
        # A growing mode is counted from the last sample, so that it cannot overflow.
        basis = multipliers ** (steps - steps[-1] * (np.abs(multipliers) > 1))
        fitted = (basis @ np.linalg.lstsq(basis, series)[0]).real
        rng, moves = np.random.default_rng(self.seed), []
        for _ in range(self.trials):
            again = fitted + (series - fitted) * rng.choice([-1, 1], series.shape)
            found = _optimized(pydmd, ni.numerics.hankel_matrix([again], delays), multipliers)
            distances = np.abs(np.subtract.outer(multipliers, found))
            moves.append(distances[linear_sum_assignment(distances**2)])
        return np.sqrt(np.mean(np.square(moves), axis=0))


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


def _optimized(pydmd: Any, snapshots: Array, guess: Array, trials: int = 0) -> Array:
    """Return BOPDMD's multipliers, starting from `guess`."""
    start = np.log(np.where(np.abs(guess) < _ROUNDING, _ROUNDING, guess).astype(complex))
    fit = pydmd.BOPDMD(svd_rank=len(guess), init_alpha=start, num_trials=trials)
    try:
        fit.fit(snapshots, np.arange(snapshots.shape[1]))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise ni.UnsupportedError(
            f"PyDMD's fit of {len(guess)} modes diverged ({error}). Give a lower rank."
        ) from error
    # Unlike `DMD.eigs`, `BOPDMD.eigs` are rates, in the unit of the times it was given.
    return _paired(np.exp(fit.eigs))


def _delays(asked: int | None, runs: Sequence[Array], rank: int | None) -> int:
    if asked is None:
        return ni.numerics.choose_delays(runs, rank or 0, rows=_ROWS)
    if asked + 2 > (length := max(map(len, runs))):
        raise ni.InputError(
            f"delays={asked} needs runs of at least {asked + 2} samples, not {length}."
        )
    return asked


def _pairs(problem: ni.Problem, delays: int | None, rank: int | None) -> tuple[Array, Array, int]:
    """Return snapshots, those one step later, and the rank."""
    runs = ni.numerics.scale_channels(problem.runs)
    before, after = ni.numerics.snapshot_pairs(runs, _delays(delays, runs, rank))
    rank = _rank(before, runs[0].shape[1], rank)
    # PyDMD's total least squares forms a square matrix as wide as the data. Rotating the columns
    # changes no DMD, and leaves at most two for each row.
    both = np.transpose(np.linalg.qr(np.vstack([before, after]).T, mode="r"))
    return both[: len(before)], both[len(before) :], rank


def _rank(snapshots: Array, channels: int, asked: int | None) -> int:
    """Return the number of modes to fit. PyDMD would divide by singular values that are zero."""
    if asked is None or not snapshots.any():
        return ni.numerics.choose_order(snapshots, channels)
    return min(asked, int(np.linalg.matrix_rank(snapshots, rtol=_ROUNDING)))


def _operator(fit: Any) -> Array:
    """Return the matrix of a full-rank fit, in the coordinates of its data."""
    return np.real(fit.modes * fit.eigs @ np.linalg.pinv(fit.modes))


def _paired(multipliers: Array) -> Array:
    """Restore the conjugate symmetry that complex arithmetic loses."""
    mirror = multipliers.conj()
    partner = linear_sum_assignment(np.abs(np.subtract.outer(multipliers, mirror)) ** 2)[1]
    return (multipliers + mirror[partner]) / 2
