"""Each mode given to at most one eigenvalue."""

import heapq
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from netident.filters.base import Filter
from netident.numerics.pencil import Pencil
from netident.values import Candidates, Note, Problem, Spectrum
from netident.values.base import Array

# Members agree if they lie within this many of their own errors,
_DEVIATIONS = 4.0
# or if they are this much nearer to each other than to any other candidate.
_ISOLATION = 0.05
# A value this uncertain, beside the size of the spectrum, is only tentative.
_VAGUE = 0.015
# The median of a member's miss over its standard error. A miss is one real Gaussian at least,
# which carries half the variance of a complex error.
_TYPICAL_MISS = 0.48
# Fewer misses than this may be a fluke or a grounding, so they at most double the errors.
_FEWEST_MISSES = 3
# What rounding may do to a double root, relative to the unit's size.
_ROUNDING = 1e-7
# The estimator's errors are worth a note if they are off by more than this factor.
_MISSCALED = 30.0
# A mode that falls to this share in one sample is too brief for any estimator to measure.
_FLEETING = 0.01


class _Group(NamedTuple):
    """Candidates from different modes, taken as one eigenvalue."""

    value: complex
    members: tuple[int, ...]
    spread: float
    error: float
    agrees: bool


@attrs.frozen(kw_only=True)
class Matching(Filter):
    """Keeps the groups of candidates that agree best, using each mode once; needs no tolerance.

    Agreement is judged against the candidates' own errors, or against their distance from all
    others. The errors are first rescaled to the disagreement that is seen, so a wrong scale in
    `Modes.stderr` does little harm. A value that is uncertain by over 1.5 % of the spectrum's size
    is tentative. Where the same modes fit two values, the one with Re λ ≥ 0 wins, and if both
    have, both are tentative. A mode gives an eigenvalue without its partners if they would have
    decayed unseen.

    >>> exact = ni.estimators.Exact(network="path:nodes=3")
    >>> pipeline = ni.Pipeline("oscillator", estimator=exact, filter=Matching(), refiner=None)
    >>> pipeline.run().eigenvalues.real[1:].round(6)
    array([1., 3.])
    """

    name: ClassVar[str] = "matching"

    def select(self, candidates: Candidates, problem: Problem) -> Spectrum:
        if not len(candidates.values):
            return Spectrum(())
        board = _Board(candidates, problem)
        firm, weak = [], []
        for group, rival in board.match():
            if rival is None:
                firm.append(group)
            else:
                weak += [group, rival]
        for single, sure in board.leftovers():
            (firm if sure else weak).append(single)
        if not board.exact:
            size = max(board.resolution, np.median([abs(group.value) for group in firm] or [0]))
            doubted = [
                group.error > _VAGUE * max(size, abs(group.value))
                or (board.is_negative(group) and group.value.real < -2 * _VAGUE * size)
                for group in firm
            ]
            weak += [group for group, doubt in zip(firm, doubted, strict=True) if doubt]
            firm = [group for group, doubt in zip(firm, doubted, strict=True) if not doubt]
        notes = []
        if board.scale > _MISSCALED or 0 < board.scale < 1 / _MISSCALED:
            message = (
                f"The modes agree as if their standard errors were {board.scale:.1g} times those "
                "that the estimator states, so 'matching' rescaled them."
            )
            notes.append(Note("errors-rescaled", message))
        values, counts = _distinct(firm, board)
        return Spectrum(
            values,
            multiplicities=counts if board.exact else None,
            tentative=_distinct(weak, board)[0],
            notes=notes,
        )


