"""The dynamics role."""

from abc import abstractmethod
from typing import ClassVar

from netident.component import Component
from netident.values import Linearization


class Dynamics(Component):
    """The known dynamics of one unit, and how it couples to its neighbours."""

    __slots__ = ()

    role: ClassVar[str] = "dynamics"

    @abstractmethod
    def linearize(self) -> Linearization:
        """Return A, B, C and x*. A nonlinear unit also passes on its F, G and H."""
