"""Putting components together, storing the combination, and blaming the right one."""

import json
import pickle
from typing import Any, ClassVar

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni

STAGES = ("estimator", "solver", "filter", "refiner")
METHODS = dict(zip(STAGES, ("estimate", "solve", "select", "refine"), strict=True))
METHODS["dynamics"] = "linearize"
# A path of three nodes has the eigenvalues 0, 1 and 3.
PATH = ni.networks.path(3)
UNIT = ni.dynamics.PaperLinear()


def record(runs=2, unit=UNIT):
    return ni.simulate(PATH, unit, samples=40, dt=0.1, seed=0, runs=runs, sensors=[0, 1])


def plain(**slots):
    return ni.Pipeline(**{"dynamics": UNIT, "refiner": None, **slots})


def homemade(role, behaviour, **declared):
    """A component as a notebook would define it, whose one method is `behaviour`."""
    body = {"name": "homemade", METHODS[role]: staticmethod(behaviour), **declared}
    return type("Homemade", (getattr(ni, role.title()),), body)()


def names(pipeline):
    return tuple(getattr(getattr(pipeline, role), "name", None) for role in STAGES)


@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ("default", ("subspace", "qz", "matching", "likelihood")),
        ("large", ("subspace", "qz", "matching", "local-moments")),
        ("paper", ("hankel-dmd", "qz", "multiplicity", None)),
        ("paper-hull", ("hankel-dmd", "qz", "convex-hull", None)),
        ("paper-large", ("hankel-dmd", "qz", "hull-moments", None)),
    ],
)
def test_a_preset_has_its_components_and_survives_storage(preset, expected):
    pipeline = ni.Pipeline.preset(preset, "oscillator:frequency=2")
    assert names(pipeline) == expected
    stored = json.loads(json.dumps(pipeline.to_dict(), allow_nan=False))
    assert ni.Pipeline.from_dict(stored) == pipeline
    assert pickle.loads(pickle.dumps(pipeline)) == pipeline


def test_a_slot_left_out_is_the_default_presets():
    assert ni.Pipeline(dynamics=UNIT) == ni.Pipeline.preset("default", UNIT)
    assert names(ni.Pipeline(UNIT, filter="multiplicity", refiner="none")) == (
        ("subspace", "qz", "multiplicity", None)
    )


def test_a_spec_and_an_instance_fill_a_slot_alike():
    by_instance = plain(estimator=ni.estimators.HankelDMD(copies=3, shift=4))
    assert plain(estimator="hankel-dmd:copies=3,shift=4") == by_instance
    assert plain(estimator="netident/hankel-dmd: shift=4, copies=3") == by_instance
    assert plain(estimator="hankel-dmd:copies=3,shift=2") != by_instance


def test_replace_changes_only_the_slots_named_and_only_in_the_copy():
    paper = ni.Pipeline.preset("paper", UNIT)
    changed = paper.replace(estimator="dmd", dynamics="consensus")
    assert names(changed) == ("dmd", "qz", "multiplicity", None)
    assert changed.dynamics == ni.dynamics.Consensus()
    assert paper == ni.Pipeline.preset("paper", UNIT)
    assert ni.Pipeline(UNIT).replace(refiner=None).refiner is None
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        paper.solver = None


def test_the_repr_is_the_call_that_builds_it():
    pipeline = plain(dynamics="consensus:leak=0.5", estimator="hankel-dmd:copies=7")
    assert repr(pipeline) == (
        "Pipeline(dynamics='consensus:leak=0.5', estimator='hankel-dmd:copies=7', solver='qz', "
        "filter='matching', refiner=None)"
    )


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ni.Pipeline.preset("papr", UNIT), "Did you mean 'paper'.*paper-hull"),
        (lambda: plain(estimator="subspase"), "Did you mean 'subspace'.*hankel-dmd"),
        (lambda: plain(estimator="hankel-dmd:copys=2"), "Did you mean 'copies'.*shift"),
        (lambda: plain(estimator="hankel-dmd:copies=two"), "copies .* not 'two'"),
        (lambda: plain(estimator="hankel-dmd:copies"), "name:option=value"),
        (lambda: plain(estimator="exact"), "needs network"),
        (lambda: plain(estimator=ni.estimators.DMD), "instance, not a class"),
        (lambda: plain(estimator=ni.solvers.QZ()), "instance of ni.Estimator"),
        (lambda: plain(solver=None), "The solver must be"),
        (lambda: plain().replace(estimater="dmd"), "Did you mean 'estimator'"),
        (lambda: ni.Pipeline.from_dict({}), "not a stored pipeline"),
        (lambda: ni.Pipeline.from_dict([]), "not a stored pipeline"),
    ],
)
def test_a_wrong_name_or_option_is_refused_with_the_mend(build, words):
    with pytest.raises(ni.SpecError, match=words):
        build()


