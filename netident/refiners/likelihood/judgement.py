"""Which modes of a fit are eigenvalues: one confidence from their signs, and twins merged.

A likelihood ratio compares a mode with noise. It cannot compare it with a cause that the model
lacks, and enough modes fit any such cause. The confidence is therefore a logistic regression on the
`signs`, fitted to random problems by `tests/benchmarks/fit_judgement.py`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from netident.numerics.stabilization import Stabilization
from netident.refiners.likelihood import moves
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.inference import Errors, errors
from netident.refiners.likelihood.modes import eigenvalues, likeness, modes_of
from netident.refiners.likelihood.signs import (
    by_mode,
    energies,
    hints_at_a_term,
    neighbours,
    pole_energies,
    repeats,
    signs,
    strengths,
)
from netident.support.arrays import Array

# The log odds of a mode with no sign, and what each sign takes off them.
INTERCEPT = 6.33
WEIGHTS = {
    "weak": 3.01,
    "unstable": 0.96,
    "unconfirmed": 1.37,
    "twin": 2.09,
    "shared-peak": 1.32,
    "overshadowed": 0.57,
    "close": 1.73,
    "negative": 4.86,
    "damping": 1.52,
    "background": 2.33,
    "company": 0.88,
}
# A value is firm from this confidence.
FIRM = 0.9

REASONS = {
    "weak": "barely rise above the noise",
    "unstable": "are not stable over the orders of a fit with free poles",
    "unconfirmed": "are strong, yet a fit with free poles does not find them",
    "twin": "share their peak and their shape with a stronger mode",
    "shared-peak": "share their peak with a stronger mode, in a fit with several such",
    "overshadowed": "are faint, and lie on the flank of a strong mode",
    "close": "lie unusually close to a stronger mode",
    "negative": "are negative, as an offset or drift would make them",
    "damping": "decay far faster or slower than the unit's other modes",
    "background": "make no peak, and may stand for the background or for drift",
    "company": "come from a fit in which other modes are plainly false",
    "blurred": "have errors too large to place them",
    "untested": "use up the samples, so that no larger model could be tried",
    "aliased": "are too fast for the sampling period",
    "outside": "lie outside the band",
}

# A value whose error is this share of its size, or of the spectrum's, is only tentative.
_BLURRED = 0.15
# Two shapes are alike if the square of their cosine is above this.
_ALIKE = 0.9
# A pole that decays by e to this power in a sample is seen in one sample only.
_FLEETING = 4.0
# An integrator's error, or any smooth misfit of a precise record, makes modes below this share of
# the energy. A record is precise if the fit leaves less than the second share.
_FAINT, _PRECISE = 1e-6, 1e-10


class Eigenvalue(NamedTuple):
    """One distinct value. Both of a conjugate pair are listed.

    Attributes:
        factor: (J,) so that its error from noise is this times white noise.
        further: Its error from all else.
        shapes: (nodes, multiplicity) over the channels' scales.
        shape_factors: (nodes, multiplicity, J) likewise.
        mode: The strongest of the modes that it stands for, or −1.
        confidence: The chance that it is an eigenvalue.
        doubt: Why it is only tentative, as a key of `REASONS` or a term's name; or an empty string.
    """

    value: complex
    factor: Array
    further: float
    shapes: Array
    shape_factors: Array
    mode: int
    confidence: float
    doubt: str

    @property
    def stderr(self) -> float:
        return float(np.hypot(np.linalg.norm(self.factor), self.further))


def confidence(found: dict[str, Array]) -> Array:
    """Return (n,) the chance that each mode is an eigenvalue, given its signs."""
    return expit(INTERCEPT - sum(WEIGHTS[name] * sign for name, sign in found.items()))


def doubted(witness: Stabilization, fit: Fit) -> Array:
    """Return (n,): True for the modes, and both halves of the pairs, that may stand for a term."""
    if not fit.model.order:
        return np.zeros(0, bool)
    low = (confidence(signs(errors(fit, quick=True), witness)) < FIRM) | hints_at_a_term(fit)
    return by_mode(fit, np.logical_or.reduceat(low, np.flatnonzero(~fit.model.imaginary)))


def judge(found: Errors, witness: Stabilization, given: Array) -> list[Eigenvalue]:
    """Return the eigenvalues of a fit. `given` has a doubt, or an empty string, for each mode."""
    fit = found.fit
    values = _of_modes(found, witness, given) if fit.model.order else []
    for term in fit.model.terms:
        for value, factor, shapes in term.eigenvalues(found):
            unknown = np.full((*shapes.shape, len(factor)), np.nan)
            least = 1e-10 * abs(value)
            values.append(Eigenvalue(complex(value), factor, least, shapes, unknown, -1, FIRM, ""))
    if not values:
        return values
    # Samples taken after the signal has died resolve nothing more.
    lasting = -fit.poles.real.max(initial=-np.inf) * fit.data.span if fit.model.order else 0
    size = np.median([abs(each.value) for each in values])
    size = max(size, fit.data.resolution * max(1, lasting / 5))
    return [
        each._replace(doubt="blurred") if not each.doubt and _is_blurred(each, size) else each
        for each in values
    ]


def _is_blurred(each: Eigenvalue, size: float) -> bool:
    # A value far beyond the others, with an error as large as they are, often stands for a direct
    # path from the input. So more is asked of it.
    share = _BLURRED if each.stderr < size else _BLURRED / 3
    return not each.stderr < share * max(size, abs(each.value))


def _of_modes(found: Errors, witness: Stabilization, given: Array) -> list[Eigenvalue]:
    fit, model, modes = found.fit, found.fit.model, modes_of(found.fit.model)
    seen = signs(found, witness)
    chances = np.where(modes.pinned, 1.0, confidence(seen))
    worst = np.argmax([WEIGHTS[name] * sign for name, sign in seen.items()], axis=0)
    doubts = np.where(chances < FIRM, np.array(list(seen), object)[worst], "")
    doubts = np.where(given == "", _out_of_reach(fit, doubts), given)
    doubts[modes.pinned] = ""

    # Modes that are false, but far above the noise, have hidden a misfit from the errors.
    hidden = (1 - chances) * np.clip(np.log10(strengths(fit)), 0, 1)
    widening = np.sqrt(1 + 2 * np.minimum(hidden.sum() - hidden, 3))
    values, factor = eigenvalues(model), found.values * widening[:, None]
    shape_factors, own = found.of(modes, "shapes") * widening[:, None], energies(fit)
    # The unit's matrices and the times are themselves rounded.
    least = 1e-13 * max(np.abs(values).max(), fit.pencil.rate / fit.pencil.gain)

    further = np.hypot(found.systematic * widening, _shifts_by_artefacts(fit, doubts != ""))

    listed = []
    for members, counted in _groups(found, doubts != ""):
        weights = _weights(factor[members], own[members], twins=len(counted) < len(members))
        weights = 1.0 * modes.pinned[members] if modes.pinned[members].any() else weights
        value = complex(weights @ values[members])
        real = values[members].imag.min() <= 0 <= values[members].imag.max()
        value = complex(value.real) if real else value
        scatter = np.sqrt(weights @ np.abs(values[members] - value) ** 2)
        # The halves of a pair are one claim.
        judged = members if real else model.groups[np.sum(~model.imaginary[: members[0] + 1]) - 1]
        best = judged[(np.argmax if real else np.argmin)(chances[judged] + (doubts[judged] == ""))]
        listed.append(
            Eigenvalue(
                value,
                weights @ factor[members],
                math.hypot(weights @ further[members], scatter, least),
                (modes.shapes if real else model.complex(modes.shapes))[:, counted],
                (
                    shape_factors
                    if real
                    else model.complex(shape_factors.swapaxes(1, 2)).swapaxes(1, 2)
                )[:, counted],
                int(members[np.argmax(own[members])]),
                float(chances[best]),
                str(doubts[best]),
            )
        )
    return listed


def _shifts_by_artefacts(fit: Fit, doubtful: Array) -> Array:
    """Return (n,) how far the misfit behind a precise record's faint, doubtful modes may move λ."""
    own = energies(fit)
    artefacts = own[doubtful & (own < _FAINT * fit.energy)].sum() * (fit.misfit < _PRECISE)
    widths = np.abs(fit.poles[:, 0].real) / fit.sensitivities
    return np.sqrt(artefacts / (own + artefacts + 1e-300)) * widths * ~modes_of(fit.model).pinned


