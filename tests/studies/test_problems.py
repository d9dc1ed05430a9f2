import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.studies import draw_problem, score
from netident.studies.problems import KINDS, drawing
from netident.studies.problems.rig import Rig
from netident.studies.problems.systems import System
from tests.studies.components import quick

pytest.importorskip("networkx")


def rig(excitation, samples, **options):
    """Two leaky nodes on one edge, whose poles are −0.5 and −2.5."""
    laplacian = np.array([[1.0, -1], [-1, 1]])
    system = System("chain", laplacian, "leaky", np.array([[-0.5]]), np.array([[1.0]]))
    return Rig(
        rng=np.random.default_rng(0), system=system, jacobian=system.jacobian, dt=0.2, noise=0,
        excitation=excitation, sensors=np.arange(2), runs=1, samples=samples, **options,
    )  # fmt: skip


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-9}, {"force": lambda state: 0 * state}])
def test_each_integrator_gives_the_decay_of_the_modes(options):
    (run,) = rig("free", 10, **options).run().values
    modes = run @ [[1, 1], [1, -1]]
    assert_allclose(modes / modes[0], np.exp(np.outer(np.arange(10), [-0.1, -0.5])), atol=1e-4)


def test_a_steady_input_gives_the_static_response():
    (run,) = rig("driven", 300, inputs=np.ones((1, 300, 1))).run().values
    # The inverse of [[1.5, −1], [−1, 1.5]] has the columns (1.2, 0.8) and (0.8, 1.2).
    assert_allclose(np.sort(run[-1]), [0.8, 1.2])


def test_an_ambient_record_forgets_at_the_rates_of_its_modes():
    (run,) = rig("ambient", 20_000).run().values
    modes = run @ [[1, 1], [1, -1]]
    memory = (modes[1:] * modes[:-1]).sum(axis=0) / (modes**2).sum(axis=0)
    assert_allclose(memory, np.exp([-0.1, -0.5]), atol=0.03)


def test_seeds_take_turns_at_the_groups_and_go_through_the_kinds():
    assert [(p.group, len(p.kinds)) for p in map(draw_problem, (3, 4, 5))] == [
        ("ideal", 0), ("ordinary", 3), ("misfit", 1),
    ]  # fmt: skip
    assert [draw_problem(seed, "misfit").kinds for seed in (0, 1, 11)] == [
        ("bent-sensor",), ("fast-clock",), ("bent-sensor",),
    ]  # fmt: skip
    assert draw_problem(5).recording == draw_problem(5, kind="fast-clock").recording


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_changes_the_recording_and_not_the_answer(kind, monkeypatch):
    monkeypatch.setattr(drawing, "_SAMPLES", dict.fromkeys(drawing._SAMPLES, (120, 121)))
    troubled = draw_problem(1, kind=kind)
    group = KINDS[kind]
    harmless = [attrs.evolve(t, before=None, after=None) for t in drawing._TROUBLES[group]]
    monkeypatch.setitem(drawing._TROUBLES, group, harmless)
    sound = draw_problem(1, kind=kind)

    def data(recording):
        parts = (recording.runs, recording.inputs or (), recording.times or ())
        return [np.asarray(part).tobytes() for part in parts]

    assert_allclose(troubled.truth, sound.truth)
    assert data(troubled.recording) != data(sound.recording)


def test_a_value_is_false_only_past_both_the_tolerance_and_five_errors():
    problem = attrs.evolve(draw_problem(3), truth=np.array([0, 5, 10.0]))
    values, stderr = np.array([0.09, 0.2, 5.4, 10.6]), np.array([np.nan, 1e-3, 0.1, 0.1])
    assert problem.are_true(values, stderr).tolist() == [True, False, True, False]
    scored = score(values, problem.truth, tolerance=problem.tolerance, stderr=stderr, leeway=5)
    assert (scored.found, scored.false) == (1, 2)
    # Two values cannot share one eigenvalue, however wide their errors.
    assert score([0.9, 1.1], [1], stderr=[1, 1], leeway=5).false == 1


def test_the_scenario_can_be_swept_over_its_groups():
    found = quick(scenarios="random", seeds=[3], sweep={"group": ["ideal", "ordinary"]})
    assert [(row.sweep["group"], row.failed) for row in found.rows] == [
        ("ideal", 0), ("ordinary", 0),
    ]  # fmt: skip
    assert found.rows[0].trials[0].score.true == len(draw_problem(3).truth)
    assert "with false" in str(found)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("random:group=idael", "Did you mean 'ideal'"),
        ("random:kind=fricton", "Did you mean 'friction'"),
        ("random:kind=[1]", "Unknown kind"),
        ("random:group=ideal,kind=drag", "of the group 'fault'"),
        ("random:noise=0.1", "Unknown setting 'noise'"),
    ],
)
def test_a_wrong_choice_is_named(spec, message):
    with pytest.raises(ni.InputError, match=message):
        ni.studies.scenario(spec)
