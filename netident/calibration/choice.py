"""A unit for a recording that comes without one: diffusion or an oscillator."""

from collections.abc import Sequence

import numpy as np

from netident.calibration.seen import Seen
from netident.dynamics import Consensus, Oscillator
from netident.values import Problem

Unit = Consensus | Oscillator

# A pole rings below this damping ratio. In a directed network, diffusion turns a little too.
_RINGING, _RINGING_IF_DIRECTED = 0.95, 0.8
# If as many poles ring as do not, the strongest one must ring below this ratio.
_PLAINLY_RINGING = 0.5


def chosen(problems: Sequence[Problem], seen: Sequence[Seen]) -> tuple[Unit, tuple[str, ...]]:
    """Return diffusion or oscillators, as most poles suggest, and the parameters to calibrate.

    The unit has a coupling gain of 1, and no stiffness or leak of its own.
    """
    rates = np.concatenate([each.rates for each in seen])
    energies = np.concatenate([each.energies for each in seen])
    ratios = -rates.real / np.abs(rates)
    ringing = ratios < (_RINGING if problems[0].undirected else _RINGING_IF_DIRECTED)
    majority = 2 * int(ringing.sum()) - len(rates)
    if not majority and len(rates):
        majority = int(ratios[np.argmax(energies)] < _PLAINLY_RINGING)
    entries = [entry for each in problems for entry in each.channels]
    if majority <= 0 and not any(entry.state for entry in entries):
        return Consensus(), ()
    # Twice a pole's decay is damping + velocity · |μ|², so one pole cannot give both.
    several = max(np.count_nonzero(each.rates.imag) for each in seen) > 1
    rates = rates[ringing] if ringing.any() else np.array([-1 / problems[0].dt])
    decays = np.maximum(-rates.real, seen[0].resolution / 100)
    velocity = float(np.median(decays / np.abs(rates) ** 2)) if several else 0.0
    damping = float(np.median(decays)) * (1 if several else 2)
    unit = Oscillator(frequency=0.0, damping=damping, velocity=velocity)
    return unit, ("damping", "velocity") if several else ("damping",)
