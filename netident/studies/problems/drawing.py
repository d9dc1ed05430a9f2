"""From a seed to a problem."""

from collections.abc import Sequence

import attrs
import numpy as np

from netident.dynamics import Linear
from netident.errors import InputError, unknown
from netident.studies.problems.faults import FAULTS
from netident.studies.problems.held_out import HELD_OUT
from netident.studies.problems.misfits import MISFITS
from netident.studies.problems.ordinary import ORDINARY
from netident.studies.problems.rig import EXCITATIONS, Rig, Trouble
from netident.studies.problems.systems import UNITS, draw_system
from netident.studies.scoring import are_true
from netident.support.checks import whole
from netident.values import Recording
from netident.values.base import Array

_TROUBLES = {
    "ideal": (),
    "ordinary": ORDINARY,
    "misfit": MISFITS,
    "fault": FAULTS,
    "held-out": HELD_OUT,
}
GROUPS = tuple(_TROUBLES)
# The group of each kind of trouble.
KINDS = {trouble.name: group for group, troubles in _TROUBLES.items() for trouble in troubles}
# A value is not false if a true one lies within this many of its standard errors.
LEEWAY = 5.0
_SAMPLES = {"free": (150, 900), "driven": (1000, 4000), "ambient": (5000, 20000)}


@attrs.frozen(eq=False, kw_only=True)
class RandomProblem:
    """A problem, its answer, and how it was made.

    Attributes:
        recording: The data.
        unit: The dynamics at each node.
        undirected: Whether the network is.
        truth: (n,) complex, the eigenvalues of its Laplacian.
        laplacian: (n, n). The network may be grounded.
        sensors: The node of each channel.
        group: One of `GROUPS`.
        kinds: The names of its troubles.
        excitation: "free", "driven" or "ambient".
        family: The kind of graph.
        unit_kind: The kind of unit.
    """

    recording: Recording
    unit: Linear
    undirected: bool
    truth: Array
    laplacian: Array
    sensors: Array
    group: str
    kinds: tuple[str, ...]
    excitation: str
    family: str
    unit_kind: str

    @property
    def tolerance(self) -> float:
        """1 % of the largest eigenvalue: how near a value must be to recover a true one."""
        return 0.01 * float(np.abs(self.truth).max())

    def are_true(self, values: Array, stderr: Array) -> Array:
        """Mark each value that has a true one of its own, within the tolerance or 5 errors."""
        return are_true(values, self.truth, np.fmax(self.tolerance, LEEWAY * stderr))


def check_choice(group: str | None, kind: str | None) -> None:
    """Raise unless problems of this group and this kind can be drawn."""
    if group is not None and group not in GROUPS:
        raise InputError(unknown("group", group, GROUPS))
    if kind is not None and kind not in tuple(KINDS):
        raise InputError(unknown("kind", kind, KINDS))
    if group is not None and kind is not None and KINDS[kind] != group:
        raise InputError(f"The kind {kind!r} is of the group {KINDS[kind]!r}, not {group!r}.")


def draw_problem(seed: int, group: str | None = None, kind: str | None = None) -> RandomProblem:
    """Return a seed's problem.

    Args:
        seed: It settles everything that is not chosen.
        group: "ideal" has no trouble, and "ordinary" three ordinary ones. "misfit", "fault" and
            "held-out" have one, and successive seeds go through their kinds. By default, seeds
            take turns at "ideal", "ordinary" and "misfit".
        kind: The problem's only trouble, one of `KINDS`.

    >>> problem = draw_problem(20)
    >>> problem.group, problem.kinds, len(problem.truth)
    ('misfit', ('friction',), 4)
    """
    check_choice(group, kind)
    rng = np.random.default_rng(whole("seed", seed, 0))
    turn = seed
    if kind is not None:
        group = KINDS[kind]
    elif group is None:
        group, turn = GROUPS[seed % 3], seed // 3
    troubles = _choose(rng, group, kind, turn)
    rig = _rig(rng, None if group in ("ideal", "ordinary") else troubles[0])
    for trouble in troubles:
        if trouble.before:
            trouble.before(rig)
    record = rig.run()
    for trouble in troubles:
        if trouble.after:
            trouble.after(record)

    # Nothing may depend on the unit of time.
    scale = 10 ** rng.uniform(-2, 2)
    dt, system = rig.dt / scale, rig.system
    return RandomProblem(
        recording=Recording(
            record.values,
            dt=dt if record.stamps is None else None,
            times=None if record.stamps is None else dt * record.stamps,
            inputs=record.inputs,
            hold=rig.hold,
        ),
        unit=Linear(A=system.A * scale, B=system.D * scale),
        undirected=system.family != "directed",
        truth=np.sort_complex(np.linalg.eigvals(system.laplacian)),
        laplacian=system.laplacian,
        sensors=rig.sensors,
        group=group,
        kinds=tuple(trouble.name for trouble in troubles),
        excitation=rig.excitation,
        family=system.family,
        unit_kind=system.unit,
    )


def _choose(rng: np.random.Generator, group: str, kind: str | None, turn: int) -> Sequence[Trouble]:
    troubles = _TROUBLES[group]
    # Drawn in every group, so that a seed's network does not depend on whether they are used.
    three = sorted(rng.choice(len(ORDINARY), 3, replace=False))
    if kind is not None:
        return [trouble for trouble in troubles if trouble.name == kind]
    if group == "ordinary":
        return [troubles[k] for k in three]
    return [troubles[turn % len(troubles)]] if troubles else []


def _rig(rng: np.random.Generator, misfit: Trouble | None) -> Rig:
    """Draw an experiment. One with a misfit has two sensors or more, and at least 0.1 % noise."""
    system = draw_system(rng, misfit.units if misfit else UNITS)
    excitation = str(rng.choice(misfit.excitations if misfit else EXCITATIONS))
    nodes, jacobian = len(system.laplacian), system.jacobian
    count = int(rng.integers(2 if misfit else 1, min(nodes, 5) + 1))
    rig = Rig(
        rng=rng,
        system=system,
        jacobian=jacobian,
        excitation=excitation,
        sensors=np.sort(rng.choice(nodes, count, replace=False)),
        dt=rng.uniform(0.15, 1.2) / np.abs(np.linalg.eigvals(jacobian)).max(),
        noise=10 ** rng.uniform(-3 if misfit else -4, -1),
        runs=int(rng.integers(1, 5)) if excitation == "free" else 1,
        samples=int(rng.integers(*_SAMPLES[excitation])),
    )
    if excitation == "driven":
        levels = rng.standard_normal((1, rig.samples // 2 + 1, 1))
        rig.inputs = levels.repeat(2, axis=1)[:, : rig.samples]
    return rig