def _out_of_reach(fit: Fit, doubts: Array) -> Array:
    """Return the doubts, with those added for modes that these samples cannot place."""
    data, doubts = fit.data, doubts.copy()
    rates = pole_energies(fit).rates[:, 0]
    if any(term.flexible for term in fit.model.terms):
        doubts[energies(fit) < min(fit.misfit, _FAINT) * fit.energy] = "weak"
    # A complex λ can put one pole anywhere, even on a tone that never decays.
    decays = np.abs(pole_energies(fit).rates.real) * data.span
    doubts[fit.model.paired & (decays[:, 0] < 0.1) & (decays.max(axis=1) > 10)] = "hum"
    if not (moves.has_room(fit, 1) or fit.exact or fit.model.order == data.problem.nodes):
        doubts[:] = "untested"
    if not data.discrete:
        fast = (np.abs(rates.imag) > 0.97 * np.pi) | (-rates.real > _FLEETING)
        # Only a mode that is really there shows that the sampling is too slow.
        doubts[fast & ((doubts == "") | (energies(fit) > 0.01 * fit.energy))] = "aliased"
    if data.problem.band is not None:
        low, high = np.abs(rates.imag) + np.abs(rates.real), np.abs(rates) - np.abs(rates.real)
        doubts[(low < data.band[0]) | (high > data.band[1])] = "outside"
    return doubts


