"""Results built from chosen numbers, with no identification in between."""

import attrs
import numpy as np
from scipy.linalg import block_diag, eigh

import netident as ni
from netident import verdict

UNIT = ni.dynamics.Consensus()


def stated(values, *, nodes=None, undirected=False, measured=0, stderr=1e-9, **fields):
    """Return the result of a refiner that found `values`, at `measured` nodes."""
    decay = np.outer(0.9 ** np.arange(60), np.ones(measured))
    recording = ni.Recording(decay, dt=1) if measured else None
    problem = ni.Problem(recording, UNIT, nodes=nodes, undirected=undirected)
    errors = None if stderr is None else np.broadcast_to(stderr, len(values))
    spectrum = ni.Spectrum(values, stderr=errors, **fields)
    return verdict.conclude(problem, ni.Modes([]), ni.Candidates([]), spectrum, spectrum, {})


def exact(network, **known):
    """Return what the pipeline makes of a network's exact modes."""
    estimator = ni.estimators.Exact(network=network)
    return ni.Pipeline(UNIT, estimator=estimator, refiner=None).run(**known)


def observed(
    network, sensors, *, seed, error=1e-3, gains=1.0, grounding=0.0, masses=1.0, drop=(), **known
):
    """Return a result of a network's true modes plus Gaussian errors, with their covariance.

    Modes that the sensors cannot see are left out, and so are the distinct values in `drop`.
    """
    rng = np.random.default_rng(seed)
    rows = [network.labels.index(sensor) for sensor in sensors]
    laplacian = network.laplacian().toarray() + np.diag(np.broadcast_to(grounding, network.nodes))
    levels, vectors = eigh(laplacian, np.diag(np.broadcast_to(masses, network.nodes)))
    groups = np.split(np.arange(len(levels)), 1 + np.flatnonzero(np.diff(levels) > 1e-8))
    values, shapes, sizes = [], [], []
    for number, group in enumerate(groups):
        basis, strengths, _ = np.linalg.svd(vectors[rows][:, group], full_matrices=False)
        basis = np.reshape(gains, (-1, 1)) * basis[:, strengths > 1e-3]
        if number in drop or not basis.size:
            continue
        shape = basis @ (np.eye(basis.shape[1]) + rng.uniform(-0.3, 0.3, (basis.shape[1],) * 2))
        shape /= shape[np.abs(shape).argmax(axis=0), range(shape.shape[1])]
        spread = error * (shape != 1) * (np.reshape(gains, (-1, 1)) != 0)
        values.append(levels[group[0]] + error * rng.standard_normal())
        shapes.append(shape + spread * rng.standard_normal(shape.shape))
        # The shapes of a repeated value share its one error.
        own = np.diag(np.vstack([np.zeros(shape.shape[1]), spread]).T.ravel() ** 2)
        own[:: len(rows) + 1, :: len(rows) + 1] = error**2
        sizes.append(own)
    result = stated(
        values,
        stderr=error,
        measured=len(sensors),
        multiplicities=[shape.shape[1] for shape in shapes],
        shapes=shapes,
        covariance=block_diag(*sizes),
        **{"undirected": True, **known},
    )
    return attrs.evolve(result, measured=tuple(sensors))


def with_surplus(result, value, shape, error=1e-3):
    """Return a result with one more value, which has this shape."""
    spectrum = result.spectrum
    more = ni.Spectrum(
        [*spectrum.values, value],
        stderr=[*spectrum.stderr, error],
        multiplicities=[*spectrum.multiplicities, 1],
        shapes=[*spectrum.shapes, np.c_[shape]],
        covariance=block_diag(spectrum.covariance, error**2 * np.eye(1 + len(shape))),
    )
    return attrs.evolve(result, spectrum=more)


def altered(network, factors=(), *, rough=0.0, scale=1.0, seed=0):
    """Return a network with (source, target, factor) changes, and all weights off by `rough`."""
    errors = np.triu(np.random.default_rng([seed, 5]).normal(0, rough, (network.nodes,) * 2))
    weights = scale * network.weights.toarray() * np.exp(errors + errors.T)
    for *ends, factor in factors:
        a, b = map(network.labels.index, ends)
        weights[[a, b], [b, a]] *= factor
    return ni.Network(weights, network.labels)
