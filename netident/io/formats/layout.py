"""Which axis of an array is time, which the channels, and which the runs."""

from collections.abc import Mapping

import numpy as np

from netident.errors import InputError
from netident.values.base import Array
from netident.values.recording import LAYOUT

# No model can be fitted to fewer samples, so a shorter axis is time only if times confirm it.
SHORTEST = 4


def oriented(
    array: Array, axes: Mapping[str, Array], source: str, matlab: bool
) -> tuple[Array, str | None]:
    """Return (runs, samples, channels), and what was assumed for that."""
    lengths = {axis.size for axis in axes.values() if axis.size == max(axis.shape)}
    if array.ndim == 2 and array.shape[1] in lengths and array.shape[0] not in lengths:
        array = array.T
    runs = array.reshape(1, len(array), -1) if array.ndim < 3 else array
    confirmed = any(runs.shape[1] in axis.shape for axis in axes.values())
    assumed = None
    if array.ndim == 3 and len(array) in lengths and array.shape[1] not in lengths and matlab:
        runs, confirmed = array.transpose(2, 0, 1), True
    elif array.ndim == 3 and lengths == {array.shape[2]} and array.shape[1] == 1 and matlab:
        # Simulink logs a vector signal as (channels, 1, samples).
        runs, confirmed = array.transpose(1, 2, 0), True
    elif array.ndim == 3 and len(array) > array.shape[1] and not _has_times(runs, axes):
        layout = "(runs, samples, channels)"
        if matlab and not _looks_like_short_runs(array):
            runs, layout = array.transpose(2, 0, 1), "(samples, channels, runs)"
        if not axes:
            assumed = f"its shape {array.shape} was read as {layout}. Saving the times settles it."
    wide = runs.ndim > 3 or runs.shape[2] > runs.shape[0] * runs.shape[1]
    if wide or runs.shape[1] < 2 or (not confirmed and runs.shape[1] < SHORTEST <= max(runs.shape)):
        raise InputError(f"{source} has an array of shape {array.shape}. {LAYOUT} Transpose it.")
    return runs, assumed


def _has_times(runs: Array, axes: Mapping[str, Array]) -> bool:
    shapes = (runs.shape[:2], runs.shape[1:2], (runs.shape[1], 1))
    return any(axis.shape in shapes for axis in axes.values())


def _looks_like_short_runs(array: Array) -> bool:
    """Neighbours in time are alike, and neighbouring runs are not."""
    part = array[:200, :200].astype(complex)
    with np.errstate(all="ignore"):
        down, across = (np.nansum(abs(np.diff(part, axis=k)) ** 2) for k in (0, 1))
    return array.shape[1] >= 2 * SHORTEST and bool(across < 0.5 * down)
