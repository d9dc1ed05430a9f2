"""Ticks whose labels fit side by side. Importing this needs matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

# In font sizes: the width of a digit or a minus sign, at most, and the gap between two labels.
_CHARACTER, _GAP = 0.66, 0.8


class RoomyLocator(AutoLocator):
    """As many round ticks as have room. matplotlib's own takes each label to have four digits."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        points = axis.axes.bbox.width * 72 / axis.figure.dpi
        ems = points / axis.get_major_ticks(1)[0].label1.get_fontsize()
        along, (low, high) = axis.get_transform().transform, sorted(axis.get_view_interval())
        for bins in range(int(np.clip(axis.get_tick_space(), 1, 9)), 0, -1):
            self.set_params(nbins=bins)
            ticks = super().__call__()
            longest = max(map(len, axis.get_major_formatter().format_ticks(ticks)))
            seen = np.array([tick for tick in ticks if low <= tick <= high])
            step = np.diff(along(seen)).min(initial=np.inf) / np.ptp(along(np.array([low, high])))
            if ems * step >= _CHARACTER * longest + _GAP:
                break
        return ticks


def make_room(axis: Any) -> None:
    """Keep the labels of a horizontal axis apart, unless its ticks were chosen by hand."""
    if axis.get_scale() == "linear" and axis.isDefault_majloc:
        axis.set_major_locator(RoomyLocator())
    elif axis.get_scale() == "log" and axis.isDefault_majloc:
        # Over a short range matplotlib labels the minor ticks too, however close they stand.
        axis.set_minor_formatter(NullFormatter())
        decades = np.ptp(np.log10(axis.get_view_interval()))
        if decades < 2:
            axis.set_major_locator(LogLocator(subs=(1, 3)) if decades > 1 else RoomyLocator())
            axis.set_major_formatter("{x:g}")
