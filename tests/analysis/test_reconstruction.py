"""Reconstruction, from true modes plus errors of a known covariance."""

import json

import attrs
import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main
from netident.plots.reconstruction import plot_reconstruction
from netident.plots.style import new_figure
from tests.analysis.graphs import scores, sparse, topology, with_masses
from tests.analysis.results import altered, observed, stated, with_surplus

EDGES = [
    *[("a", "b", 1.0), ("b", "c", 2.0), ("c", "d", 0.7), ("d", "e", 1.5)],
    *[("e", "f", 1.1), ("f", "g", 0.6), ("a", "d", 0.9), ("c", "g", 1.3)],
]
TRUTH = ni.Network.from_edges(EDGES)
FRAME = ni.Network.from_edges([(0, 1, 1.0), (1, 2, 0.6), (2, 3, 1.4), (3, 4, 0.8)])
MASSES = np.array([1.3, 0.7, 1.0, 1.4, 0.6])


def seen(network=TRUTH, seed=0, **options):
    """Three sensors of unequal gain, one of them reversed."""
    return observed(network, "abf", seed=seed, error=2e-4, gains=[1, -0.05, 2], **options)


def is_right(answer, truth, masses=None):
    misses = scores(answer, truth, masses)
    return misses is not None and misses.max() < 5


def said(answer, code):
    return next(note.message for note in answer.notes if note.code == code)


@pytest.fixture(scope="module")
def answer():
    return ni.reconstruct(seen())


def test_four_hidden_nodes_come_from_three_sensors(answer):
    assert answer.status == "unique"
    assert answer.nodes == ("a", "b", "f", "hidden-1", "hidden-2", "hidden-3", "hidden-4")
    assert is_right(answer, TRUTH)


def test_the_units_of_time_do_not_matter():
    fast = altered(TRUTH, scale=1e9)
    result = seen()
    factors = np.tile([1e9, 1, 1, 1], 7)
    spectrum = attrs.evolve(
        result.spectrum,
        values=1e9 * result.eigenvalues,
        stderr=1e9 * result.stderr,
        covariance=result.spectrum.covariance * np.outer(factors, factors),
    )
    assert is_right(ni.reconstruct(attrs.evolve(result, spectrum=spectrum)), fast)


def test_a_missed_mode_is_made_up_for():
    found = ni.reconstruct(seen(drop=[3], nodes=7))
    assert is_right(found, TRUTH)
    value = float(said(found, "missed-modes").split()[-1].rstrip("."))
    assert value == pytest.approx(TRUTH.eigenvalues()[3].real, abs=0.01)


def test_a_ring_has_repeated_eigenvalues():
    ring = ni.networks.ring(6)
    found = ni.reconstruct(observed(ring, [0, 1, 3], seed=0, error=2e-4))
    assert found.status == "unique"
    assert is_right(found, ring)


def test_the_hidden_leaves_of_a_star_are_counted_but_may_be_joined():
    # Hidden leaves move alike in every mode that a sensor sees, so an edge between them is idle.
    star = ni.networks.star(6)
    found = ni.reconstruct(observed(star, [0, 1, 2], seed=0, error=2e-4))
    assert (found.status, len(found.nodes)) == ("ambiguous", 6)
    assert "hidden-" in said(found, "not-unique")


def test_a_grounded_chain_gets_its_ground():
    result = observed(FRAME, [1, 2, 4], seed=0, error=2e-4, grounding=[2, 0, 0, 0, 0])
    found = ni.reconstruct(result, ground="base")
    edges = [("base", 0, 2.0), *((k, k + 1, FRAME.weights[k, k + 1]) for k in range(4))]
    assert (found.status, found.ground) == ("unique", "base")
    assert is_right(found, ni.Network.from_edges(edges))


def test_a_missed_zero_mode_is_not_taken_for_a_ground():
    triangle = ni.Network.from_edges([(0, 1, 1), (1, 2, 0.6), (0, 2, 1.4)])
    assert ni.reconstruct(observed(triangle, [0, 1], seed=0, drop=[0])).status == "ambiguous"


@pytest.mark.slow
def test_unequal_masses_are_not_taken_for_ties_to_the_ground():
    result = observed(FRAME, range(5), seed=0, grounding=[2, 0, 0, 0, 0], masses=MASSES)
    found = ni.reconstruct(result)
    assert found.status == "ambiguous"
    masses = [mass.value for mass in found.alternatives[0].masses.values()]
    assert masses == pytest.approx(MASSES, abs=0.02)


@pytest.mark.slow
def test_a_dense_network_is_ambiguous_and_its_alternatives_have_its_modes():
    dense = sparse(6, 14, 0)
    found = ni.reconstruct(observed(dense, [0, 1], seed=0, error=2e-4, nodes=6))
    assert found.status == "ambiguous"
    assert found.alternatives
    for each in (found, *found.alternatives):
        assert each.network.eigenvalues() == pytest.approx(dense.eigenvalues(), abs=0.02)
    figure = new_figure()
    plot_reconstruction(found, figure=figure)
    assert len(figure.axes) == 1 + len(found.alternatives)


