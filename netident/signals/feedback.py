"""An input that a controller computed from the responses, with no signal of its own."""

from collections.abc import Sequence

import numpy as np

from netident.signals.excitation import forgets
from netident.signals.onset import rings
from netident.signals.regression import affordable_order, gram, standardised
from netident.signals.series import Array, spaced

# A control law reaches this many samples back. The record's own dynamics reach further.
_LAW, _ORDER = 3, 12
_MOST_CHANNELS = 12
# The share of the input's power that the law may leave, and the share that is only rounding.
_LEFT, _EXACT = 0.15, 1e-6


def controlling(runs: Sequence[Array], inputs: Sequence[Array]) -> list[int]:
    """Return the channels of which an input is a short causal function; none if it is not.

    In an open loop the input can be told from the responses too, by inverting the network. But
    that takes their future, or a long past.

    Args:
        runs: (samples, channels) arrays, with NaN where missing.
        inputs: The (samples,) input of each run.
    """
    chosen = spaced(runs[0].shape[1], _MOST_CHANNELS)
    pairs = zip(inputs, runs, strict=True)
    tables = standardised([np.column_stack([u, run[:, chosen]]) for u, run in pairs])[0]
    if (order := affordable_order(tables, _ORDER)) <= _LAW:
        return []
    tables = [table for table in tables if len(table) > order]
    moments = np.sum([gram(table, order) for table in tables], axis=0)
    if not moments[0, 0] > 0:
        return []
    places = np.arange(len(moments)).reshape(order + 1, -1)

    def left(regressors: Array) -> float:
        """Return the share of the input's power that these regressors leave."""
        used = regressors.ravel()
        weights = np.linalg.lstsq(moments[np.ix_(used, used)], moments[used, 0], 1e-12)[0]
        return max(float(1 - weights @ moments[used, 0] / moments[0, 0]), _EXACT**2)

    singles = [left(places[: _LAW + 1, 1 + c]) for c in range(len(chosen))]
    best, jointly = int(np.argmin(singles)), left(places[: _LAW + 1, 1:])
    # A controller's output follows the network, so the past foretells some of it.
    if jointly > _LEFT or left(places[1:]) > 1 - _LEFT:
        return []
    alone, longest = singles[best] < max(2 * jointly, _EXACT), left(places.ravel()[1:])
    # A digital controller passes on even the sensors' noise, which its own past cannot foretell.
    digital = jointly < max(1.25 * longest, _EXACT) and jointly < left(places[1:, 0]) / 100
    # An analogue one's output has noise of its own. It gives itself away by ringing down.
    analogue = singles[best] < min(_LEFT, max(12 * longest, 1e-4)) and _ring_down(tables)
    if not digital and not analogue:
        return []
    return [int(chosen[best])] if alone or not digital else chosen.tolist()


def _ring_down(tables: Sequence[Array]) -> bool:
    """Say whether the input swings, and dies down with the responses as a free response does."""
    quarters = sum(np.array([part.var(axis=0) for part in np.array_split(t, 4)]) for t in tables)
    early, *_, late = np.asarray(quarters)
    fades = early[0] > 1.2 * late[0] and early[1:].sum() > 1.2 * late[1:].sum()
    longest = max(tables, key=len)
    return bool(fades) and any(rings(table[:, :1]) for table in tables) and not forgets(longest)
