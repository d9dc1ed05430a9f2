"""`changes`: a test of each eigenvalue and moment, and two of the eigenvalues together."""

import math
from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.special import chdtrc, ndtri

from netident.analysis.change.matching import ROUNDING, Matches, errors_of, matched
from netident.analysis.change.report import Change, Changes, Verdict
from netident.errors import InputError
from netident.support.checks import real
from netident.values import Identification, Note
from netident.values.base import Array
from netident.values.calibration import Estimate

_JOINT_SHARE = 0.1
# Correlations are shrunk by this share, since a difference that they make exact is not.
_SHRINKAGE = 0.1


def changes(before: Identification, after: Identification, *, false_alarm: float = 0.01) -> Changes:
    """Tell which eigenvalues and moments moved by more than their errors, alone or jointly.

    Args:
        before: A result, with error bars.
        after: A result from another recording.
        false_alarm: The chance of marking any item as moved when none has, for Gaussian errors.
            Each of the two joint tests adds at most a tenth of that.

    >>> def identified(weight):
    ...     network = ni.Network.from_edges([(0, 1, 1), (1, 2, weight)])
    ...     recording = ni.simulate(
    ...         network, "oscillator", sensors=[0], samples=200, dt=0.3, noise=0.001, seed=0
    ...     )
    ...     return ni.identify(recording, "oscillator", undirected=True)
    >>> changes(identified(1.0), identified(0.8)).changed
    True
    """
    for result in (before, after):
        if not isinstance(result, Identification):
            raise InputError(
                f"changes compares two results, not {type(result).__name__}. "
                "Read a stored one with ni.Result.load(path)."
            )
    if real("false_alarm", false_alarm, "positive") >= 1:
        raise InputError(f"false_alarm is a probability below 1, not {false_alarm}.")
    tests = max(1, *(len(r.eigenvalues) + len(r.moments) for r in (before, after)))
    threshold = float(-ndtri(false_alarm / (2 * tests)))
    for name, result in (("first", before), ("second", after)):
        if result.status == "unreliable":
            note = Note("unreliable", f"The {name} result is unreliable. Its notes say why.")
            return Changes("inconclusive", (), threshold, (note,))

    matches = matched(before, after, threshold)
    items = (*_eigenvalues(before, after, matches), *_moments(before, after, threshold))
    verdicts = [item.verdict for item in items]
    notes = []
    if before.pipeline.get("linearization") != after.pipeline.get("linearization"):
        message = "The results assume different units, which alone may move the values."
        notes.append(Note("different-units", message))
    if "unmatched" in verdicts:
        message = (
            "An unmatched value is in one result only. That shows no change by itself, as a "
            "partial result misses values. Record more, and give nodes (--nodes) if known."
        )
        notes.append(Note("unmatched", message))
    if not items:
        message = "The results share no quantity with error bars. Use one preset for both: "
        notes.append(Note("nothing-to-compare", message + "'default' or 'large'."))
    # Once a change is certain, the joint tests only tell its kind.
    level = false_alarm * (1 if "moved" in verdicts else _JOINT_SHARE)
    shift, common, local = _jointly(before, after, matches, level)
    agree = verdicts.count("steady") > verdicts.count("unmatched")
    report = Changes("unchanged", items, threshold, tuple(notes), shift, common, local)
    if "moved" in verdicts or common or local:
        return attrs.evolve(report, status="changed")
    return report if agree else attrs.evolve(report, status="inconclusive")


def _eigenvalues(before: Identification, after: Identification, matches: Matches) -> list[Change]:
    errors, items = (errors_of(before), errors_of(after)), []
    for (i, j), verdict in matches.items():
        error = math.hypot(0 if i is None else errors[0][i], 0 if j is None else errors[1][j])
        old = None if i is None else complex(before.eigenvalues[i])
        new = None if j is None else complex(after.eigenvalues[j])
        items.append(Change("eigenvalue", old, new, error, verdict))
    return sorted(items, key=_position)


def _position(item: Change) -> list[tuple[float, float]]:
    return [(value.real, value.imag) for value in (item.before, item.after) if value is not None]


def _jointly(
    before: Identification, after: Identification, matches: Matches, level: float
) -> tuple[Estimate | None, bool, bool]:
    """Fit one relative shift to the matched values by generalized least squares.

    Return it, whether it is significant at `level`, and whether its residual is.
    """
    firsts, seconds = (Counter(pair[side] for pair in matches) for side in (0, 1))
    # A value that stands for two is a blend, and a conjugate repeats its partner.
    pairs = [
        (i, j)
        for i, j in matches
        if None not in (i, j) and firsts[i] == seconds[j] == 1 and before.eigenvalues[i].imag >= 0
        if abs(before.eigenvalues[i].real) > errors_of(before)[i]
    ]
    if len(pairs) < 2:
        return None, False, False
    i, j = np.transpose(pairs)
    old, new = before.eigenvalues[i].real, after.eigenvalues[j].real
    covariance = _covariance(before)[np.ix_(i, i)] + _covariance(after)[np.ix_(j, j)]
    sizes, moves = np.linalg.solve(np.linalg.cholesky(covariance), np.c_[old, new - old]).T
    shift, variance = sizes @ moves / (sizes @ sizes), 1 / (sizes @ sizes)
    misfit, spare = np.sum((moves - shift * sizes) ** 2), len(pairs) - 1
    if local := bool(chdtrc(spare, misfit) < level):
        # One weaker link lowers the mean too, so only what the least moved value has is shared.
        shifts, variances = new / old - 1, np.diag(covariance) / old**2
        least = np.argmin(np.abs(shifts) + 2 * np.sqrt(variances))
        shift, variance = shifts[least], variances[least]
    common = bool(chdtrc(1, shift**2 / variance) < level)
    return Estimate(float(shift), math.sqrt(variance)), common, local


def _covariance(result: Identification) -> Array:
    """Return the (k, k) covariance of the eigenvalues."""
    errors, joint = errors_of(result), result.spectrum.covariance
    correlation = np.eye(len(errors))
    if joint is not None and np.isfinite(joint).all() and not result.eigenvalues.imag.any():
        rows = np.cumsum([0, *(shape.size + shape.shape[1] for shape in result.shapes[:-1])])
        sizes = np.maximum(np.sqrt(np.abs(np.diag(joint)[rows])), errors)
        correlation = (1 - _SHRINKAGE) * joint[np.ix_(rows, rows)] / np.outer(sizes, sizes)
        np.fill_diagonal(correlation, 1)
    return correlation * np.outer(errors, errors)


def _moments(before: Identification, after: Identification, threshold: float) -> Iterator[Change]:
    later = {moment.order: moment for moment in after.moments}
    for old in before.moments:
        if (new := later.get(old.order)) is None:
            continue
        pairs = ((before, old), (after, new))
        if any(m.heuristic or (m.stderr is None and not r.modes.complete) for r, m in pairs):
            continue
        errors = (max(m.stderr or 0, m.order * ROUNDING * abs(m.value)) for m in (old, new))
        error = max(math.hypot(*errors), np.finfo(float).tiny)
        verdict: Verdict = "moved" if abs(new.value - old.value) > threshold * error else "steady"
        yield Change(f"M{old.order}", old.value, new.value, error, verdict)
