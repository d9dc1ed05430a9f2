"""`ni.check`, and the notes that it lends to a result."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import netident as ni
from netident.analysis.planning.feasibility import result_notes

TRACELESS = ni.Linear(A=[[-1, -2], [1, -3]], B=np.diag([1, -1]))
# Two states that never meet, with the modes −1 − λ and −2 − 3λ.
APART = ni.Linear(A=np.diag([-1, -2]), B=np.diag([1, 3]))
# The Brusselator has det(A − λD) = 4.5λ² − 21λ + 15.
TURING = np.sort(np.roots([4.5, -21, 15]))


def codes(notes):
    return [note.code for note in notes]


def test_the_papers_linear_unit_has_no_obstacle():
    report = ni.check("paper-linear")
    # (μ + 1 + λ)(μ + 1 + 2λ) + 2
    assert report.polynomial == {(0, 2): 1, (1, 1): 3, (2, 0): 2, (0, 1): 2, (1, 0): 3, (0, 0): 3}
    assert (report.coupling_rank, report.cross_terms, report.notes) == (2, {(1, 1): 3}, ())
    assert "μ² + 3λμ + 2λ² + 2μ + 3λ + 3" in str(report)


@pytest.mark.parametrize("rate", [1, 5e6, 1 / 3600])
@pytest.mark.parametrize("stretch", [1, 1e6])
def test_the_brusselators_range_in_any_units(rate, stretch):
    unit, T = ni.dynamics.Brusselator().linearize(), np.diag([1, stretch])
    inverse = np.linalg.inv(T)
    report = ni.check(ni.Linear(A=rate * T @ unit.A @ inverse, B=rate * T @ unit.B, C=inverse))
    assert_allclose(report.unstable_ranges, [TURING])
    assert codes(report.notes) == ["unstable-range"]
    assert "0.880 to 3.786" in report.notes[0].message


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("consensus", []),
        ("oscillator:damping=0,velocity=0,frequency=0", []),
        ("consensus:gain=-1", [(0, np.inf)]),
        ("consensus:leak=-2", [(0, 2)]),
        ("consensus:discrete=true,gain=0.25", [(8, np.inf)]),
        # The damping 0.1 − 0.05λ changes sign.
        ("oscillator:damping=0.1,velocity=-0.05", [(2, np.inf)]),
        # The multipliers are (1 − λ) ± 0.6i, inside the unit circle for |1 − λ| < 0.8.
        (ni.Linear([[1, 0.6], [-0.6, 1]], np.eye(2), discrete=True), [(0, 0.2), (1.8, np.inf)]),
    ],
)
def test_unstable_ranges(unit, expected):
    assert_allclose(ni.check(unit).unstable_ranges, expected, atol=1e-9)


def test_a_very_narrow_range_is_found():
    # det(A − λD) = 10((λ − 1)² − 1e-4), and the trace is negative.
    unit = ni.Linear(A=[[3, 1], [-(40 - 1e-3), -10]], B=np.diag([1, 10]))
    assert_allclose(ni.check(unit).unstable_ranges, [(0.99, 1.01)])


@given(m=st.integers(1, 4), discrete=st.booleans(), seed=st.integers(0, 10**6))
def test_a_mode_grows_inside_the_ranges_and_nowhere_else(m, discrete, seed):
    rng = np.random.default_rng(seed)
    A, D = rng.normal(size=(2, m, m)) / 2
    ranges = ni.check(ni.Linear(A=A, B=D, discrete=discrete)).unstable_ranges
    for value in 10 ** rng.uniform(-2, 2, 30):
        modes = np.linalg.eigvals(A - value * D)
        grows = np.abs(modes).max() > 1 if discrete else modes.real.max() > 0
        assert grows == any(low < value < high for low, high in ranges)


def test_a_traceless_coupling_gives_mirrored_clusters_in_any_coordinates():
    T = np.array([[1, 0.3], [0.7, 2]])
    inverse = np.linalg.inv(T)
    report = ni.check(ni.Linear(A=T @ TRACELESS.A @ inverse, B=T @ TRACELESS.B, C=inverse.T))
    assert (report.cross_terms, report.vanishing_moment) == ({}, 1)
    assert report.notes[0].code == "indistinguishable-clusters"
    assert "2 − λ" in report.notes[0].message


def test_springs_are_traceless_but_have_no_second_cluster():
    report = ni.check("oscillator:velocity=0")
    assert (report.candidates_per_mode, codes(report.notes)) == (1, ["vanishing-moment"])


def test_proposition_1_is_tested_up_to_the_node_count():
    # The coupling's eigenvalues are exp(±iπ/10), so its fifth moment is cos(π/2).
    c, s = np.cos(np.pi / 10), np.sin(np.pi / 10)
    unit = ni.Linear(A=-np.eye(2), B=[[c, -s], [s, c]])
    assert [ni.check(unit, nodes=n).vanishing_moment for n in (4, 5, None)] == [None, 5, 5]


def test_modes_that_the_coupling_cannot_move():
    report = ni.check(ni.Linear(A=[[-1, 1], [0, -5]], B=[1, 0], C=[1, 0]))
    assert (report.fixed_modes, codes(report.notes)) == ((-5,), ["fixed-modes"])
    assert codes(ni.check(ni.Linear(A=-1, B=0)).notes) == ["no-coupling"]


def test_modes_that_the_measured_state_cannot_see():
    report = ni.check(APART)
    assert (report.unseen_branches, report.unseen_at_zero) == (1, (-2,))
    assert codes(report.notes) == ["unobservable-modes"]
    assert "Measure state 1" in report.notes[0].message
    assert not ni.check(APART, states=[0, 1]).notes


def test_a_speed_sensor_misses_only_the_common_position_of_free_masses():
    report = ni.check("oscillator:frequency=0", states=[1])
    assert (report.unseen_branches, report.unseen_at_zero) == (0, (0,))


def test_a_large_unit_is_checked_without_its_polynomial():
    report = ni.check(ni.Linear(A=np.eye(13, k=1) - np.eye(13), B=np.eye(13)))
    assert (report.polynomial, report.coupling_rank) == (None, 13)
    assert "not expanded" in str(report)


def test_the_dict_is_strict_json_with_notes_as_a_result_has_them():
    stored = json.loads(json.dumps(ni.check(TRACELESS).to_dict(), allow_nan=False))
    assert stored["unstable_ranges"] == [[pytest.approx(1 + np.sqrt(6)), None]]
    assert [set(note) for note in stored["notes"]] == [{"code", "message"}] * 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"unit": "paper-linear", "states": [2]}, "states 0 to 1"),
        ({"unit": "paper-linear", "states": []}, "at least one state"),
        ({"unit": "paper-linear", "nodes": 0}, "nodes must be"),
        ({"unit": "brusselater"}, "brusselator"),
        ({"unit": np.eye(2)}, "ni.Linear"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ni.NetidentError, match=words):
        ni.check(**arguments)


@pytest.mark.parametrize(
    ("unit", "eigenvalues", "nodes", "expected"),
    [
        (ni.dynamics.Brusselator(), [0, 2], 2, ["unstable-range"]),
        (ni.dynamics.Brusselator(), [0, 5], None, ["unstable-range"]),
        (ni.dynamics.Brusselator(), [0, 5], 2, []),
        (ni.dynamics.Consensus(discrete=True), [0, 1.5], None, []),
        (ni.dynamics.Consensus(discrete=True), [0, 2.5], None, ["unstable-range"]),
        (ni.dynamics.Oscillator(), [0, 1.5 + 0.9j, 1.5 - 0.9j], 3, ["unstable-range"]),
        (ni.dynamics.Oscillator(velocity=0), [], None, []),
        (TRACELESS, [0], None, ["indistinguishable-clusters"]),
    ],
)
def test_only_the_notes_that_bear_on_a_result_go_with_it(unit, eigenvalues, nodes, expected):
    assert codes(result_notes(ni.Problem(None, unit, nodes=nodes), eigenvalues)) == expected


@pytest.mark.parametrize(
    ("unit", "code"),
    [
        (ni.dynamics.Brusselator(), "unstable-range"),
        (TRACELESS, "indistinguishable-clusters"),
        (APART, "unobservable-modes"),
    ],
)
def test_the_notes_appear_in_identify(unit, code):
    recording = ni.simulate(1 - np.eye(2), unit, samples=30, dt=0.1, runs=3, spread=1e-5, seed=0)
    assert code in codes(ni.identify(recording, unit).notes)


def test_a_notebook_shows_the_findings_and_the_notes():
    page = ni.check("brusselator")._repr_html_()
    assert ">rank 2, trace 5.5</td>" in page
    assert "<p>unstable-range: " in page
