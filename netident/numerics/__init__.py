"""Building blocks for components: Hankel matrices, the choice of delays and order, and pencils.

They work on plain arrays. `runs` is always a sequence of (samples, channels) arrays on one even
grid, such as `problem.runs`. A multiplier is the factor by which a mode grows in one sample.
"""

from netident.numerics.hankel import choose_delays, choose_order, hankel_matrix
from netident.numerics.pencil import Pencil
from netident.numerics.snapshots import pencil_multipliers, scale_channels, snapshot_pairs

__all__ = [
    "Pencil",
    "choose_delays",
    "choose_order",
    "hankel_matrix",
    "pencil_multipliers",
    "scale_channels",
    "snapshot_pairs",
]
