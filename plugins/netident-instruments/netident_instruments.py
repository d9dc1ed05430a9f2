"""Two things that instruments do to a recording, as terms for netident."""

from typing import ClassVar

import attrs
import numpy as np

import netident as ni


@attrs.frozen(kw_only=True)
class Geophone(ni.Term):
    """A geophone's second-order high-pass, in front of every sensor.

    Attributes:
        frequency: Its natural frequency, in cycles per unit of time.
        damping: Its damping ratio.
    """

    name: ClassVar[str] = "geophone"
    # A data sheet gives both to a few per cent only.
    fitted: ClassVar[tuple[str, ...]] = ("frequency", "damping")
    frequency: float = attrs.field(default=4.5, validator=attrs.validators.gt(0))
    damping: float = attrs.field(default=0.6, validator=attrs.validators.gt(0))

    def response(self, s: np.ndarray) -> np.ndarray:
        ratio = s / (2 * np.pi * self.frequency)
        return ratio**2 / (ratio**2 + 2 * self.damping * ratio + 1)


@attrs.frozen(kw_only=True)
class Crosstalk(ni.Term):
    """The inputs leak into every channel, as from a drive cable that runs beside the sensors'."""

    name: ClassVar[str] = "crosstalk"

    def regressors(self, run: ni.refiners.Run) -> np.ndarray | None:
        if run.inputs is None:
            return None
        # A shared ground passes on the input itself, and a capacitance its change.
        return np.hstack([run.inputs, np.diff(run.inputs, axis=0, prepend=run.inputs[:1])])


@ni.hookimpl
def netident_terms() -> list[type[ni.Term]]:
    return [Geophone, Crosstalk]
