"""The residual of a model's modes against the measured ones, and its Jacobian.

For K v = λ M v with VᵀMV = I, first-order perturbation gives

    dλⱼ = vⱼᵀ (dK − λⱼ dM) vⱼ        dvⱼ = Σᵢ vᵢ · vᵢᵀ (dK − λⱼ dM) vⱼ / (λⱼ − λᵢ).

Modes whose eigenvalues the data cannot tell apart are left out of that sum, and mix freely.
"""

import attrs
import numpy as np

from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.fitting.observations import FLOOR, Observations
from netident.analysis.graph.fitting.pairing import pair
from netident.values.base import Array

# A mode that is faint at the sensors has its errors magnified with it, up to this many times.
_MOST_MAGNIFIED = 400.0


@attrs.frozen(eq=False)
class Comparison:
    """N observations of k modes at p sensors, against a model of t weights and n masses.

    Attributes:
        observations: What was measured.
        residual: (N,) measured less modelled.
        jacobian: (N, t + n) by the weights, then by the logarithms of the masses.
        by_scale: (N,) by the logarithm of a factor on all weights.
        by_gain: (N, p) by the logarithms of the gains.
        by_mix: (N, any) by the share of a mode in another of the same eigenvalue.
        sizes: (N,) how large each observation would typically be.
        gains: (p,).
        vectors: (k, n) the model's whole shape for each measured mode, times M^(1/2).
        missed: The model's eigenvalues that were not measured.
    """

    observations: Observations
    residual: Array
    jacobian: Array
    by_scale: Array
    by_gain: Array
    by_mix: Array
    sizes: Array
    gains: Array
    vectors: Array
    missed: Array

    def carried_from(self, earlier: "Comparison") -> Array:
        """Return (N, N′): how an error that the model made `earlier` shows in this residual.

        Both errors are in units of `sizes`, and pass from mode to mode by the shapes' overlap.
        """
        now, then = self.observations, earlier.observations
        overlap = self.vectors @ earlier.vectors.T
        value, shape = np.zeros((2, 1 + len(now.rows), 1 + len(then.rows)))
        value[0, 0] = 1
        shape[1:, 1:] = now.rows[:, None] == then.rows
        carried = np.kron(overlap**2, value) + np.kron(overlap, shape)
        return np.pad(carried, ((0, len(now.repeats)), (0, len(then.repeats))))


def compare(observations: Observations, model: Model, gains: Array | None) -> Comparison:
    """Linearize the measured modes about a model. The gains are fitted if they are None."""
    data, rows = observations.data, observations.rows
    levels, vectors = model.modes()
    pairs, _, gains = pair(data, levels, vectors[rows], gains)
    seen, shapes, own = gains[:, None] * vectors[rows], data.shapes.T, levels[pairs]

    gaps = own[:, None] - levels
    near = np.abs(gaps) <= 3 * data.stderr[:, None] + FLOOR * abs(levels[-1])
    near[:, pairs] |= data.groups[:, None] == data.groups
    mixes = _mixes(shapes, seen, near, pairs)
    whole, modelled = mixes @ vectors.T, mixes @ seen.T
    amplitudes = np.linalg.norm(shapes, axis=1) / np.linalg.norm(modelled, axis=1).clip(FLOOR)

    # (k, p, n): how each shape answers a force at each node.
    response = (amplitudes[:, None] / np.where(near, np.inf, gaps))[:, None] * seen @ vectors.T
    strains, inertia = model.across(vectors[:, pairs].T), -own[:, None] * model.masses
    first, second = observations.repeats.T
    by_weight = observations.laid_out(
        strains**2,
        model.across(response) * model.across(whole)[:, None],
        strains[first] * strains[second],
    )
    motions = vectors[:, pairs].T
    by_mass = observations.laid_out(
        inertia * motions**2,
        response * (inertia * whole)[:, None],
        inertia[first] * motions[first] * motions[second],
    )
    # The masses keep their mean.
    by_mass -= np.outer(by_mass.sum(axis=1), model.masses / model.size)

    # The factor and the gains act on the measured shape. That keeps the fit linear in the
    # model's, whose direction swings widely if it is faint at the sensors.
    count, sensors = shapes.shape
    by_gain = observations.laid_out(np.zeros((count, sensors)), shapes[..., None] * np.eye(sensors))
    mode, other = np.nonzero(near & (near.sum(axis=1, keepdims=True) > 1))
    mixed = np.zeros((count, sensors, len(mode)))
    across = seen.T[other] - modelled[mode] * mixes[mode, other][:, None]
    mixed[mode, :, np.arange(len(mode))] = across * amplitudes[mode, None].clip(0, _MOST_MAGNIFIED)
    typical = np.abs(seen).max(initial=FLOOR)
    magnified = amplitudes.clip(0, _MOST_MAGNIFIED / typical) / np.sqrt(model.size)
    return Comparison(
        observations=observations,
        residual=observations.laid_out(data.values - own, shapes - amplitudes[:, None] * modelled),
        jacobian=np.hstack([by_weight, by_mass]),
        by_scale=observations.laid_out(own, 0 * shapes),
        by_gain=by_gain,
        by_mix=observations.laid_out(np.zeros((count, len(mode))), mixed),
        sizes=observations.laid_out(data.values, np.outer(magnified, gains), data.values[first]),
        gains=gains,
        vectors=whole * np.sqrt(model.masses),
        missed=np.delete(levels, pairs),
    )


def _mixes(shapes: Array, seen: Array, near: Array, pairs: Array) -> Array:
    """Return (k, n) unit rows: the mix of the `near` modes that comes closest to each shape."""
    mixes = np.eye(near.shape[1])[pairs]
    mixes[np.sum(shapes * seen.T[pairs], axis=1) < 0] *= -1
    for j in np.flatnonzero(near.sum(axis=1) > 1):
        basis = seen[:, near[j]]
        ridge = FLOOR**1.5 * np.abs(seen).max(initial=1) ** 2 * np.eye(basis.shape[1])
        if (mix := np.linalg.solve(basis.T @ basis + ridge, basis.T @ shapes[j])).any():
            mixes[j, near[j]] = mix / np.linalg.norm(mix)
    return mixes
