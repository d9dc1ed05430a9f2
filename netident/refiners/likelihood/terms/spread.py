"""Units that differ from one another, or from the one given.

To first order, each mode then has its own small departure from A − λD. The part along D moves λ
and cannot be seen. The rest takes its poles off the unit's curve, and makes its shape complex.
"""

from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.inference import Errors
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, System, state
from netident.refiners.likelihood.modes import free_entries
from netident.support.arrays import Array
from netident.values import Note

# The prior on a mode's departure is never tighter than this.
_TIGHTEST = 0.05
# The decay over a whole run that a factor e adds besides.
_UNDAMPED = 0.5
# Modes that typically decay this many times faster or slower than the unit's show that it is wrong.
_WRONG = 1.25


@attrs.frozen(slots=False)
class Spread(ModelTerm):
    """A factor on each mode's damping, as a random effect.

    Attributes:
        logs: (n,) its logarithm.
        priors: (n,) their standard deviations.
    """

    name: ClassVar[str] = "spread"
    flexible: ClassVar[bool] = True
    per_mode: ClassVar[dict[str, bool]] = {"logs": False, "priors": True}
    logs: Array = state()
    priors: Array = state()

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if fit.data.m > 1 and (n := fit.model.order) and not fit.model.find(self):
            yield fit.model.with_term(self.changed(logs=np.zeros(n), priors=np.ones(n)))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        priors = np.where(self.priors > 0, self.priors, 1)
        return [Parameter("logs", "mode", ~model.imaginary, 1e-4, priors, reach=1.0)]

    def dynamics(self, M: Array, model: Model, data: Data) -> Array:
        # Forces enter the last state, so a damping there leaves the zeros of their response alone.
        M, change = M.copy(), data.m * self._changes(M, model, data)
        if data.discrete:
            M[:, -1] *= np.exp(-change)[:, None]
        else:
            M[:, -1, -1] -= change
        return M

    def _changes(self, M: Array, model: Model, data: Data) -> Array:
        """Return (n,) the further mean decay of each mode's poles, a sample."""
        total = np.log(np.linalg.det(M) ** 2 + 1e-300) / 2 if data.discrete else M.trace(0, 1, 2)
        logs = model.complex(self.logs)
        # A unit that is given as undamped must still be able to decay over a run.
        return -total / data.m * np.expm1(logs) + _UNDAMPED * logs / data.span

    def bias(self, errors: Errors) -> Array:
        """Departures along D are taken to be as large as those that are seen."""
        fit = errors.fit
        changes = self._changes(fit.model.without(self).system(fit.data).M, fit.model, fit.data)
        decays = np.abs(fit.poles.real.mean(axis=1)) + 1e-3 / fit.data.span
        share = min(float(np.median(np.abs(changes) / decays)), 1)
        return share * decays / fit.sensitivities

    def retuned(self, fit: Fit) -> Self:
        """Take the priors from the departures seen. A mode far off the rest gets a wide one."""
        if not fit.model.order:
            return self
        sizes = np.abs(fit.model.complex(self.logs))
        priors = np.maximum(sizes, max(2 * np.median(sizes), _TIGHTEST))
        settled = np.abs(np.log(priors / (self.priors + 1e-300))).max() < 0.7
        return self if settled else self.changed(priors=priors)

    def notes(self, fit: Fit) -> Iterator[Note]:
        ratio = float(np.exp(np.median(fit.model.complex(self.logs).real)))
        if abs(np.log(ratio)) > np.log(_WRONG) and fit.data.problem.calibration is None:
            yield Note(
                "model-mismatch",
                f"The modes decay about {ratio:.2g} times as fast as the unit's. If its damping is "
                "a guess, fit it with calibrate (--calibrate).",
            )
        advice = " If the network has a zero eigenvalue, grounded=False (--ungrounded) measures it."
        yield Note(
            "spread",
            "The modes do not decay quite as the unit does, so each was given a damping of its "
            "own. Either the units differ, or the unit is slightly off. Units that differ in "
            "stiffness too shift every value, which the errors may not cover."
            + advice
            * (fit.data.problem.grounded is None),
        )


@attrs.frozen(slots=False)
class Phases(ModelTerm):
    """A part of each shape that is a quarter of a cycle ahead, as damping that is uneven gives.

    Attributes:
        leads: (nodes, n) its size.
        speeds: (n,) each mode's frequency, which scales it.
    """

    name: ClassVar[str] = "complex-shapes"
    flexible: ClassVar[bool] = True
    per_mode: ClassVar[dict[str, bool]] = {"leads": False, "speeds": True}
    leads: Array = state()
    speeds: Array = state()

    def indicated(self, fit: Fit) -> bool:
        return fit.model.get(Spread) is not None

    def proposals(self, fit: Fit) -> Iterator[Model]:
        nodes, model = len(fit.data.lead), fit.model
        if fit.data.m > 1 and nodes > 1 and model.order and not model.find(self):
            leads = np.zeros((nodes, model.order))
            yield model.with_term(self.changed(leads=leads, speeds=_speeds(fit)))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        # A shape has unit length, so this prior is a phase of about 20°.
        return [Parameter("leads", "node-mode", free_entries(model) & ~model.paired, 1.0, 0.3)]

    def system(self, system: System, model: Model, data: Data) -> System:
        n, channels, width = system.C.shape
        centre = np.trace(system.M, axis1=1, axis2=2)[:, None, None] / data.m * np.eye(data.m)
        turn = (system.M - centre) / np.where(self.speeds > 0, self.speeds, 1)[:, None, None]
        ahead = system.rows.reshape(n, channels * width // data.m, data.m) @ turn
        leads = model.complex(self.leads)[data.node].T[..., None]
        return system._replace(C=system.C + leads * ahead.reshape(n, channels, width))


def _speeds(fit: Fit) -> Array:
    return np.abs(fit.poles - fit.poles.mean(axis=1, keepdims=True)).max(axis=1) + 1 / fit.data.span
