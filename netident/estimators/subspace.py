"""The subspace estimator, with the sensors on the rows of its Hankel matrix."""

from typing import ClassVar

import attrs
import numpy as np

from netident.errors import InputError
from netident.estimators.base import Estimator
from netident.numerics.hankel import multipliers
from netident.support.checks import whole_option
from netident.support.limits import MAX_ORDER
from netident.values import Modes, Note, Problem


@attrs.frozen(kw_only=True)
class Subspace(Estimator):
    """Modes from the leading singular vectors of all sensors' delays; it chooses its own order.

    Rows are (delay, channel) and columns (run, start time), so a second sensor helps to tell
    modes apart. Cost is linear in the recording's length.

    Attributes:
        order: How many modes to fit. By default, as many as stand above the noise.
        delays: How many samples of each channel make up a column. By default, as many as the
            runs allow within 360 rows; an oversampled recording is then averaged down first.

    >>> decay = ni.Recording(np.exp(-2 * np.arange(30) / 10), dt=0.1)
    >>> Subspace().estimate(ni.Problem(decay, ni.Linear(A=-1, B=1))).values.real.round(6)
    array([-2.])
    """

    name: ClassVar[str] = "subspace"
    order: int | None = attrs.field(default=None, validator=whole_option(1, MAX_ORDER))
    delays: int | None = attrs.field(default=None, validator=whole_option(2, MAX_ORDER))

    def estimate(self, problem: Problem) -> Modes:
        longest = max(map(len, problem.runs))
        if self.delays is not None and self.delays >= longest:
            raise InputError(
                f"{self.delays} delays need a run of at least {self.delays + 1} samples, but the "
                f"longest has {longest}. Record longer, or lower delays."
            )
        if (self.delays or 0) * len(problem.channels) > 2 * MAX_ORDER:
            raise InputError(
                f"delays × channels is past the limit of {2 * MAX_ORDER}. Lower delays."
            )
        z, errors, plain = multipliers(
            problem.runs,
            self.order,
            self.delays,
            calibrated=True,
            derived=problem.excitation != "free",
        )
        notes = []
        if self.order is not None and len(z) < self.order:
            message = f"The recording has room for {len(z)} modes, so order {self.order} was cut."
            notes.append(Note("order-capped", message))
        if self.order is None and not problem.unit.discrete:
            # A faint mode at the Nyquist rate is noise, and no reason to warn of aliasing.
            keep = plain | (np.abs(np.angle(z)) < 0.9 * np.pi)
            z, errors = z[keep], errors[keep]
        return Modes.from_multipliers(z, problem, stderr=errors, notes=notes)
