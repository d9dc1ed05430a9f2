"""Dynamic mode decomposition of the channels as they are."""

from typing import ClassVar

import attrs

from netident.errors import InputError
from netident.estimators.base import Estimator
from netident.numerics.snapshots import BLOCK, SnapshotPairs, scale_channels
from netident.support.checks import whole_option
from netident.support.limits import MAX_ORDER
from netident.values import Modes, Note, Problem

_CLOSED = 1e-6


@attrs.frozen(kw_only=True)
class DMD(Estimator):
    """Exact DMD (Tu et al., 2014), without delays: for recordings of every state of every node.

    It fits the linear map from each sample to the next, so it finds at most one mode a channel.

    Attributes:
        rank: How many singular values to keep. By default, all that are not rounding.

    >>> decay = ni.Recording(np.exp(-2 * np.arange(30) / 10), dt=0.1)
    >>> DMD().estimate(ni.Problem(decay, ni.Linear(A=-1, B=1))).values.real.round(6)
    array([-2.])
    """

    name: ClassVar[str] = "dmd"
    rank: int | None = attrs.field(default=None, validator=whole_option(1))

    def estimate(self, problem: Problem) -> Modes:
        runs = scale_channels(problem.runs)
        channels = runs[0].shape[1]
        if channels > MAX_ORDER:
            raise InputError(
                f"{channels:,} channels are past the limit of {MAX_ORDER:,} modes. Use fewer."
            )
        if not channels:
            return Modes(())
        pairs = SnapshotPairs(
            (run[:-1][start : start + BLOCK], run[1:][start : start + BLOCK])
            for run in runs
            for start in range(0, len(run) - 1, BLOCK)
        )
        rank = min(self.rank or channels, pairs.numerical_rank)
        notes = []
        if self.rank is not None and rank < self.rank:
            message = f"The rank was cut from {self.rank} to {rank}, all that the recording holds."
            notes.append(Note("order-capped", message))
        states = (problem.nodes or len(problem.measured)) * problem.unit.states
        missed = pairs.unexplained(rank)
        if missed > _CLOSED and (len(problem.channels) < states or problem.nodes is None):
            message = (
                f"One sample predicts the next only to a relative {missed:.1g}. Unless that is "
                f"noise, the network has more modes than the {rank} that 'dmd' can find here, and "
                "these are wrong. It needs every state of every node; 'subspace' does not."
            )
            notes.append(Note("too-few-channels", message))
        return Modes.from_multipliers(pairs.multipliers(rank), problem, notes=notes)