def test_a_topology_gives_the_weights_from_part_of_the_spectrum():
    found = ni.reconstruct(seen(drop=[2, 5]), topology(TRUTH))
    assert found.status == "unique"
    assert found.network.weights.toarray() == pytest.approx(TRUTH.weights.toarray(), abs=0.02)


def test_the_drawings_missing_and_needless_edges_are_named():
    drawing = ni.Network.from_edges([*EDGES[:-1], ("b", "e", 1)])
    found = ni.reconstruct(seen(), drawing)
    assert said(found, "undrawn-edges").endswith("c - g.")
    assert said(found, "absent-edges").endswith("b - e.")
    assert is_right(found, TRUTH)


def test_a_weight_that_no_sensor_feels_is_left_open():
    twins = ni.Network.from_edges([(0, 1), (1, 2, 2), (2, 3), (2, 4), (3, 4, 0.7)])
    found = ni.reconstruct(observed(twins, [0, 1, 2], seed=0, error=1e-5), twins)
    assert found.status == "ambiguous"
    assert "3 - 4" in said(found, "open-weights")
    assert found.to_dict()["edges"][-1]["stderr"] is None


def test_mirror_images_in_a_drawing_are_both_given_with_the_drawn_one_first():
    fork = ni.Network.from_edges([(0, 1, 1), (1, 2, 2), (2, 3, 0.5), (2, 4, 1.2)])
    found = ni.reconstruct(observed(fork, [0, 1], seed=0, error=1e-5), altered(fork, rough=0.1))
    assert found.status == "ambiguous"
    weights = [each.network.weights[2, 3] for each in (found, *found.alternatives)]
    assert weights == pytest.approx([0.5, 1.2], abs=0.01)


def test_masses_come_with_the_weights():
    result = observed(FRAME, [0, 2, 4], seed=0, error=2e-4, masses=MASSES)
    found = ni.reconstruct(result, topology(FRAME), masses=True)
    assert found.status == "unique"
    assert is_right(found, FRAME, MASSES)
    assert max(mass.stderr for mass in found.masses.values()) < 0.01


@pytest.mark.slow
def test_masses_that_are_not_fitted_leave_a_drawing_unexplained():
    result = observed(FRAME, [0, 2, 4], seed=0, error=2e-4, masses=MASSES)
    unfitted = ni.reconstruct(result, topology(FRAME))
    assert unfitted.status == "unexplained"
    assert "masses" in said(unfitted, "no-fit")


def test_a_surplus_value_is_left_out():
    found = ni.reconstruct(with_surplus(seen(), 2.9, [1, 0.3, -0.2]), TRUTH)
    assert "2.9" in said(found, "surplus-values")
    assert is_right(found, TRUTH)


@pytest.mark.parametrize(
    "edges",
    [
        [(0, 1, 1), (1, 2, 0.6), (2, 3, 1.4), (3, 0, 0.8), (0, 2, 0.5)],
        [(0, 1, 1), (1, 0, 0.4), (1, 2, 0.6), (2, 1, 1.7), (2, 3, 1.4)],
    ],
    ids=["complex", "real"],
)
def test_a_directed_network_comes_from_a_sensor_at_every_node(edges, tmp_path):
    truth, unit = ni.Network.from_edges(edges, directed=True), ni.dynamics.Consensus()
    recording = ni.simulate(truth, unit, samples=80, dt=0.05, runs=4, noise=1e-4, seed=0)
    gained = ni.Recording([run * [1, 2, -1, 0.5] for run in recording.runs], dt=0.05)
    found = ni.reconstruct(ni.identify(gained, unit))
    assert (found.status, found.directed) == ("unique", True)
    assert {edge[:2] for edge in found.edges} == {edge[:2] for edge in edges}
    for source, target, weight, stderr in found.edges:
        assert abs(weight - truth.weights[target, source]) < 5 * stderr < 0.02
    found.save(tmp_path / "edges.csv")
    assert ni.networks.read_edges(tmp_path / "edges.csv", directed=True) == found.network
    assert found.plot(ax=new_figure().add_subplot()).texts


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (lambda: seen(reliable=False), "unreliable"),
        (lambda: stated([0, 1, 2]), "no mode shapes"),
        (lambda: observed(TRUTH, "a", seed=0), "One sensor"),
        (lambda: seen(nodes=41), "at most 40"),
    ],
)
def test_too_little_is_withheld_with_the_reason(result, words, tmp_path):
    found = ni.reconstruct(result())
    assert (found.status, found.edges) == ("withheld", ())
    assert words in said(found, "too-little")
    with pytest.raises(ni.InputError, match="no network"):
        found.save(tmp_path / "edges.csv")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda: ["result.json"], "Result.load"),
        (lambda: [seen(), None, "a"], "is measured"),
        (lambda: [seen(), ni.networks.path(7)], "no node named a"),
        (lambda: [seen(), ni.networks.path(121)], "limit of 120"),
        (lambda: [seen(), None, None, [1, 2]], "True or False"),
    ],
)
def test_misuse_is_named(arguments, words):
    with pytest.raises(ni.InputError, match=words):
        ni.reconstruct(*arguments())


