"""Units: the known dynamics at each node."""

from netident.dynamics.base import Dynamics
from netident.dynamics.brusselator import Brusselator
from netident.dynamics.consensus import Consensus
from netident.dynamics.kuramoto import Kuramoto
from netident.dynamics.limit_cycle import LimitCycle
from netident.dynamics.linear import Linear
from netident.dynamics.nonlinear import Nonlinear
from netident.dynamics.oscillator import Oscillator
from netident.dynamics.paper_linear import PaperLinear
from netident.dynamics.state_space import StateSpace
from netident.dynamics.van_der_pol import VanDerPol

__all__ = [
    "Brusselator",
    "Consensus",
    "Dynamics",
    "Kuramoto",
    "LimitCycle",
    "Linear",
    "Nonlinear",
    "Oscillator",
    "PaperLinear",
    "StateSpace",
    "VanDerPol",
]
