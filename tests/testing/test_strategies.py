import numpy as np
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

import netident as ni
from netident.testing.strategies import networks, recordings, units


@given(st.data(), st.integers(1, 4), st.booleans())
def test_units_have_the_size_rank_and_time_asked_for_and_are_stable(data, states, discrete):
    rank = data.draw(st.integers(1, states))
    unit = data.draw(units(states=states, rank=rank, discrete=discrete)).linearize()
    assert (unit.states, np.linalg.matrix_rank(unit.D), unit.discrete) == (states, rank, discrete)
    modes = np.linalg.eigvals(unit.A)
    assert (np.abs(modes) - 1 if discrete else modes.real).max() < 0


@given(st.data(), st.booleans())
def test_networks_have_a_simple_zero_and_the_direction_asked_for(data, directed):
    network = data.draw(networks(min_nodes=3, max_nodes=5, directed=directed))
    assert 3 <= network.nodes <= 5
    assert network.undirected != directed
    assert network.weights.min() >= 0
    assert np.linalg.matrix_rank(network.laplacian().toarray()) == network.nodes - 1


@pytest.mark.parametrize(
    "wanted",
    [lambda v: np.abs(v.imag).max() > 0.1, lambda v: np.abs(np.diff(v)).min() < 1e-9],
    ids=["complex", "repeated"],
)
def test_networks_reach_the_hard_spectra(wanted):
    search = settings(max_examples=500, derandomize=True, phases=["generate"])
    assert wanted(
        find(networks(), lambda n: wanted(n.eigenvalues()), settings=search).eigenvalues()
    )


@given(recordings(network=networks(max_nodes=3)))
def test_a_recording_obeys_the_recurrence_of_its_modes_and_none_is_aliased(experiment):
    problem, modes = experiment.problem, experiment.modes
    if not problem.unit.discrete:
        assert np.abs(modes.imag).max() * problem.dt < np.pi / 2
        modes = np.exp(modes * problem.dt)
    # Cayley-Hamilton: the characteristic polynomial annihilates every series.
    recurrence = np.poly(modes).real
    for series in (column for run in problem.runs for column in run.T):
        left = np.convolve(series, recurrence, mode="valid")
        assert np.abs(left).max() <= 1e-7 * np.abs(recurrence).sum() * np.abs(series).max()


@settings(max_examples=5)
@given(recordings(unit=ni.dynamics.Brusselator(), network=np.ones((2, 2)), noise=0.1, max_runs=1))
def test_a_fixed_unit_and_network_are_kept(experiment):
    assert experiment.unit == ni.dynamics.Brusselator()
    assert experiment.network == ni.networks.complete(2)
    assert len(experiment.recording.runs) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: units(states=2, rank=3),
        lambda: networks(min_nodes=5, max_nodes=4),
        lambda: recordings(noise=-1),
    ],
)
def test_impossible_arguments_are_refused_at_once(call):
    with pytest.raises(ni.InputError):
        call()
