"""Units in the notation of control theory, and the system objects of python-control and SciPy.

Neither library is imported: their objects are told by their attributes.
"""

from typing import Any

import numpy as np

from netident.errors import InputError
from netident.numerics.dust import feeds_through, without_leading_dust
from netident.support.checks import real
from netident.values.base import Array, frozen_array
from netident.values.linearization import Linearization
from netident.values.recording import Recording
from netident.values.sampling import sample_times

# A period that was typed, or times that were printed, to four digits are this near the true one.
_PERIOD_TOLERANCE = 1e-3
_FEED_THROUGH = (
    "A node's output would then depend at once on its neighbours' outputs, and the network's "
    "matrix would not be linear in L. Model the lag of the sensor or the actuator as a state."
)


def state_space(A: Any, B: Any, C: Any, D: Any = None, dt: Any = None) -> Linearization:
    """Return the unit dx/dt = A x + B u, y = C x, whose C is (outputs, states).

    `dt` is None or 0 for continuous time, and for discrete time the period or True.
    """
    B, C = frozen_array(B, float, "B"), np.atleast_2d(frozen_array(C, float, "C"))
    B = B.reshape(-1, 1) if B.ndim < 2 else B
    if C.shape[1] != len(B):
        raise InputError(
            f"C must have a row an output and, as B has {len(B)} rows, {len(B)} columns: "
            f"not shape {C.shape}."
        )
    if len(C) != B.shape[1]:
        raise InputError(
            f"The unit has {B.shape[1]} inputs and {len(C)} outputs, but the coupling feeds each "
            "output to one input of the neighbours. Keep only the inputs and outputs that couple: "
            "what the sensors see is said by the recording's channels."
        )
    unstated = dt is None or isinstance(dt, bool | np.bool_)
    period = None if unstated else real("dt", dt, "non-negative") or None
    unit = Linearization(A, B, C.T, discrete=bool(dt), period=period)
    if D is not None and feeds_through(unit.A, unit.B, unit.C, frozen_array(D, float, "D")):
        raise InputError(f"The unit's feed-through D is not zero. {_FEED_THROUGH}")
    return unit


def system_matrices(system: Any) -> tuple[Any, Any, Any, Any, Any] | None:
    """Return A, B, C, D and dt of a state-space or transfer-function object; None for others."""
    # Ours have an A, B and C too. A `Dynamics` is on a floor above, and is told by its role.
    if isinstance(system, type | Linearization) or hasattr(system, "role"):
        return None
    dt = getattr(system, "dt", None)
    if all(hasattr(system, name) for name in "ABCD"):
        return system.A, system.B, system.C, system.D, dt
    if hasattr(system, "omega") and hasattr(system, "ninputs"):
        raise InputError(
            "A frequency response at some frequencies does not give the unit's states. Fit a "
            "transfer function or a state-space model to it, and give that."
        )
    system = system.to_tf() if hasattr(system, "to_tf") else system
    if not (hasattr(system, "num") and hasattr(system, "den")):
        return None
    ports = [getattr(system, name, 1) for name in ("ninputs", "noutputs", "inputs", "outputs")]
    if max(ports[:2] if hasattr(system, "ninputs") else ports[2:]) > 1:
        raise InputError(
            "A transfer function with several inputs or outputs does not say which states the "
            "sensors see. Give the unit in state-space form."
        )
    return *_observer_form(system.num, system.den), None, dt


def _observer_form(numerator: Any, denominator: Any) -> tuple[Array, Array, Array]:
    """Realize a transfer function so that state 0, which sensors see by default, is its output."""
    top, bottom = (
        np.trim_zeros(frozen_array(part, float, "A transfer function's coefficients").ravel(), "f")
        for part in (numerator, denominator)
    )
    if not np.isfinite([*top, *bottom]).all():
        raise InputError("A transfer function's coefficients must be finite.")
    m = len(bottom) - 1
    if m >= 1 and len(top) <= m + 1:
        top, bottom = np.pad(top, (m + 1 - len(top), 0)) / bottom[0], bottom / bottom[0]
        top = without_leading_dust(top, bottom)
        A, B, C = np.eye(m, k=1), (top - top[0] * bottom)[1:, None], np.eye(1, m)
        A[:, 0] = -bottom[1:]
        if not feeds_through(A, B, C.T, top[0]):
            return A, B, C
    raise InputError(
        f"The transfer function has feed-through: it needs more poles than zeros. {_FEED_THROUGH}"
    )


def from_system(unit: Any) -> Any:
    """Return the `Linearization` of a system object, and anything else as it is."""
    matrices = system_matrices(unit)
    return unit if matrices is None else state_space(*matrices)


def check_period(unit: Linearization, recording: Recording | None) -> None:
    """Raise if a discrete unit and a recording both state a period, and the two differ."""
    if unit.period is None or not isinstance(recording, Recording):
        return
    if recording.dt is None and recording.times is None:
        return
    dt = sample_times(recording, discrete=True)[0]
    if abs(dt - unit.period) > _PERIOD_TOLERANCE * unit.period:
        raise InputError(
            f"The unit steps every {unit.period:.6g}, but the recording is sampled every {dt:.6g}. "
            "If the nodes are coupled at every instant, give the unit in continuous time: a "
            "discretized unit holds its coupling between samples, and gives other eigenvalues. If "
            f"each row is one step of the unit, give the recording dt={unit.period:.6g} (--dt)."
        )
