"""The paper's experiments and their plots."""

import json

import numpy as np
import pytest

import netident as ni
from netident.plots.paper import plot_experiment
from netident.studies.paper import reproduce


@pytest.fixture(scope="module")
def found():
    return reproduce(seed=1, seeds=1)


@pytest.fixture(scope="module")
def figures(found):
    return json.loads(json.dumps(found.to_dict(), allow_nan=False))["experiments"]


def test_figure_2_has_one_cluster_with_a_trace_and_two_without(figures):
    counts = [figures[name]["paper"]["per_seed"][0] for name in ("figure-2a", "figure-2b")]
    assert [(count["found"], count["false"]) for count in counts] == [(50, 0), (50, 50)]


@pytest.mark.parametrize(
    ("name", "nodes", "steps", "chosen", "tolerance"),
    [
        ("figure-3", 10, 25, "multiplicity", 0.05),
        ("figure-4", 10, 25, "convex-hull", 0.1),
        ("figure-5", 100, 50, "hull-moments", 1),
        ("figure-5-sparse", 100, 50, "hull-moments", 1),
    ],
)
def test_both_methods_get_table_1s_recording(found, name, nodes, steps, chosen, tolerance):
    (outcome,) = found.outcomes[name]
    problem, stages = outcome.paper.problem, outcome.paper.pipeline
    assert problem.recording == outcome.default.problem.recording
    assert (len(outcome.truth), np.shape(problem.runs), problem.dt) == (
        nodes,
        (10, steps + 1, 1),
        0.4,
    )
    assert np.abs(np.array(problem.runs)[:, 0]).max() <= 5e-5
    assert stages["estimator"]["options"] == {"copies": 2, "shift": 5, "fit": "ls"}
    assert (stages["filter"]["name"], stages["filter"]["options"]) == (
        chosen,
        {"tolerance": tolerance},
    )
    assert outcome.default.pipeline["refiner"]["name"] == "likelihood"


@pytest.mark.parametrize(("name", "probability"), [("figure-5", 0.3), ("figure-5-sparse", 0.1)])
def test_table_2_sets_the_hull_beside_the_graphs_own_moments(found, figures, name, probability):
    table, hull = figures[name]["table_2"], found.outcomes[name][0].paper
    L = ni.networks.erdos_renyi(100, probability, seed=1).laplacian().toarray()
    assert table["M1"]["exact"] == [pytest.approx(np.trace(L) / 100)]
    assert table["M2"]["exact"] == [pytest.approx(np.trace(L @ L) / 100)]
    assert table["lambda_n"]["paper"] == [pytest.approx(hull.spectrum.hull.real.max())]
    error = hull.moments[0].value / (np.trace(L) / 100) - 1
    assert table["M1"]["relative_error"] == pytest.approx([error] * 3)
    assert f"Table 2 with p = {probability}" in str(found)


def test_seeds_follow_on_and_repeat_in_other_processes(found):
    first, second = reproduce("figure-2a", seed=0, seeds=2, workers=2).outcomes["figure-2a"]
    assert second.paper == found.outcomes["figure-2a"][0].paper != first.paper


@pytest.mark.parametrize("name", ["figure-3", "figure-5"])
def test_a_plot_shows_every_candidate_and_the_truth(found, name):
    (outcome,), figure = found.outcomes[name], plot_experiment(found, name)
    drawn = [line.get_xydata() @ [1, 1j] for line in figure.axes[2].lines]
    np.testing.assert_array_equal(drawn[0], outcome.paper.candidates.values)
    np.testing.assert_array_equal(drawn[-1], outcome.truth)
    assert "seed 1" in figure.get_suptitle()
