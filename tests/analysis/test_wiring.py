"""Wiring from true modes plus errors of a known covariance, so that every answer is known."""

import json
from itertools import pairwise
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest
from scipy import stats

import netident as ni
from netident.plots.style import new_figure
from tests.analysis.results import observed

GAINS = np.array([1.0, 0.5, -2.0, 1.4, 0.8])


def graph(seed, nodes=9):
    """A random graph on top of a path, so that it is connected."""
    random = ni.networks.erdos_renyi(nodes, 0.5, seed=seed, directed=False)
    return ni.Network(random.weights + 0.3 * ni.networks.path(nodes).weights)


def block(wiring):
    """Return the Laplacian among the measured nodes, with NaN for what is withheld."""
    matrix = np.full((len(wiring.measured),) * 2, np.nan)
    for a, b, weight, _ in wiring.edges:
        matrix[a, b] = matrix[b, a] = -weight
    for node, degree in wiring.degrees.items():
        matrix[node, node] = degree.value
    return matrix


@pytest.mark.parametrize(
    ("network", "sensors"),
    [(graph(0), 5), (graph(1, 5), 5), (ni.networks.ring(8), 5), (ni.networks.complete(4), 4)],
    ids=["hidden", "whole", "ring", "complete"],
)
def test_sharp_modes_give_the_laplacian_and_the_count_whatever_the_gains(network, sensors):
    result = observed(network, range(sensors), seed=0, error=1e-7, gains=GAINS[:sensors])
    wiring, laplacian = result.wiring(), network.laplacian().toarray()[:sensors, :sensors]
    assert block(wiring) == pytest.approx(laplacian, abs=1e-4)
    assert [w.value for w in wiring.hidden.values()] == pytest.approx(laplacian.sum(1), abs=1e-4)
    assert wiring.nodes.value == pytest.approx(network.nodes, abs=1e-3)
    assert wiring.complete
    assert not wiring.withheld


def test_errors_are_neither_too_small_nor_padded():
    scores = []
    for seed in range(40):
        network = graph(seed)
        wiring = observed(network, range(5), seed=seed, error=3e-4, gains=GAINS).wiring()
        laplacian = network.laplacian().toarray()
        found = [wiring.edges[0][2:], wiring.degrees[2], wiring.hidden[3], wiring.nodes]
        truth = [-laplacian[0, 1], laplacian[2, 2], laplacian[3, :5].sum(), 9]
        scores.append([(v - t) / e for (v, e), t in zip(found, truth, strict=True)])
    low, high = stats.chi2(40).interval(0.9999)
    assert all(low < total < high for total in np.sum(np.square(scores), axis=0))


@pytest.mark.parametrize(("gains", "words"), [(1.0, "taken as alike."), (GAINS, "was fitted")])
def test_a_grounded_network_has_weights_but_no_count(gains, words):
    network, grounding = graph(2, 7), np.arange(7) / 5
    result = observed(network, range(5), seed=0, error=1e-7, gains=gains, grounding=grounding)
    wiring, laplacian = result.wiring(), network.laplacian().toarray() + np.diag(grounding)
    assert block(wiring) == pytest.approx(laplacian[:5, :5], abs=1e-3)
    assert [item.name for item in wiring.withheld] == ["nodes"]
    assert words in wiring.notes[0].message


def test_a_missed_mode_is_in_the_errors_or_withholds_the_weights():
    scores = []
    for seed in range(25):
        network = graph(seed, 12)
        laplacian = network.laplacian().toarray()
        faintest = np.argmin(np.sum(np.linalg.eigh(laplacian)[1][:6] ** 2, axis=0))
        wiring = observed(network, range(6), seed=seed, drop=[faintest]).wiring()
        assert not wiring.complete
        scores += [abs(w + laplacian[a, b]) / error for a, b, w, error in wiring.edges]
    assert len(scores) > 50
    assert np.mean(np.array(scores) < 3) >= 0.95


