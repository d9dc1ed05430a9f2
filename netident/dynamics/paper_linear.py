"""The paper's linear example."""

from typing import ClassVar

import attrs

from netident.dynamics.base import Dynamics
from netident.values import Linearization


@attrs.frozen(kw_only=True)
class PaperLinear(Dynamics):
    """Gulina and Mauroy's Eq. 12: a damped spiral, coupled through both states."""

    name: ClassVar[str] = "paper-linear"

    def linearize(self) -> Linearization:
        return Linearization(A=[[-1, -2], [1, -1]], B=[[1, 0], [0, 2]])
