"""Results built from chosen numbers, with no identification in between."""

import numpy as np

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