class _Board:
    """The candidates, and which of their modes are still free."""

    def __init__(self, candidates: Candidates, problem: Problem) -> None:
        self.pencil = Pencil(problem.unit)
        self.values, self.need = candidates.values, candidates.multiplicity
        self.undirected = problem.undirected
        modes, origins = candidates.modes, candidates.origins
        self.exact = modes is not None and modes.complete
        self.origins = np.arange(len(self.values)) if origins is None else origins
        self.modes = None if modes is None or origins is None else modes.values[origins]
        self.free = np.ones(len(self.values), dtype=bool)
        self.discrete, self.dt = problem.unit.discrete, problem.dt
        self.steps = steps = max(map(len, problem.runs), default=1)
        self.resolution = 1 / (self.pencil.gain * steps * (1 if self.discrete else problem.dt))
        natural = self.pencil.rate / self.pencil.gain
        self.rounding = _ROUNDING * (natural + np.abs(self.values))
        self.known = bool(np.isfinite(candidates.stderr).all())
        self.errors = np.fmax(candidates.stderr, self.rounding)
        # Without errors, all modes count as equally good and |dλ/dμ| weighs the members.
        slopes = np.nan_to_num(candidates.sensitivity * self.pencil.gain, nan=1.0)
        sizes = candidates.stderr + 1e-6 * self.rounding if self.known else slopes + 1e-3
        self.weights = (sizes.min() / sizes) ** 2
        self.scale = self._scale(candidates.stderr) if not self.exact else 1.0
        self.errors = np.fmax(self.scale * candidates.stderr, self.rounding)

    def _scale(self, stderr: Array) -> float:
        """Return the factor by which the stated errors must grow to fit the misses that are seen.

        Only what is plain without errors is used: isolated groups, and an isolated value at zero.
        Only the ratios between the stated errors decide which those are.
        """
        ratios = {}
        for k in np.flatnonzero(stderr > 0):
            group = self._gather(int(k))
            if group is None or not (stderr[members := list(group.members)] > 0).all():
                continue
            centre = group.value if len(members) > 1 else 0
            misses = np.abs(self.values[members] - centre)
            vaguer = np.flatnonzero(stderr > 2 * stderr[members].max())
            if misses.max() < _ISOLATION * self._room([*members, *vaguer], centre):
                ratios[frozenset(members)] = stderr[members].max(), np.max(misses / stderr[members])
        # Spurious modes have the wider errors, and are near the unit's curve only by chance.
        best = sorted(ratios.values())[: max(len(ratios) // 3, 2 * _FEWEST_MISSES)]
        scale = float(np.median([ratio for _, ratio in best])) / _TYPICAL_MISS if best else 1.0
        return scale if len(ratios) >= _FEWEST_MISSES else min(scale, 2.0)

    def match(self) -> Iterator[tuple[_Group, _Group | None]]:
        """Yield agreeing groups from the tightest on, each with its rival for the same modes."""
        groups = ((self._gather(k), k) for k in range(len(self.values)))
        queue = [(self._rank(group), k) for group, k in groups if group and group.agrees]
        heapq.heapify(queue)
        while queue:
            rank, k = heapq.heappop(queue)
            group = self._gather(k) if self.free[k] else None
            if group is None or not group.agrees:
                continue
            if self._rank(group) > (rank[0], 2 * rank[1]):
                heapq.heappush(queue, (self._rank(group), k))
                continue
            yield group, self._rival(group)
            self.free[np.isin(self.origins, self.origins[list(group.members)])] = False

    def leftovers(self) -> Iterator[tuple[_Group, bool]]:
        """Yield the plausible values of each unmatched mode, and whether each can be trusted."""
        for origin in np.unique(self.origins[self.free]):
            singles = self._singles(origin)
            alone = [group for group in singles if self._may_be_alone(group)]
            for group in singles if len(singles) == 1 or self.known or self.exact else alone:
                yield group, alone == [group] and (len(singles) == 1 or self.known)

    def _singles(self, origin: int) -> list[_Group]:
        """Return each candidate of one mode on its own, but for the negative ones."""
        singles = (self._combine([int(k)]) for k in np.flatnonzero(self.origins == origin))
        return [group for group in singles if not self.is_negative(group)]

    def is_negative(self, group: _Group) -> bool:
        """Tell whether a value lies where no network with weights ≥ 0 has one."""
        margin = 0 if self.exact else 0.1 * self.resolution
        return group.value.real < -_DEVIATIONS * group.spread - margin

    def _rank(self, group: _Group) -> tuple[bool, float]:
        return self.is_negative(group), group.spread

    def _gather(self, anchor: int) -> _Group | None:
        """Find the free candidates that `anchor` needs beside it to be an eigenvalue."""
        distance = np.where(self.free, np.abs(self.values - self.values[anchor]), np.inf)
        distance[self.origins == self.origins[anchor]] = np.inf
        members = [anchor]
        wanted = self._other_modes(anchor)
        for mode in [None] * (self.need - 1) if wanted is None else wanted:
            scores = distance
            if self.modes is not None and mode is not None:
                # A repeated mode repeats its false candidates: each branch needs its own mode.
                away = np.where(np.isfinite(distance), np.abs(self.modes - mode), np.inf)
                if not self.exact and self._coincide(mode, self.modes[members]):
                    continue
                if away.min() > np.abs(self.modes[members] - mode).min() + self.pencil.rate * 1e-5:
                    return None
                scores = np.where(self.origins == self.origins[np.argmin(away)], distance, np.inf)
            partner = int(np.argmin(scores))
            if np.isinf(scores[partner]):
                return None
            if (
                self.modes is not None
                and mode is not None
                and self._is_copy(partner, members, mode)
            ):
                return None
            members.append(partner)
            distance[self.origins == self.origins[partner]] = np.inf
        return self._combine(members)

    def _other_modes(self, anchor: int) -> Array | None:
        if self.modes is None or self.need != len(self.pencil.A) - len(self.pencil.fixed):
            return None
        modes = self.pencil.moving(self.values[anchor])
        return np.delete(modes, np.argmin(np.abs(modes - self.modes[anchor])))

    def _coincide(self, mode: complex, others: Array) -> bool:
        return bool(np.abs(others - mode).min() < 1e-5 * self.pencil.rate)

    def _is_copy(self, partner: int, members: list[int], wanted: complex) -> bool:
        assert self.modes is not None
        taken = self.modes[members]
        return self._coincide(self.modes[partner], taken) and not self._coincide(wanted, taken)

    def _combine(self, members: list[int]) -> _Group:
        values, errors, weights = self.values[members], self.errors[members], self.weights[members]
        value = complex(weights @ values / weights.sum())
        if self.undirected:
            value = complex(value.real)
        misses = np.abs(values - value)
        isolated = bool(misses.max() < _ISOLATION * self._room(members, value))
        agrees = isolated or bool((misses <= _DEVIATIONS * errors).all())
        error = float(np.maximum(misses, errors).min())
        return _Group(value, tuple(members), float((misses + errors).max()), error, agrees)

    def _room(self, members: list[int], value: complex) -> float:
        """Return the distance from a value to the nearest other candidate, or its size if less."""
        others = np.abs(np.delete(self.values, members) - value)
        return float(min(others.min(initial=np.inf), max(abs(value), 10 * self.resolution)))

    def _rival(self, group: _Group) -> _Group | None:
        modes = set(self.origins[list(group.members)])
        for k in np.flatnonzero(self.origins == self.origins[group.members[0]]):
            rival = None if k in group.members else self._gather(int(k))
            if (
                rival is not None
                and rival.agrees
                and set(self.origins[list(rival.members)]) == modes
                and rival.spread < 3 * group.spread < abs(rival.value - group.value) / 3
                and not self.is_negative(rival)
            ):
                return rival
        members = list(group.members)
        errors = self.errors[members]
        if errors.max() <= _ISOLATION * self._room(members, group.value):
            return None
        # A vague partner may fit by chance, and then cannot rule out a value that needs none.
        singles = self._singles(self.origins[members[np.argmin(errors)]])
        others = (single for single in singles if single.members[0] not in members)
        return next(filter(self._may_be_alone, others), None)

    def _may_be_alone(self, single: _Group) -> bool:
        """Tell whether the mode's partners decay so much faster that they may be missed."""
        (k,) = single.members
        others = self._other_modes(k)
        if others is None or self.modes is None or not single.agrees:
            return False
        with np.errstate(divide="ignore"):
            modes, partners = (
                np.log(np.abs(each)) if self.discrete else each.real * self.dt
                for each in (self.modes, others)
            )
        if np.count_nonzero(self.origins == self.origins[k]) == 1:
            return bool((partners < modes[k] - (0 if self.discrete else 1 / self.steps)).all())
        # Where the mode fits several values, only absent partners choose between them.
        return not self.exact and bool((partners < min(modes.min(), np.log(_FLEETING))).all())


def _distinct(groups: list[_Group], board: _Board) -> tuple[list[complex], list[int]]:
    """Merge repeats and complete the conjugate pairs. Return the values with their counts."""
    merged: list[list[_Group]] = []
    centres = np.empty(len(groups), dtype=complex)
    for group in sorted(groups, key=lambda group: group.error):
        reach = group.spread if board.exact else 2 * group.spread
        upper = complex(group.value.real, abs(group.value.imag))
        if upper.imag <= (reach if board.exact else max(reach, 0.01 * board.resolution)):
            upper = complex(upper.real)
        distance = np.abs(centres[: len(merged)] - upper)
        nearest = int(np.argmin(distance)) if merged else 0
        # An estimator that works in complex numbers gives pairs that are only nearly conjugate.
        mirrored = (
            not board.exact
            and len(merged[nearest] if merged else ()) == 1
            and merged[nearest][0].value.imag * group.value.imag < 0
        )
        if merged and not board.exact:
            reach = min(reach, 2 * merged[nearest][0].spread)
        if merged and distance[nearest] <= max(reach, upper.imag / 2 if mirrored else 0):
            merged[nearest].append(group)
        else:
            centres[len(merged)] = upper
            merged.append([group])
    values, counts = [], []
    for centre, repeats in zip(centres, merged, strict=False):
        pair = [centre, centre.conjugate()] if centre.imag else [centre]
        values += pair
        counts += [max(len(repeats) // len(pair), 1)] * len(pair)
    return values, counts
