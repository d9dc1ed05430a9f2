"""Dynamic mode decomposition with delays, laid out as in the paper."""

from collections.abc import Sequence
from typing import ClassVar, get_args

import attrs
import numpy as np

from netident.errors import InputError, SpecError, unknown
from netident.estimators.base import Estimator
from netident.numerics.snapshots import BLOCK, Fit, SnapshotPairs, scale_channels
from netident.support.checks import whole_option
from netident.support.limits import MAX_ORDER
from netident.values import Modes, Note, Problem
from netident.values.base import Array

_DEFAULT_ROWS = 120
_FEWEST_TO_SEE_NOISE = 40
_PLATEAU = 8


@attrs.frozen(kw_only=True)
class HankelDMD(Estimator):
    """The paper's DMD (Section 5.1): delayed copies of every series, stacked as rows.

    Each (run, channel, copy) is a row of X, each sample a column, and Y is one sample later. The
    rows share their columns, so runs are cut to one length.

    Attributes:
        copies: The paper's c: the copies of each series, itself included. If given, no rank is cut
            unless most of it is rounding. By default, enough to make X square, up to about 120
            rows, and the rank is cut at the noise.
        shift: The paper's δ: the samples between two copies. By default the copies are spread over
            the start of the response. For 10 runs of 26 samples the defaults are Table 1's 2 and 5.
        fit: "ls" is the paper's least squares, in which noise adds damping. "tls" (total least
            squares) and "fb" (forward-backward) take that bias out.

    >>> decay = ni.Recording(np.exp(-2 * np.arange(30) / 10), dt=0.1)
    >>> HankelDMD().estimate(ni.Problem(decay, ni.Linear(A=-1, B=1))).values.real.round(6)
    array([-2.])
    """

    name: ClassVar[str] = "hankel-dmd"
    copies: int | None = attrs.field(default=None, validator=whole_option(1))
    shift: int | None = attrs.field(default=None, validator=whole_option(1))
    fit: Fit = attrs.field(default="ls")

    @fit.validator
    def _known_fit(self, _: object, fit: str) -> None:
        if fit not in get_args(Fit):
            raise SpecError(unknown("fit", fit, get_args(Fit)))

    def estimate(self, problem: Problem) -> Modes:
        series, notes = self._series(scale_channels(problem.runs))
        if not series.any():
            return Modes(())
        length, count = series.shape
        copies = self.copies or self._default_copies(length, count)
        if min(count * copies, length - 1 - (copies - 1) * (self.shift or 1)) > MAX_ORDER:
            if count > MAX_ORDER:
                raise InputError(
                    f"{count:,} series (runs × channels) are past the limit of {MAX_ORDER:,} "
                    "modes. Use fewer, or the estimator 'subspace'."
                )
            copies = MAX_ORDER // count
            message = f"copies was cut to {copies}, to stay within {MAX_ORDER:,} modes."
            notes.append(Note("order-capped", message))
        delays = (self.shift or _default_shift(series, copies)) * np.arange(copies)
        starts = np.arange(length - 1 - delays[-1])[:, None] + delays
        pairs = SnapshotPairs(
            (series[part].reshape(len(part), -1), series[part + 1].reshape(len(part), -1))
            for part in np.split(starts, range(BLOCK, len(starts), BLOCK))
        )
        if self.copies is None:
            rank = _above_plateau(pairs.singular[: _above_noise(pairs)])
        else:
            rank = _as_asked(pairs, notes)
        return Modes.from_multipliers(pairs.multipliers(rank, self.fit), problem, notes=notes)

    def _series(self, runs: Sequence[Array]) -> tuple[Array, list[Note]]:
        """Return the runs as (samples, runs × channels), cut to the length that uses most."""
        lengths = np.array([len(run) for run in runs])
        least = ((self.copies or 1) - 1) * (self.shift or 1) + 2
        if lengths.max() < least:
            raise InputError(
                f"Too few samples: {self.copies} copies, {self.shift or 1} apart, need a run of at "
                f"least {least} samples, and the longest has {lengths.max()}. Record longer, or "
                "lower copies or shift."
            )
        choices = np.unique(lengths[lengths >= least])
        length = max(choices, key=lambda size: (size - least + 1) * np.sum(lengths >= size))
        kept = [run[:length] for run in runs if len(run) >= length]
        notes = []
        if (lengths != length).any():
            message = (
                f"'hankel-dmd' needs runs of one length, and used the first {length} samples of "
                f"{len(kept)} of the {len(runs)} stretches. The estimator 'subspace' uses them all."
            )
            notes.append(Note("runs-trimmed", message))
        return np.hstack(kept), notes

    def _default_copies(self, length: int, count: int) -> int:
        shift = self.shift or 1
        square = (length - 1 + shift) // (count + shift)
        return max(1, min(square, -(-_DEFAULT_ROWS // count)))


def _default_shift(series: Array, copies: int) -> int:
    """Spread the copies as far as leaves X square, but not to where the response has died."""
    length, count = series.shape
    envelope = np.abs(series).max(axis=1)
    energy = np.cumsum(envelope**2)
    alive = int(np.searchsorted(energy, 0.99 * energy[-1]))
    span = min(length - 1 - count * copies, max(alive // 2, min(length // 4, 5 * (copies - 1))))
    shift = max(1, span // max(1, copies - 1))
    # An even shift cannot tell the multipliers z and −z apart.
    return shift - 1 + shift % 2


def _above_noise(pairs: SnapshotPairs) -> int:
    """Count the singular values above rounding or, if all are, above a floor of white noise."""
    size = len(pairs.singular)
    if size < _FEWEST_TO_SEE_NOISE or pairs.numerical_rank < size:
        return pairs.numerical_rank
    # By the Marchenko-Pastur law, noise's largest value is about `reach` times its lower quartile.
    root = np.sqrt(size / max(pairs.snapshots, pairs.observables))
    reach = (1 + root) / (1 - 0.6 * root)
    return int(np.count_nonzero(pairs.singular > 1.5 * reach * pairs.singular[3 * size // 4]))


def _above_plateau(singular: Array) -> int:
    """Count the singular values before a deep, level stretch that follows a cliff.

    That is how printed digits and interpolated samples show: errors too coloured for one floor.
    Depth is measured from the second value, as the first may be an offset.
    """
    for k in range(2, len(singular) - _PLATEAU):
        deep, cliff = singular[k] < 1e-5 * singular[1], singular[k] < 1e-2 * singular[k - 1]
        if deep and cliff and singular[k + _PLATEAU] > 0.1 * singular[k + 2]:
            return k
    return len(singular)


def _as_asked(pairs: SnapshotPairs, notes: list[Note]) -> int:
    """Return the whole rank as the paper does, unless it is far too high, and add notes on it."""
    size, real = len(pairs.singular), pairs.numerical_rank
    if 2 * real < size:
        message = f"The rank was cut from {size} to {real}: the rest is rounding. Lower copies."
        notes.append(Note("order-capped", message))
        return real
    if real < size:
        message = (
            f"The recording holds {real} modes above rounding, so {size - real} of the {size} "
            "found are spurious. Leave copies out to have the rank cut."
        )
        notes.append(Note("order-too-high", message))
    elif size < pairs.observables:
        message = (
            f"The runs leave {size} columns for {pairs.observables} rows, so at most {size} modes "
            "can be found. If the network has more, record longer or lower shift."
        )
        notes.append(Note("order-capped", message))
    return size
