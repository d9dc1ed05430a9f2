"""Shear frames as accelerometers record real ones, with many departures from the model at once.

Each has unequal masses, a damping that the unit only guesses, frequencies that wander or soften,
resonances from outside the chain, coloured forces, and sensors that drift, bend and are decimated.
"""

import numpy as np
from scipy import signal

import netident as ni


def draw_structure(seed):
    """Return a recording, its unit, the keywords of `identify`, and the true eigenvalues."""
    rng = np.random.default_rng([seed, 77])
    floors, how = int(rng.integers(3, 8)), str(rng.choice(["ambient", "ambient", "driven", "free"]))
    links, masses = rng.uniform(0.7, 1.3, floors), rng.uniform(0.8, 1.2, floors)
    stiffness = np.diag(links + np.append(links[1:], 0))
    stiffness -= np.diag(links[1:], 1) + np.diag(links[1:], -1)
    truth, shapes = np.linalg.eigh(stiffness / np.sqrt(np.outer(masses, masses)))
    shapes /= np.sqrt(masses)[:, None]

    # Two steps a sample, and then a decimation filter.
    dt = rng.uniform(0.6, 2.2) / np.sqrt(truth[-1])
    samples = int(
        rng.integers(*{"ambient": (4000, 12000), "driven": (2000, 8000)}.get(how, (800, 2000)))
    )
    foreign = int(rng.integers(0, 4))
    turns = np.sqrt(np.append(truth, rng.uniform(truth[0], 1.6 * truth[-1], foreign))) * dt / 2
    shapes = np.hstack([shapes, rng.normal(0, 0.03, (floors, foreign))])
    ratio = 10 ** rng.uniform(-2.5, -1.7)
    poles = turns * (1j - ratio * np.exp(rng.normal(0, 0.4, len(turns))))

    forces, inputs = _forces(rng, how, 2 * samples, shapes, masses)
    motion = _respond(rng, poles, forces, how)
    phases = np.exp(1j * rng.normal(0, 0.03, shapes.shape))
    values = (motion * turns @ (shapes * phases).T).imag
    values += rng.normal(0, 0.01, floors) * values**2 / np.abs(values).max()
    values += values.std() * 10 ** rng.uniform(-2.5, -1) * rng.normal(size=values.shape)
    if how != "free":
        walk = rng.normal(size=values.shape).cumsum(axis=0) / np.sqrt(len(values))
        values += values.std() * rng.choice([0, 0.3, 2]) * walk
    values = values[::2] if how == "free" else signal.decimate(values, 2, axis=0)
    inputs = None if inputs is None else signal.decimate(inputs, 2, axis=0)

    count = floors if rng.random() < 0.6 else rng.integers(1, floors)
    sensors = np.sort(rng.choice(floors, count, replace=False))
    values = values[:, sensors] * rng.uniform(0.8, 1.2, count)
    recording = ni.Recording(values, dt=dt, inputs=inputs, derivatives=0 if how == "free" else 2)
    guess = ratio * np.exp(rng.normal(0, 0.7, 2))
    unit = ni.dynamics.Oscillator(
        frequency=0, damping=guess[0] * truth[0] ** 0.5, velocity=guess[1] / truth[-1] ** 0.5
    )
    known = {"undirected": bool(rng.integers(2)), "calibrate": ["damping"][: rng.integers(2)]}
    return recording, unit, known, truth


def _forces(rng, how, steps, shapes, masses):
    """Return the (steps, modes) forces, and the measured input or None."""
    if how == "free":
        return np.eye(steps, 1) * rng.uniform(0.3, 1, shapes.shape[1]), None
    colour = signal.butter(int(rng.integers(1, 3)), rng.uniform(0.1, 0.6))
    forces = signal.lfilter(*colour, rng.normal(size=(steps, len(shapes) + 1)), axis=0)
    bursts = np.exp(rng.uniform(0, 1) * np.sin(rng.uniform(5, 30) * np.linspace(0, 1, steps)))
    main, others = forces[:, :1] * bursts[:, None], forces[:, 1:] @ shapes
    entry = masses @ shapes if rng.random() < 0.5 else shapes[rng.integers(len(shapes))]
    # A resonance outside the chain is driven as hard as any, but hardly reaches the sensors.
    entry[len(shapes) :] = 1
    share = 10 ** rng.uniform(*((-1, 0.5) if how == "ambient" else (-2.5, -1)))
    return main * entry + share * others, main if how == "driven" else None


def _respond(rng, poles, forces, how):
    """Return each mode's complex amplitude, as its frequency wanders and softens."""
    steps = len(forces)
    linear = np.column_stack(
        [signal.lfilter([1], [1, -z], f) for z, f in zip(np.exp(poles), forces.T, strict=True)]
    )
    size = np.abs(linear) / np.abs(linear).max(axis=0)
    wander = np.sin(rng.uniform(2, 15) * np.linspace(0, 1, steps) + rng.uniform(0, 7))[:, None]
    wander *= rng.uniform(0, 0.004) * (how != "free")
    rates = 1j * poles.imag * (1 + wander - rng.uniform(0, 0.012) * size)
    rates += poles.real * (1 + rng.uniform(-0.4, 0.8) * size)
    motion = np.zeros((steps + 1, len(poles)), complex)
    for step, multiplier in enumerate(np.exp(rates)):
        motion[step + 1] = multiplier * motion[step] + forces[step]
    return motion[1:]
