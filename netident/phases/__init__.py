"""Self-sustained oscillators, reduced to a linear problem in their phases.

`fundamental` and `waveforms` measure the phases, `kicks` finds the recoveries in them, and
`locking` takes off the synchronous motion. `linearity` removes the nonlinear part of the
interaction, with the help of `surrogate`. `reduction` joins those into a problem for a one-state
unit, and `restoration` carries what a pipeline finds in it back through the Floquet exponent.
"""

from netident.phases.reduction import Reduction, reduce
from netident.phases.restoration import restore

__all__ = ["Reduction", "reduce", "restore"]