def _groups(found: Errors, doubtful: Array) -> list[tuple[Array, Array]]:
    """Return the modes of each distinct value, and those that count towards its multiplicity.

    A doubtful mode joins the strongest one with whose peak and shape it is a twin.
    """
    fit, own = (
        found.fit,
        energies(found.fit) - 1e-9 * energies(found.fit) * found.fit.model.imaginary,
    )
    model, alike = fit.model, likeness(fit.model) > _ALIKE
    twins = (neighbours(found) > 0.5) & alike & doubtful[:, None] & (own > own[:, None])
    twins &= fit.resonant[:, None] & ((own < 100 * own[:, None]) | model.paired[:, None])
    # A pair that joins a real mode, or its other half, does so as a whole.
    halves = model.same_group
    twins &= ~model.paired | halves
    twins &= own == (own * twins).max(axis=1, keepdims=True)
    joined = repeats(found) | twins | (halves & twins.any(axis=1, keepdims=True))
    count, labels = connected_components(joined, directed=False)
    groups = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        members = members[np.argsort(-own[members], kind="stable")]
        # Only in a directed network can a repeated value have a single shape.
        again = (
            np.tril(alike[np.ix_(members, members)], -1).any(axis=1) & fit.data.problem.undirected
        )
        extra = (doubtful[members] | again) & (np.arange(len(members)) > 0)
        groups.append((members, members[~extra]))
    return groups


def _weights(factors: Array, own: Array, *, twins: bool) -> Array:
    """Return the weights with which modes are averaged into one value."""
    if twins:
        return own / own.sum()
    sizes = np.linalg.norm(factors, axis=1) + 1e-300
    # Halves of a defective eigenvalue err in opposite ways, so their plain mean is best.
    options = [np.ones(len(sizes)), (sizes.min() / sizes) ** 2]
    return min((each / each.sum() for each in options), key=lambda w: np.linalg.norm(w @ factors))
