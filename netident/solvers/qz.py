"""The paper's Eq. 6."""

from typing import ClassVar

import attrs
import numpy as np

from netident.errors import UnsupportedError
from netident.numerics.pencil import Pencil
from netident.solvers.base import Solver
from netident.values import Candidates, Modes, Note, Problem
from netident.values.base import Array


@attrs.frozen(kw_only=True)
class QZ(Solver):
    """For each mode μ, every λ with det(A − μI − λD) = 0 (the paper's Eq. 6).

    A singular D gives infinite λ, which are dropped. So are modes that the coupling cannot move:
    they make the pencil singular, and a true λ then appears that many times fewer than m.

    >>> QZ().solve(ni.Modes([-3.0]), ni.Problem(None, ni.Linear(A=-1, B=1))).values.real
    array([2.])
    """

    name: ClassVar[str] = "qz"

    def solve(self, modes: Modes, problem: Problem) -> Candidates:
        pencil = Pencil(problem.unit)
        moving = problem.unit.states - len(pencil.fixed)
        if not moving or not pencil.degree:
            raise UnsupportedError(
                "The coupling B Cᵀ moves none of the unit's modes, so they say nothing of the "
                "network. Check B and C."
            )
        informative = _informative(modes, pencil)
        solved = [pencil.solve(complex(modes.values[k])) for k in informative]
        origins = np.repeat(informative, [len(roots) for roots, _ in solved])
        sensitivity = np.array([slope for _, slopes in solved for slope in slopes])
        notes = []
        if dropped := len(modes.values) - len(informative):
            message = f"Modes that the coupling cannot move were left out ({dropped}): "
            notes.append(Note("fixed-modes", message + "they say nothing of the network."))
        return Candidates(
            [root for roots, _ in solved for root in roots],
            multiplicity=moving,
            modes=modes,
            origins=origins,
            stderr=sensitivity * modes.stderr[origins],
            sensitivity=sensitivity,
            notes=notes,
        )


def _informative(modes: Modes, pencil: Pencil) -> Array:
    """Return the indices of the modes that are not fixed ones."""
    left = np.arange(len(modes.values))
    for fixed in pencil.fixed:
        distance = np.abs(modes.values[left] - fixed)
        if modes.complete:
            # Each node has this mode once. Any further copy is a moving mode that passes by.
            nodes = len(modes.values) // len(pencil.A)
            left = np.sort(left[np.argsort(distance, kind="stable")[nodes:]])
        else:
            left = left[distance > np.fmax(4 * modes.stderr[left], 1e-6 * pencil.rate)]
    return left
