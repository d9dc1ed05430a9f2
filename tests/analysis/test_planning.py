import numpy as np
import pytest

import netident as ni

PAPER = "erdos-renyi:nodes=10,probability=0.65"


def codes(plan):
    return {note.code for note in plan.notes}


def simulated(step, seeds):
    problem = ni.studies.Scenario(name="planned", **step.settings)
    for seed in range(100, 100 + seeds):
        draw = problem.draw(seed)
        yield ni.identify(draw.recording, draw.unit, undirected=draw.undirected), draw


def test_the_papers_example_goes_from_a_third_to_all():
    plan = ni.plan("paper-linear", PAPER, noise=0, dt=0.4, samples=26, runs=10, sensors=1)
    best = plan.recommended
    assert 0.25 < plan.start.share < 0.42
    assert (best.share, len(best.sensors), best.runs, best.samples) == (1, 2, 10, 26)
    assert best.dt < 0.4
    for result, draw in simulated(best, 1):
        assert ni.studies.score(result, draw.truth).recovered == 1


@pytest.mark.slow
def test_predicted_errors_are_within_a_factor_of_two_of_simulated_ones():
    best = ni.plan("oscillator", "path:nodes=4", noise=0.05).recommended
    errors = [
        np.abs(result.eigenvalues[:, None] - draw.truth).min(axis=0)
        for result, draw in simulated(best, 20)
    ]
    ratio = np.sqrt(np.mean(np.square(errors), axis=0)) / best.stderr
    assert (np.abs(np.log2(ratio)) < 1).all()


def test_a_recording_that_is_good_enough_is_kept():
    setting = {"noise": 1e-3, "dt": 0.3, "samples": 300, "runs": 2, "sensors": [0]}
    plan = ni.plan("oscillator", "path:nodes=3", **setting, draws=1)
    assert (plan.recommended is plan.start, plan.start.change) == (True, "as given")
    same = ni.studies.Scenario(name="s", dynamics="oscillator", network="path:nodes=3", **setting)
    np.testing.assert_allclose(plan.start.stderr, same.bound(0))


def test_the_sensors_are_as_noisy_in_every_step():
    plan = ni.plan("consensus:leak=1", "path:nodes=4", noise=1e-3, dt=2, samples=50, draws=1)
    assert plan.recommended.dt < 2
    sizes = []
    for step in plan.steps:
        clean = ni.studies.Scenario(name="s", **{**step.settings, "noise": 0}).record(0)
        sizes.append(step.noise * np.std(clean.runs))
    np.testing.assert_allclose(sizes, sizes[0], rtol=1e-6)


def test_limits_are_kept_and_what_is_out_of_reach_is_said():
    limits = {"max_sensors": 2, "max_runs": 3, "max_samples": 60, "min_dt": 0.1}
    plan = ni.plan("consensus", "path:nodes=12", noise=0.01, draws=2, **limits)
    best = plan.recommended
    assert (len(best.sensors) <= 2, best.runs <= 3, best.samples <= 60, best.dt >= 0.1) == (1,) * 4
    assert best.share < 0.5
    assert "out-of-reach" in codes(plan)


def test_an_aliased_period_resolves_nothing_and_is_shortened():
    # The modes lie between 10 and 10.2 radians a unit of time.
    plan = ni.plan("oscillator:frequency=10", "path:nodes=3", noise=1e-3, dt=1, draws=2)
    assert (plan.start.resolved, plan.recommended.share) == (0, 1)
    assert plan.recommended.dt < np.pi / 10.2
    assert "aliasing" in codes(plan)


def test_it_is_free_of_the_unit_of_time():
    slow, fast = (
        ni.plan(ni.Linear(-0.1 * rate, rate), "path:nodes=4", noise=1e-3, draws=2).recommended
        for rate in (1, 1e6)
    )
    assert fast.dt == pytest.approx(slow.dt * 1e-6)
    np.testing.assert_allclose(fast.stderr, slow.stderr, rtol=1e-6)


def test_a_discrete_unit_has_no_period():
    plan = ni.plan("consensus:gain=0.3,discrete=true", "ring:nodes=5", noise=1e-4, draws=2)
    assert (plan.recommended.dt, plan.recommended.share) == (None, 1)
    assert "dt =" not in str(plan)


def test_an_unstable_network_is_not_run_for_long():
    plan = ni.plan("consensus:leak=-1", "path:nodes=4", noise=0.01, draws=2)
    assert "unstable" in codes(plan)
    assert plan.recommended.dt * (plan.recommended.samples - 1) <= 3


def test_what_the_bound_cannot_know_is_noted():
    mirrored = ni.Linear([[-1, -2], [1, -1]], [[0.1, 0], [0, -0.1]])
    assert "indistinguishable-clusters" in codes(ni.plan(mirrored, "path:nodes=2", noise=1e-9))
    uncoupled = ni.plan("consensus:gain=0,leak=1", "path:nodes=3", noise=1e-3, draws=1)
    assert (uncoupled.recommended.resolved, "no-coupling" in codes(uncoupled)) == (0, True)


def test_a_push_is_placed_where_it_stirs_every_mode():
    # The middle of a path of three stands still in the mode of λ = 1.
    options = {"noise": 0.01, "inputs": "random", "draws": 1, "max_samples": 500, "max_runs": 1}
    chosen = ni.plan("oscillator", "path:nodes=3", **options)
    assert (chosen.excitation, chosen.recommended.share) == ("driven", 1)
    assert chosen.recommended.input_channels in (((0, 1),), ((2, 1),))
    assert "pushing at node" in " ".join(str(chosen).split())
    kept = ni.plan("oscillator", "path:nodes=3", **options, input_channels=[1], max_sensors=1)
    assert (kept.recommended.input_channels, kept.recommended.resolved) == (((1, 1),), 2)


def test_half_the_error_takes_four_times_as_long_an_ambient_record():
    options = {"noise": 0.05, "shaking": 1, "dt": 1, "max_sensors": 1, "max_samples": 10**6}
    loose, tight = (
        ni.plan("oscillator", "path:nodes=2", **options, tolerance=tolerance).recommended
        for tolerance in (0.02, 0.01)
    )
    assert (loose.runs, tight.runs, tight.duration / loose.duration) == (1, 1, 4)
    assert ni.studies.Scenario(name="s", **tight.settings).bound(0) == pytest.approx(tight.stderr)


def test_a_plan_in_a_notebook_keeps_labels_as_text():
    graph = ni.networks.Network.from_edges([("<b>a", "c", 1)])
    html = ni.plan("oscillator", graph, noise=0.01, sensors=["<b>a"], draws=1)._repr_html_()
    assert (html.count("<table>"), "&lt;b&gt;a" in html, "<b>a" in html) == (2, True, False)
