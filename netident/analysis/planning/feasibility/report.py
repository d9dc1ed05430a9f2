"""What `check` gives back."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from netident.analysis.planning.feasibility.synchrony import Ranges, Synchrony
from netident.display.table import Table, html_block, html_table, prose
from netident.values import Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Terms = Mapping[tuple[int, int], float]

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@attrs.frozen(kw_only=True, repr=False)
class Feasibility:
    """What a unit lets a recording tell of any network.

    Attributes:
        states: m.
        discrete: Whether the unit is in discrete time.
        coupling_rank: The rank of D = BCᵀ.
        coupling_trace: tr D. By Lemma 2, χ has a cross term if it is not zero and m ≥ 2.
        candidates_per_mode: How many values of λ explain one mode. One of them is true.
        polynomial: χ(λ, μ) = det(A − λD − μI), as {(power of λ, power of μ): coefficient}. None
            for a unit of more than 12 states.
        moments_checked: The highest k at which M_k(D) was tested.
        vanishing_moment: The least k with M_k(D) = 0. None if Proposition 1's condition holds.
        fixed_modes: The modes of A that the coupling cannot move.
        measured_states: The states taken to be measured.
        unseen_branches: How many of the modes that move with λ those states cannot see.
        unseen_at_zero: The modes of λ = 0, the synchronous motion, that they cannot see.
        unstable_ranges: The intervals of real λ ≥ 0 with a growing mode. The last may end at inf.
        notes: What the user should know.
        master_stability: Pairs of a real λ and the growth of its least stable mode.
        synchrony: For a self-sustained unit, its `period` and `gain`, the `ranges` of λ that
            synchronize, and the `largest_identifiable` λ. The fields on the coupling and the modes
            are then those of its phase.
    """

    states: int
    discrete: bool
    coupling_rank: int
    coupling_trace: float
    candidates_per_mode: int
    polynomial: Terms | None = attrs.field(hash=False)
    moments_checked: int
    vanishing_moment: int | None
    fixed_modes: tuple[complex, ...]
    measured_states: tuple[int, ...]
    unseen_branches: int
    unseen_at_zero: tuple[complex, ...]
    unstable_ranges: Ranges
    notes: tuple[Note, ...]
    master_stability: tuple[tuple[float, float], ...] = ()
    synchrony: Synchrony | None = None

    @property
    def cross_terms(self) -> Terms | None:
        """The terms of `polynomial` that hold both λ and μ."""
        if self.polynomial is None:
            return None
        return {powers: value for powers, value in self.polynomial.items() if all(powers)}

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: strict JSON, in which a range without end has `null`."""
        return {
            "format": 1,
            **attrs.asdict(self, recurse=False),
            "polynomial": _records(self.polynomial),
            "cross_terms": _records(self.cross_terms),
            "fixed_modes": [{"re": z.real, "im": z.imag} for z in self.fixed_modes],
            "measured_states": list(self.measured_states),
            "unseen_at_zero": [{"re": z.real, "im": z.imag} for z in self.unseen_at_zero],
            "unstable_ranges": _strict(self.unstable_ranges),
            "notes": [attrs.asdict(note) for note in self.notes],
            "master_stability": _strict(self.master_stability),
            "synchrony": self.synchrony
            and {name: _strict(value) for name, value in attrs.asdict(self.synchrony).items()},
        }

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the master stability function: the growth of the least stable mode against λ.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
        """
        from netident.plots.stability import plot_stability

        return plot_stability(self, ax)

    def _rows(self) -> dict[str, str]:
        if self.synchrony is not None:
            return _oscillator_rows(self.states, self.synchrony)
        unseen = [f"{self.unseen_branches} of each λ"] if self.unseen_branches else []
        unseen += [f"μ = {listed(self.unseen_at_zero)} at λ = 0"] if self.unseen_at_zero else []
        return {
            "Unit": f"m = {self.states}, {'discrete' if self.discrete else 'continuous'} time",
            "Coupling D = BCᵀ": f"rank {self.coupling_rank}, trace {self.coupling_trace:.4g}",
            "Candidates for each mode": str(self.candidates_per_mode),
            "det(A − λD − μI)": _written(self.polynomial),
            "Cross terms": _written(self.cross_terms),
            "Proposition 1": f"does not apply: M_{self.vanishing_moment}(D) = 0"
            if self.vanishing_moment
            else f"holds: M_k(D) ≠ 0 for k ≤ {self.moments_checked}",
            "Modes the coupling misses": f"μ = {listed(self.fixed_modes)}"
            if self.fixed_modes
            else "none",
            f"Modes unseen in state {','.join(map(str, self.measured_states))}": "; ".join(unseen)
            or "none",
            "Unstable for real λ": spans(self.unstable_ranges) or "nowhere",
        }

    def _remarks(self) -> list[str]:
        notes = [f"{note.code}: {note.message}" for note in self.notes]
        return notes or ["Nothing in the unit hinders identification."]

    def _repr_html_(self) -> str:
        rows = list(self._rows().items())
        table = Table("What this unit can reveal", ("Property", "Finding"), rows, self._remarks())
        return html_block([html_table(table)])

    def __repr__(self) -> str:
        rows = self._rows()
        margin = max(map(len, rows)) + 2
        lines = [prose(f"{label:<{margin}}{text}", hang=margin) for label, text in rows.items()]
        return "\n".join([*lines, "", *(prose(remark, hang=2) for remark in self._remarks())])


def _oscillator_rows(states: int, found: Synchrony) -> dict[str, str]:
    largest, unit = found.largest_identifiable, "a phase"
    if found.period is not None:
        unit = f"m = {states}, on a limit cycle of period {found.period:.5g}"
    reach = f"up to {largest:.3g}" if math.isfinite(largest) else "any"
    checked = "" if found.period is None else f" (checked up to {found.largest_checked:.3g})"
    return {
        "Unit": unit,
        "Decay of the phases": f"{found.gain:.4g} λ per unit of time, under weak coupling",
        "Synchronizes for real λ": (spans(found.ranges) or "nowhere") + checked,
        "Identifiable λ": reach if largest else "none",
    }


def _strict(value: Any) -> Any:
    """Return numbers, or tuples of them, as JSON data with None for infinity."""
    if isinstance(value, tuple | list):
        return [_strict(item) for item in value]
    return value if value is not None and math.isfinite(value) else None


def spans(ranges: Ranges) -> str:
    """Word intervals of λ."""
    return " or ".join(
        f"from {_edge(low)} to {_edge(high)}" if math.isfinite(high) else f"above {_edge(low)}"
        for low, high in ranges
    )


def listed(modes: Iterable[complex]) -> str:
    """Word complex numbers."""
    return ", ".join(f"{z.real:.4g}{z.imag:+.4g}i" if z.imag else f"{z.real:.4g}" for z in modes)


def _edge(value: float) -> str:
    return f"{value:.3f}" if 0.1 <= value < 1000 else f"{value:.4g}"


def _records(terms: Terms | None) -> list[dict[str, float]] | None:
    if terms is None:
        return None
    return [{"lambda": s, "mu": t, "coefficient": value} for (s, t), value in terms.items()]


def _written(terms: Terms | None) -> str:
    if terms is None:
        return "not expanded for so many states"
    text = ""
    for powers in sorted(terms, key=lambda powers: (-sum(powers), powers)):
        letters = "".join(
            letter + (str(power).translate(_RAISED) if power > 1 else "")
            for letter, power in zip("λμ", powers, strict=True)
            if power
        )
        size = f"{abs(terms[powers]):.4g}"
        text += f" {'−' if terms[powers] < 0 else '+'} {'' if size == '1' and letters else size}"
        text += letters
    return text.removeprefix(" + ").strip() or "none"
