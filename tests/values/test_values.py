"""What every value promises: it cannot change, it compares by content, and it survives pickling."""

import copy
import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import netident as ni


def recording(last=8.0):
    return ni.Recording(np.array([1, 2, np.nan, 4, 5, 6, 7, last]), dt=0.5)


def linearization(last=8.0):
    return ni.Linearization([[0, 1], [-last, 0]], [0, 1], [1, 0], equilibrium=[3, 0])


def problem(last=8.0):
    return ni.Problem(recording(last), linearization(), nodes=2)


def modes(last=8.0):
    return ni.Modes([1j, -1j, last], stderr=[0.1, 0.1, np.nan])


def candidates(last=8.0):
    return ni.Candidates([0, last], modes=modes(), origins=[0, 2], moments=[ni.Moment(1, 4)])


def spectrum(last=8.0):
    return ni.Spectrum([0, 1], shapes=[[[1]], [[2]]], degrees=[1], fitted=[[[0.0], [last]]])


def result(last=8.0):
    exact = ni.estimators.Exact(network=[[0, last], [last, 0]])
    return ni.Pipeline("paper-linear", estimator=exact, refiner=None).run()


def arrays_in(value):
    if isinstance(value, np.ndarray):
        return [value]
    if attrs.has(type(value)):
        value = tuple(getattr(value, field.name) for field in attrs.fields(type(value)))
    return [a for item in value for a in arrays_in(item)] if isinstance(value, tuple) else []


every_value = pytest.mark.parametrize(
    "make", [recording, linearization, problem, modes, candidates, spectrum, result]
)


@every_value
def test_no_field_can_be_assigned(make):
    value = make()
    for field in attrs.fields(type(value)):
        with pytest.raises(attrs.exceptions.FrozenInstanceError):
            setattr(value, field.name, None)


@every_value
@pytest.mark.parametrize(
    "passage", [lambda v: v, copy.deepcopy, lambda v: pickle.loads(pickle.dumps(v))]
)
def test_a_value_stays_equal_and_read_only_through_copies(make, passage):
    value = passage(make())
    assert value == make()
    assert hash(value) == hash(make())
    assert {array.flags.writeable for array in arrays_in(value)} == {False}


@every_value
def test_one_changed_number_makes_another_value(make):
    assert make() != make(last=9.0)
    assert make() != "something else"


@pytest.mark.parametrize("make", [recording, linearization, problem, modes, candidates, spectrum])
def test_evolve_keeps_every_field(make):
    assert attrs.evolve(make()) == make()


@pytest.mark.parametrize(
    "build",
    [ni.Modes, ni.Candidates, ni.Spectrum, lambda values: ni.Recording(values, dt=1)],
)
def test_the_callers_array_is_neither_kept_nor_frozen(build):
    given = np.arange(5.0)
    value = build(given)
    given[0] = 99
    assert value == build(np.arange(5.0))


def test_a_spectrum_sorts_its_values_and_their_companions_with_them():
    found = ni.Spectrum(
        [2 + 1j, 3, 2 - 1j, 0],
        stderr=[0.1, 0.2, 0.3, 0.4],
        multiplicities=[1, 2, 3, 4],
        shapes=[[[1]], [[2]], [[3]], [[4]]],
        tentative=[9, 8],
        tentative_stderr=[0.9, 0.8],
        moments=[ni.Moment(2, 7), ni.Moment(1, 2)],
    )
    assert_array_equal(found.values, [0, 2 - 1j, 2 + 1j, 3])
    assert_array_equal(found.stderr, [0.4, 0.3, 0.1, 0.2])
    assert_array_equal(found.multiplicities, [4, 3, 1, 2])
    assert_array_equal(np.ravel(found.shapes), [4, 3, 1, 2])
    assert_array_equal([found.tentative, found.tentative_stderr], [[8, 9], [0.8, 0.9]])
    assert [moment.order for moment in found.moments] == [1, 2]


def test_what_is_not_given_is_unknown_rather_than_zero():
    assert np.isnan(ni.Modes([1]).stderr).all()
    assert np.isnan(ni.Spectrum([1]).stderr).all()
    assert ni.Moment(1, 2.0, np.nan).stderr is None


def test_a_note_is_kept_once_in_its_first_place():
    first, second = ni.Note("b", "one"), ni.Note("a", "two")
    assert ni.Modes([], notes=[first, second, first]).notes == (first, second)


