"""L = V Λ V⁻¹, where every node is measured. It needs no scaling, and no symmetry."""

from collections.abc import Hashable

import numpy as np

from netident.analysis.graph.fitting.drawing import listed
from netident.analysis.graph.modal import CLEAR
from netident.analysis.graph.reconstruction.description import ground_label
from netident.analysis.graph.reconstruction.doubts import OPEN
from netident.analysis.graph.reconstruction.report import Reconstruction
from netident.analysis.graph.wiring import Edge
from netident.values import Identification, Note
from netident.values.base import Array

_MOST_CONDITION = 1e6


def directed(result: Identification, ground: Hashable | None) -> Reconstruction:
    """Return the network of a result that has as many modes as sensors."""
    found, nodes = _weights(result), result.measured
    if isinstance(found, str):
        note = Note("too-little", found)
        return Reconstruction(status="withheld", notes=(note,), measured=nodes)
    weights, errors, gained = found
    present = np.abs(weights) > CLEAR * errors
    typical = np.median(np.abs(weights[present])) if present.any() else 0.0
    pairs = np.c_[~np.eye(len(nodes), dtype=bool), np.zeros(len(nodes), bool)]
    vague = (CLEAR * errors > OPEN * typical) & ~present & pairs
    negative = present & (weights < 0) & pairs
    # Any n modes at n sensors give some matrix. Only zeros in it show that no node is hidden.
    zeros = np.sum(pairs & ~present & ~vague)
    if result.nodes is None and (len(result.tentative) or negative.any() or zeros < 2):
        message = (
            "A directed network needs a sensor at every node, and the result does not show that "
            f"there are only {len(nodes)}. If so, say it with nodes (--nodes)."
        )
        return Reconstruction(status="withheld", notes=(Note("directed", message),), measured=nodes)

    labels = (*nodes, ground_label(ground, nodes))
    edges = tuple(
        Edge(labels[source], labels[target], *map(float, pair))
        for source, target in np.argwhere(present.T)
        for pair in [(weights[target, source], errors[target, source])]
    )
    notes = []
    if not gained:
        message = "With no single zero mode to give their gains, the sensors are taken as alike."
        notes.append(Note("gains", message))
    if vague.any():
        which = listed([f"{labels[source]} -> {labels[to]}" for to, source in np.argwhere(vague)])
        message = f"These may be edges too: {which}. Record more runs, or with less noise."
        notes.append(Note("open-weights", message))
    grounded = bool(present[:, -1].any())
    return Reconstruction(
        status="ambiguous" if vague.any() else "unique",
        nodes=labels[: len(nodes) + grounded],
        edges=edges,
        notes=tuple(notes),
        measured=nodes,
        ground=labels[-1] if grounded else None,
        directed=True,
    )


def _weights(result: Identification) -> tuple[Array, Array, bool] | str:
    """Return the weights of a result with n modes at n nodes, or why they are not settled.

    Returns:
        The (n, n + 1) influence of each node, and last of the ground, on each node; its standard
        errors; and whether a zero mode gave the sensors' gains. If not, they are taken as alike.
    """
    spectrum = result.spectrum
    shapes = np.hstack(spectrum.shapes)
    values = np.repeat(spectrum.values, [shape.shape[1] for shape in spectrum.shapes])
    size = len(values)
    assert spectrum.covariance is not None
    rows = np.abs(shapes).max(axis=1, keepdims=True)
    if not rows.all() or np.linalg.cond(shapes / rows) > _MOST_CONDITION:
        return "The mode shapes are not independent, as where a sensor is dead or L is defective."

    levels, axes = np.linalg.eigh(spectrum.covariance)
    root = (axes * np.sqrt(levels.clip(0))).reshape(size, 1 + size, -1)
    errors = np.tensordot(_to_complex(values), root, 1).T
    by_value, by_shape = errors[:, 0], errors[:, 1:]
    inverse = np.linalg.inv(shapes)
    matrix = shapes * values @ inverse
    changes = (by_shape * values - matrix @ by_shape + shapes * by_value[:, None]) @ inverse

    slack = np.maximum(CLEAR * np.linalg.norm(by_value, axis=0), 1e-6 * np.abs(values).max())
    zeros = np.flatnonzero(np.abs(values) <= slack)
    if gained := len(zeros) == 1:
        gains = shapes[:, zeros[0]]
        relative = by_shape[:, :, zeros[0]] / gains
        changes = changes + matrix * (relative[:, None] - relative[..., None])
        matrix, changes = (each * gains / gains[:, None] for each in (matrix, changes))
    weights, changes = (
        np.concatenate([-each * (1 - np.eye(size)), each.sum(axis=-1, keepdims=True)], axis=-1).real
        for each in (matrix, changes)
    )
    weights[:, -1] *= not len(zeros)
    return weights, np.linalg.norm(changes, axis=0) + 1e-9 * np.abs(values).max(), gained


def _to_complex(values: Array) -> Array:
    """Return the (n, n) map from the parts that a covariance holds to the modes themselves.

    Of a conjugate pair, it holds the real parts under the first and the imaginary under the second.
    """
    parts = np.eye(len(values), dtype=complex)
    for upper in np.flatnonzero(values.imag > 0):
        rank = np.sum(values[:upper] == values[upper])
        lower = np.abs(values - values[upper].conjugate()).argmin() + rank
        parts[np.ix_([lower, upper], [lower, upper])] = [[1, -1j], [1, 1j]]
    return parts