def test_a_count_that_matches_the_modes_gives_moments_and_bounds_without_nodes():
    network = graph(3)
    result = observed(network, range(5), seed=0, error=1e-7)
    values, degrees = network.eigenvalues().real, network.degrees()
    assert result.nodes is None
    assert result.structure().get("mean-degree").value == pytest.approx(degrees.mean())
    wiring = result.wiring()
    assert wiring.moments[1].value == pytest.approx(np.mean(values**2))
    assert [bound.value for bound in wiring.bounds] == pytest.approx(values[[1, -1]] * 8 / 9, 1e-5)
    assert "No mode is missing" in str(wiring)
    assert "none is missing" in str(result).splitlines()[0]
    assert result.structure().get("nodes", "estimate").value == 9


def test_modes_hidden_by_symmetry_are_counted_but_the_spectrum_is_not_whole():
    wiring = observed(ni.networks.star(7), range(4), seed=0, error=1e-7).wiring()
    assert wiring.nodes.value == pytest.approx(7, abs=0.01)
    assert not wiring.complete
    assert not wiring.moments


def without_covariance(result):
    return attrs.evolve(result, spectrum=attrs.evolve(result.spectrum, covariance=None))


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (lambda: observed(graph(0), range(3), seed=0), "at least 4 nodes"),
        (lambda: observed(graph(0), range(3), seed=0, nodes=9), "at least 4 nodes"),
        (lambda: observed(graph(0, 40), range(6), seed=0, drop=range(1, 30)), "missed"),
        (lambda: observed(graph(0), range(5), seed=0, drop=range(6)), "only 3 were found"),
        (lambda: observed(graph(0), range(5), seed=0, undirected=False), "--undirected"),
        (lambda: observed(graph(0), range(5), seed=0, reliable=False), "unreliable"),
        (lambda: without_covariance(observed(graph(0), range(5), seed=0)), "again"),
    ],
    ids=["few", "few-told", "unresolved", "few-modes", "directed", "unreliable", "old"],
)
def test_what_is_not_settled_is_withheld_with_what_would_settle_it(result, words):
    wiring = result().wiring()
    stored = wiring.to_dict()
    assert (stored["nodes"], stored["degrees"], stored["edges"]) == (None, [], [])
    assert all(words in item["reason"] for item in stored["withheld"])
    assert len(stored["withheld"]) == 4
    assert words.split()[0] in wiring.plot(ax=new_figure().add_subplot()).texts[0].get_text()


def test_a_dead_sensor_costs_only_its_own_edges():
    network = graph(0, 7)
    wiring = observed(network, range(6), seed=0, error=1e-7, gains=[1, 1, 1, 1, 1, 0]).wiring()
    assert block(wiring)[:5, :5] == pytest.approx(network.laplacian().toarray()[:5, :5], abs=1e-4)
    assert [item.label for item in wiring.withheld] == ["all at 5"]


def test_it_is_stored_shown_and_drawn():
    names = ["<a>", "$b$", "c", "d", "e", "f"]
    network = ni.Network(ni.networks.path(6).weights, names)
    result = observed(network, names[:4], seed=0, error=1e-7)
    wiring = result.wiring()
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored["wiring"] == ni.Result.from_dict(stored).wiring().to_dict()
    assert set(stored["wiring"]["edges"][0]) == {"source", "target", "weight", "stderr"}
    for report in (wiring, result.structure(), ni.changes(result, result)):
        shown = "".join(ElementTree.fromstring(report._repr_html_()).itertext())
        assert all(word in shown for word in str(report).split())
    assert len(wiring.to_networkx(absent=True).edges) == 6
    assert list(wiring.to_networkx().edges) == list(pairwise(names[:4]))
    labels = [text.get_text() for text in wiring.plot(ax=new_figure().add_subplot()).texts]
    assert {*names[:4], "2 hidden\nnodes"} <= set(labels)
