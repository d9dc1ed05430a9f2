import numpy as np
import pytest

import netident as ni
from netident import verdict
from tests.analysis.results import exact, stated


def codes(result):
    return [note.code for note in result.notes]


def judged(spectrum, values, unit=None):
    problem = ni.Problem(ni.Recording(values, dt=0.1), unit or ni.dynamics.Consensus())
    return verdict.conclude(problem, ni.Modes([]), ni.Candidates([]), spectrum, None, {})


@pytest.mark.parametrize(
    ("nodes", "status"), [(None, "partial"), (5, "partial"), (4, "complete"), (3, "unreliable")]
)
def test_the_status_counts_repeats_against_the_nodes(nodes, status):
    result = stated([0, 1, 4], multiplicities=[1, 2, 1], nodes=nodes)
    assert result.status == status
    assert bool(result.moments) is (status == "complete")
    assert ("too-many-eigenvalues" in codes(result)) is (status == "unreliable")


def test_a_complete_spectrum_has_the_moments_of_its_laplacian():
    result = stated([0, 1, 4], multiplicities=[1, 2, 1], nodes=4, stderr=0.02)
    L = ni.networks.star(4).laplacian().toarray()
    expected = [np.trace(np.linalg.matrix_power(L, k)) / 4 for k in range(1, 5)]
    assert [moment.value for moment in result.moments] == pytest.approx(expected)
    assert result.moments[0].stderr == pytest.approx(0.02)


def test_a_fit_that_needs_more_values_than_nodes_is_not_complete():
    result = stated([0, 1], nodes=2, tentative=[5], tentative_stderr=[2])
    assert (result.status, result.moments, codes(result)) == ("partial", (), ["surplus-values"])
    assert stated([0, 1], nodes=2, tentative=[5]).status == "complete"


@pytest.mark.parametrize("grounded", [None, True])
def test_a_whole_spectrum_without_zero_is_noted_unless_the_network_may_be_grounded(grounded):
    problem = ni.Problem(None, ni.dynamics.Consensus(), nodes=2, grounded=grounded)
    found = ni.Spectrum([1, 3], stderr=[0.01, 0.01])
    result = verdict.conclude(problem, ni.Modes([]), ni.Candidates([]), found, found, {})
    assert codes(result) == ([] if grounded else ["no-zero"])


def test_a_value_listed_twice_is_reported_once():
    assert stated([1, 0, 1]).eigenvalues.tolist() == [0, 1]


def test_exact_modes_give_the_node_count():
    result = exact(ni.networks.ring(5))
    assert (result.status, result.nodes, codes(result)) == ("complete", 5, [])
    with pytest.raises(ni.InputError, match="nodes is 4"):
        exact(ni.networks.ring(5), nodes=4)


@pytest.mark.parametrize("size", [0, 1e-9, 1])
def test_nothing_is_reported_from_zeros_or_white_noise(size):
    result = judged(ni.Spectrum([1, 2]), size * np.random.default_rng(0).normal(size=(300, 2)))
    assert (result.status, len(result.eigenvalues)) == ("unreliable", 0)
    assert "no-signal" in codes(result)


def test_an_empty_spectrum_is_unreliable_unless_it_has_degrees():
    assert codes(stated([])) == ["nothing-found"]
    assert stated([], measured=1, degrees=[3]).status == "partial"


def test_values_without_errors_carry_a_warning():
    assert "no-error-bars" in codes(stated([0, 1], stderr=None))
    assert "no-error-bars" not in codes(stated([0, 1]))


def test_the_units_own_limits_are_noted():
    result = judged(ni.Spectrum([0, 2]), 0.9 ** np.arange(60), ni.dynamics.Brusselator())
    assert "unstable-range" in codes(result)


def test_poles_follow_from_the_eigenvalues_and_the_unit():
    # x″ + 0.4 x′ + (1 + λ) x = 0 has ω = √(1 + λ) and ζ = 0.2 / ω.
    unit = ni.dynamics.Oscillator(damping=0.4, velocity=0)
    result = judged(ni.Spectrum([0, 3], stderr=[0.01, 0.04]), 0.9 ** np.arange(60), unit)
    frequency, frequency_stderr, ratio, _, eigenvalue = zip(*result.poles, strict=True)
    assert 2 * np.pi * np.array(frequency) == pytest.approx([1, 2])
    assert 2 * np.pi * np.array(frequency_stderr) == pytest.approx([0.005, 0.01], rel=0.01)
    assert (ratio, eigenvalue) == (pytest.approx([0.2, 0.1]), (0, 3))
    assert result.poles[1].damping_ratio_stderr == pytest.approx(0.0005, rel=0.01)


def test_the_poles_of_a_discrete_unit_are_rates_and_a_zero_multiplier_has_none():
    unit = ni.dynamics.Consensus(discrete=True)
    result = judged(ni.Spectrum([0, 0.5, 1]), 0.9 ** np.arange(60), unit)
    assert [pole.frequency for pole in result.poles] == pytest.approx([0, np.log(2) / 0.2 / np.pi])
    stored = result.to_dict()
    assert [pole["damping_ratio"] for pole in stored["poles"]] == [None, 1]
    assert ni.Result.from_dict(stored).to_dict()["poles"] == stored["poles"]
