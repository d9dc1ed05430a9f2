"""`reconstruct`: which hypotheses to search, and what to conclude from the networks found."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from netident.analysis.graph.fitting.drawing import Drawing
from netident.analysis.graph.fitting.model import require_flag
from netident.analysis.graph.modal import modal_data, require_result
from netident.analysis.graph.reconstruction import hypotheses
from netident.analysis.graph.reconstruction.candidates import Hypothesis
from netident.analysis.graph.reconstruction.description import described, no_fit
from netident.analysis.graph.reconstruction.directed import directed
from netident.analysis.graph.reconstruction.doubts import Verdict
from netident.analysis.graph.reconstruction.report import Reconstruction, Status
from netident.analysis.graph.reconstruction.search import MAX_SOUGHT_NODES, Found, search
from netident.errors import InputError
from netident.support.checks import whole
from netident.support.progress import progress
from netident.values import Identification, Note

MAX_FITTED_NODES = 120
_WELL_TESTED = 2.5  # spare equations, past which a network that stands alone ends the search


def reconstruct(
    result: Identification,
    drawing: Any = None,
    ground: Hashable | None = None,
    masses: bool = False,
    *,
    seed: int = 0,
) -> Reconstruction:
    """Return the whole network behind a result: its nodes, edges and weights, hidden ones too.

    With no drawing, it is the sparsest undirected network that has the result's modes. A directed
    network needs a sensor at every node.

    Args:
        result: What the default pipeline gave, or a stored copy.
        drawing: The undirected network as drawn, as `locate` takes it. Its edges are fitted, and
            its weights are only a start. Part of the spectrum may then be enough.
        ground: The label of a node that is held fixed. With no drawing, a network without a zero
            eigenvalue gets one named `ground`.
        masses: Whether to fit a mass to each node, so that L = M⁻¹K. Their mean is 1.
        seed: Fixes the search's random starts.

    >>> chain = ni.Network.from_edges([("a", "b", 1), ("b", "c", 2), ("c", "d", 0.5)])
    >>> options = {"sensors": ["a", "c"], "samples": 200, "dt": 0.3, "noise": 0.001, "seed": 0}
    >>> result = ni.identify(ni.simulate(chain, "oscillator", **options), "oscillator")
    >>> network = ni.reconstruct(result)
    >>> network.status, [(*edge[:2], round(edge.weight, 1)) for edge in network.edges]
    ('unique', [('a', 'hidden-1', 1.0), ('c', 'hidden-1', 2.0), ('c', 'hidden-2', 0.5)])
    """
    require_result(result, "result")
    require_flag(masses)
    rng = np.random.default_rng(whole("seed", seed, 0))
    plan = None if drawing is None else Drawing.of(drawing, ground)
    if plan is not None:
        whole("The number of nodes of a drawing to fit", len(plan.labels), 1, MAX_FITTED_NODES)
        plan.rows(result.measured)
    elif ground is not None and str(ground) in map(str, result.measured):
        raise InputError(f"The ground {ground!r} is held fixed, but it is measured.")
    if reason := _obstacle(result, plan):
        return _without_network(result, "withheld", Note("too-little", reason))

    data = modal_data(result)
    count = len(data.values)
    everywhere = plan is None and count == len(result.measured) == (result.nodes or count)
    if result.eigenvalues.imag.any():
        if everywhere:
            return directed(result, ground)
        message = (
            "An eigenvalue is complex, so the network is directed. That takes a sensor at every "
            "node, every eigenvalue, and no drawing."
        )
        status: Status = "withheld" if plan is None else "unexplained"
        return _without_network(result, status, Note("directed", message))

    if plan is None:
        kinds = hypotheses.free(result, data, ground=ground is not None, masses=masses)
    else:
        kinds = hypotheses.drawn(data, plan, masses=masses)
    verdict = _searched(kinds, rng)
    fits = verdict is not None and verdict.best.fits
    if everywhere and not result.undirected and (not fits or (verdict and verdict.doubts)):
        answer = directed(result, ground)
        if answer.edges or not fits:
            return answer
    if verdict is None:
        return _without_network(result, "unexplained", no_fit(result, plan, masses=masses))
    return described(verdict, result, plan, ground)


def _obstacle(result: Identification, plan: Drawing | None) -> str:
    """Return why the result cannot give a network, or nothing."""
    if result.status == "unreliable":
        return "The result is unreliable. Its notes say why."
    if len(result.eigenvalues) < 2:
        return "It takes two eigenvalues or more. The preset 'default' finds a small network's."
    sensors = len(modal_data(result).nodes)
    if not sensors:
        return (
            "The result has no mode shapes with errors. Identify the recording again, with the "
            "preset 'default'."
        )
    if plan is None and sensors == 1:
        return "One sensor shows no mode shapes. Measure more nodes, or give a drawing."
    size = result.nodes or int(result.spectrum.multiplicities.sum())
    if plan is None and size > max(sensors, MAX_SOUGHT_NODES):
        return f"Hidden nodes are sought in at most {MAX_SOUGHT_NODES} nodes. Give a drawing."
    return ""


def _searched(kinds: Iterable[Hypothesis], rng: np.random.Generator) -> Verdict | None:
    """Search one hypothesis after another, until a network stands alone."""
    found: list[Found] = []
    verdict = None
    with progress("reconstruct") as show:
        for kind in kinds:
            if verdict is None or _is_worth_trying(kind, verdict):
                found += search(kind, rng, show, effort=0.5 if found else 1.0).found
                verdict = Verdict.of(found)
    return verdict


def _is_worth_trying(kind: Hypothesis, verdict: Verdict) -> bool:
    known = verdict.best.hypothesis
    if not verdict.best.fits:
        return True
    if kind.surplus:
        # Another value may be the surplus one, and a hidden node may be only a false value.
        return kind.direct or bool(known.surplus)
    unsure = bool(verdict.doubts) or verdict.best.fit.spare < _WELL_TESTED
    return unsure and (kind.size == known.size or not known.counted)


def _without_network(result: Identification, status: Status, note: Note) -> Reconstruction:
    return Reconstruction(status=status, notes=(note,), measured=result.measured)