def test_each_stage_gets_the_one_befores_value_and_the_result_keeps_them_all():
    modes, candidates = ni.Modes([-1]), ni.Candidates([1, 2])
    filtered, refined = ni.Spectrum([1]), ni.Spectrum([1.5], stderr=[0.1])
    calls = []

    def stage(role, value):
        return homemade(role, lambda *arguments: calls.append(arguments) or value)

    values = (modes, candidates, filtered, refined)
    slots = {role: stage(role, value) for role, value in zip(STAGES, values, strict=True)}
    result = plain(**slots).run(record(), nodes=3, undirected=True)
    problem = ni.Problem(record(), UNIT, nodes=3, undirected=True)
    assert calls == [(problem,), (modes, problem), (candidates, problem), (filtered, problem)]
    assert (result.modes, result.candidates, result.filtered) == values[:3]
    assert result.eigenvalues.tolist() == [1.5]


def test_identify_is_the_default_preset():
    result = ni.identify(record(), UNIT, nodes=3, undirected=True)
    assert result == ni.Pipeline.preset("default", UNIT).run(record(), nodes=3, undirected=True)
    assert result.status == "complete"
    assert_allclose(result.eigenvalues, [0, 1, 3], atol=1e-6)


def test_exact_needs_no_recording_and_its_result_says_how_to_run_it_again():
    result = plain(estimator=ni.estimators.Exact(network=PATH)).run()
    assert_allclose(result.eigenvalues, [0, 1, 3], atol=1e-10)
    stored = json.loads(json.dumps(result.to_dict()))["pipeline"]
    assert ni.Pipeline.from_dict(stored).run() == result
    assert (stored["solver"]["provider"], stored["solver"]["version"]) == (
        ("netident", ni.__version__)
    )


def test_a_unit_made_of_functions_is_stored_as_its_matrices():
    pipeline = plain(dynamics=ni.Nonlinear(F=lambda x: 4 - x**2, G=lambda x: x, guess=1))
    unit = ni.Pipeline.from_dict(json.loads(json.dumps(pipeline.to_dict()))).dynamics
    assert_allclose([unit.A[0, 0], unit.B[0, 0], unit.equilibrium[0]], [-4, 2, 2])


@pytest.mark.parametrize("role", METHODS)
def test_a_component_that_crashes_is_named_and_its_error_kept(role):
    with pytest.raises(ni.ComponentError, match=f"{role} 'homemade' failed in") as caught:
        plain(**{role: homemade(role, lambda *_: 1 / 0)}).run(record())
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize("role", METHODS)
def test_a_component_that_returns_the_wrong_type_is_named(role):
    with pytest.raises(ni.ComponentError, match=f"{role} 'homemade' returned ndarray.*must return"):
        plain(**{role: homemade(role, lambda *_: np.ones(2))}).run(record())


def test_a_component_that_builds_a_wrong_value_is_named():
    with pytest.raises(ni.NetidentError, match=r"estimator 'homemade'.*must be finite"):
        plain(estimator=homemade("estimator", lambda _: ni.Modes([np.nan]))).run(record())


@pytest.mark.parametrize("role", ["filter", "refiner"])
@pytest.mark.parametrize(
    "extra", [{"shapes": [[[1]]]}, {"degrees": [1, 2, 3]}, {"fitted": [np.ones((40, 2))]}]
)
def test_a_spectrum_that_does_not_fit_the_recording_is_named(role, extra):
    with pytest.raises(
        ni.ComponentError, match=f"{role} 'homemade' returned .*{next(iter(extra))}"
    ):
        plain(**{role: homemade(role, lambda *_: ni.Spectrum([1], **extra))}).run(record())


def test_a_component_cannot_change_the_data_under_the_next():
    def overwrite(problem):
        problem.runs[0][:] = 0

    with pytest.raises(ni.ComponentError, match=r"'homemade'.*read-only"):
        plain(estimator=homemade("estimator", overwrite)).run(record())


def test_what_a_component_does_not_support_is_refused_before_any_stage_runs():
    picky = homemade("refiner", lambda spectrum, _: spectrum, unsupported={"several-runs"})
    assert plain(refiner=picky).run(record(runs=1)).status == "partial"
    crashing = homemade("estimator", lambda _: 1 / 0)
    with pytest.raises(ni.UnsupportedError, match="refiner 'homemade' does not support several"):
        plain(estimator=crashing, refiner=picky).run(record(runs=2))


def test_a_stage_that_needs_a_recording_says_so():
    with pytest.raises(ni.UnsupportedError, match="'subspace' needs a recording"):
        plain().run()
    with pytest.raises(ni.UnsupportedError, match=r"'likelihood' needs a recording.*refiner=None"):
        ni.Pipeline(UNIT, estimator=ni.estimators.Exact(network=PATH)).run()


def test_an_option_that_json_cannot_hold_does_not_lose_the_result():
    @attrs.frozen
    class Hooked(ni.Refiner):
        name: ClassVar[str] = "hooked"
        hook: Any = np.sort
        limit: float = np.inf

        def refine(self, spectrum, problem):
            return spectrum

    stored = plain(refiner=Hooked()).run(record()).to_dict()
    options = json.loads(json.dumps(stored, allow_nan=False))["pipeline"]["refiner"]["options"]
    assert set(options) == {"hook", "limit"}