def test_multipliers_become_rates_and_their_errors_follow():
    rates = np.array([-0.4 + 2j, -0.4 - 2j, -3])
    multipliers = np.exp(0.5 * rates)
    found = ni.Modes.from_multipliers(multipliers, problem(), stderr=[1e-3] * 3)
    assert_allclose(found.values, rates)
    assert_allclose(found.stderr, 1e-3 / (0.5 * np.exp(0.5 * rates.real)))
    assert not found.notes


@pytest.mark.parametrize(("multiplier", "kept"), [(0, 1), (-0.5, 1), (np.exp(3j), 2)])
def test_a_multiplier_with_no_sure_rate_gets_an_aliasing_note(multiplier, kept):
    found = ni.Modes.from_multipliers([0.5, multiplier], problem())
    assert len(found.values) == kept
    assert [note.code for note in found.notes] == ["aliasing"]


def test_a_discrete_units_multipliers_are_its_modes():
    discrete = ni.Problem(ni.Recording(np.arange(6.0)), ni.Linear(1, 0.1, discrete=True))
    assert ni.Modes.from_multipliers([0, -0.5, 1], discrete) == ni.Modes([0, -0.5, 1])
    assert discrete.dt == 1


def test_a_problem_takes_each_states_equilibrium_off_and_leaves_the_recording_as_given():
    unit = ni.Linear(-np.eye(2), np.eye(2), equilibrium=[10, 20])
    given = ni.Recording(np.zeros((5, 3)), dt=1, channels=[("b", 1), ("a", 0), ("b", 0)])
    posed = ni.Problem(given, unit)
    assert_array_equal(posed.runs[0], np.tile([-20, -10, -10], (5, 1)))
    assert not posed.recording.runs[0].any()
    assert posed.measured == ("b", "a")


def test_a_problem_pickles_even_if_its_unit_is_made_of_lambdas():
    posed = ni.Problem(recording(), ni.Nonlinear(F=lambda x: -2 * x, guess=0))
    assert_allclose(pickle.loads(pickle.dumps(posed)).unit.A, [[-2]])


def five_samples(**options):
    return ni.Recording(np.ones((5, 2)), **options)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ni.Modes([[1, 2]]), "Modes.values must be one-dimensional"),
        (lambda: ni.Modes([np.nan]), "Modes.values must be finite"),
        (lambda: ni.Modes(["a"]), "array of numbers"),
        (lambda: ni.Modes([1, 2], stderr=[1]), r"stderr must have shape \(2,\)"),
        (lambda: ni.Modes([1], stderr=[-1]), "must not be negative"),
        (lambda: ni.Modes([1], notes=["text"]), "sequence of Note"),
        (lambda: ni.Candidates([1], multiplicity=0), "multiplicity must be a whole number"),
        (lambda: ni.Candidates([1], origins=[0]), "pass modes too"),
        (lambda: ni.Candidates([1], modes=modes(), origins=[3]), "must index"),
        (lambda: ni.Spectrum([np.inf]), "Spectrum.values must be finite"),
        (lambda: ni.Spectrum([1, 2], shapes=[[[1]]]), "one .* matrix a value"),
        (lambda: ni.Spectrum([1], moments=[2.0]), "sequence of Moment"),
        (lambda: ni.Moment(0, 1), "order from 1"),
        (lambda: ni.Moment(1, np.nan), "finite value"),
        (lambda: ni.Problem(np.ones(9), linearization()), "Wrap an array"),
        (lambda: ni.Problem(recording(), np.eye(2)), "unit must be a Dynamics"),
        (lambda: ni.Problem(five_samples(), linearization()), "no sampling period"),
        (lambda: ni.Problem(ni.Recording([1, 2, 3], dt=1), linearization()), "Too few samples"),
        (lambda: ni.Problem(five_samples(dt=1), linearization(), nodes=1), "has 2 nodes"),
        (lambda: ni.Problem(five_samples(dt=1), linearization(), nodes=2.5), "whole number"),
        (
            lambda: ni.Problem(five_samples(dt=1, channels=[(0, 0), (0, 2)]), linearization()),
            "state 2, but the unit has states 0 to 1",
        ),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(build, words):
    with pytest.raises(ni.InputError, match=words):
        build()


@pytest.mark.parametrize("name", [name for name in ni.__all__ if name.endswith("Error")])
def test_every_error_is_a_netident_error_and_crosses_processes(name):
    error = pickle.loads(pickle.dumps(getattr(ni, name)("the cause")))
    assert isinstance(error, ni.NetidentError)
    assert str(error) == "the cause"