def test_every_form_holds_the_same_network(answer):
    stored = json.loads(json.dumps(answer.to_dict(), allow_nan=False))
    weights = {(e["source"], e["target"]): e["weight"] for e in stored["edges"]}
    assert (stored["format"], stored["masses"], stored["alternatives"]) == (1, None, [])
    assert weights == nx.get_edge_attributes(answer.to_networkx(), "weight")
    assert ni.networks.as_network(answer.to_networkx()) == answer.network


def test_labels_stay_text_in_an_edge_list(answer, tmp_path):
    names = dict(
        zip(answer.nodes, ["=1+1", "'=x", "#2", 'a "b", c', "v(a)", "@d", "é"], strict=True)
    )
    edges = tuple(e._replace(source=names[e[0]], target=names[e[1]]) for e in answer.edges)
    attrs.evolve(answer, edges=edges).save(tmp_path / "edges.csv")
    assert '"\'=1+1"' in (tmp_path / "edges.csv").read_text("utf-8")
    read = ni.networks.read_edges(tmp_path / "edges.csv")
    assert read.labels == tuple(sorted(names.values()))
    assert read == ni.Network.from_edges(edge[:3] for edge in edges)


def test_the_truth_is_drawn_with_its_hidden_nodes_where_they_were_found(answer):
    figure = new_figure()
    plot_reconstruction(answer, truth=TRUTH, figure=figure)
    found, true = (
        sorted(sorted(map(tuple, line.get_xydata())) for line in ax.lines[: len(EDGES)])
        for ax in figure.axes
    )
    assert found == true


def test_the_command_writes_a_drawing_that_locate_and_simulate_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    observed(FRAME, [0, 2, 3], seed=0, error=1e-4).save("result.json")

    def run(line):
        return CliRunner().invoke(main, line.split())

    done = run("reconstruct result.json --json -o edges.csv --plot network.png")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (0, "unique")
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")
    assert run("locate result.json --network edges.csv").stdout.startswith("As drawn")
    simulate = "simulate --network edges.csv --dynamics oscillator --dt 0.3 --sensors 0,2,3"
    assert run(f"{simulate} --noise 0.001 -o again.csv").exit_code == 0
    again = run("identify again.csv --dynamics oscillator --reconstruct")
    assert "Unique: 5 nodes and 4 edges" in again.stdout
    assert run("reconstruct result.json -o edges.csv").exit_code == 2


@pytest.mark.slow
def test_errors_are_honest_over_random_graphs():
    misses, right = [], 0
    for seed in range(10):
        truth = sparse(8, 10, seed)
        found = ni.reconstruct(observed(truth, range(3), seed=seed, error=3e-4))
        each = scores(found, truth)
        assert each is not None or found.status != "unique"
        right += found.status == "unique"
        misses += [] if each is None else list(each)
    assert right >= 8
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.3


@pytest.mark.slow
def test_the_circuit_and_the_storeys_need_no_drawing(examples):
    folder = examples / "circuit"
    recording = ni.read_recording(*sorted(folder.glob("run*.txt")))
    found = ni.reconstruct(ni.identify(recording, ni.read_unit(folder / "unit.toml")))
    assert found.status == "unique"
    assert scores(found, ni.networks.read_edges(folder / "edges.csv"), within=1e-3) is not None

    folder, floors = examples / "storeys", range(1, 7)
    channels = [(str(floor), 0) for floor in floors]
    recording = ni.read_recording(folder / "healthy.csv", channels=channels, derivatives=2)
    found = ni.reconstruct(ni.identify(recording, ni.read_unit(folder / "unit.toml")))
    assert found.status == "unique"
    assert scores(found, ni.networks.read_edges(folder / "drawing.csv")) is not None


@pytest.mark.slow
def test_a_recording_of_unequal_masses():
    unit = ni.dynamics.Oscillator()
    options = {
        "sensors": [0, 2, 4],
        "runs": 3,
        "samples": 300,
        "dt": 0.25,
        "noise": 0.01,
        "seed": 0,
    }
    result = ni.identify(ni.simulate(with_masses(FRAME, MASSES), unit, **options), unit)
    assert is_right(ni.reconstruct(result, topology(FRAME), masses=True), FRAME, MASSES)
