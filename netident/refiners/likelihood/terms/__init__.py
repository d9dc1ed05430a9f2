"""The causes that a model can hold. No code outside this folder names an optional one."""

from netident.refiners.likelihood.model import ModelTerm
from netident.refiners.likelihood.terms.baseline import Drift, Offset, Wander
from netident.refiners.likelihood.terms.clock import Clock
from netident.refiners.likelihood.terms.dither import Dither
from netident.refiners.likelihood.terms.envelope import Envelope
from netident.refiners.likelihood.terms.filter import Filter, HighPass, RollOff
from netident.refiners.likelihood.terms.hum import Hum, Machine
from netident.refiners.likelihood.terms.inputs import InputDelay, InputNoise
from netident.refiners.likelihood.terms.jordan import JordanBlock
from netident.refiners.likelihood.terms.leakage import Leakage
from netident.refiners.likelihood.terms.noise import Colour
from netident.refiners.likelihood.terms.nonlinear import Distortion, Friction, Stiffening
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.skew import Skew
from netident.refiners.likelihood.terms.spread import Phases, Spread

# The optional terms.
TERMS: tuple[type[ModelTerm], ...] = (
    Offset, Drift, Wander, Hum, Machine,
    Clock, Skew, Filter, HighPass, RollOff, Distortion,
    InputDelay, InputNoise, Leakage,
    Spread, Phases, Friction, Stiffening, JordanBlock,
    Colour, Envelope, Shaking, Dither,
)  # fmt: skip
