"""Units: the known dynamics at each node."""

from netident.dynamics.base import Dynamics
from netident.dynamics.brusselator import Brusselator
from netident.dynamics.consensus import Consensus
from netident.dynamics.linear import Linear
from netident.dynamics.nonlinear import Nonlinear
from netident.dynamics.oscillator import Oscillator
from netident.dynamics.paper_linear import PaperLinear
from netident.dynamics.state_space import StateSpace

__all__ = [
    "Brusselator",
    "Consensus",
    "Dynamics",
    "Linear",
    "Nonlinear",
    "Oscillator",
    "PaperLinear",
    "StateSpace",
]
