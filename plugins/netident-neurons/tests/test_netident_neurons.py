import numpy as np
import pytest

import netident as ni
from netident.testing import parametrize_with_checks

REGISTRY = ni.Registry.discover()


def neuron(options=""):
    return REGISTRY.create("dynamics", f"fitzhugh-nagumo:{options}")


def test_it_arrives_through_its_entry_point():
    assert REGISTRY.find("dynamics", "fitzhugh-nagumo").provider == "netident-neurons"


@parametrize_with_checks([neuron(), neuron("b=0,current=0.3"), neuron("a=0,b=2,near=1")])
def test_contract(check):
    check()


def test_the_resting_state_solves_the_nullclines():
    # With a = 0.5 and b = 0.75, v = -1 and w = -2/3 lie on both.
    assert neuron("a=0.5,b=0.75").linearize().equilibrium == pytest.approx([-1, -2 / 3])


@pytest.mark.parametrize(
    ("current", "stable"), [(0.330, True), (0.332, False), (1.418, False), (1.420, True)]
)
def test_rest_is_unstable_between_the_two_hopf_points(current, stable):
    # The trace vanishes at v = ±sqrt(1 - epsilon·b), where the current is 0.3313 or 1.4187.
    A = neuron(f"current={current}").linearize().A
    assert (np.linalg.eigvals(A).real.max() < 0) == stable


def test_several_equilibria_need_a_choice():
    with pytest.raises(ni.SpecError, match=r"-1\.225, 0, 1\.225.*near"):
        neuron("a=0,b=2").linearize()
    assert neuron("a=0,b=2,near=-1").linearize().equilibrium[0] == pytest.approx(-np.sqrt(1.5))


@pytest.mark.parametrize("options", ["epsilon=0", "a=nan", "near=inf"])
def test_senseless_options_are_refused(options):
    with pytest.raises(ni.SpecError, match=options.partition("=")[0]):
        neuron(options)


def test_a_chain_of_nonlinear_neurons_is_identified_from_subthreshold_voltages():
    unit = neuron("current=0.25,conductance=0.1")
    recording = ni.simulate(
        ni.networks.path(3), unit, sensors=[0, 1], runs=3, samples=80, dt=0.5, spread=1e-4, seed=0
    )
    result = ni.identify(recording, unit, nodes=3, undirected=True)
    assert result.spectrum.values == pytest.approx([0, 1, 3], abs=0.01)


def test_a_neuron_at_rest_has_no_spikes_to_offer():
    with pytest.raises(ni.InputError, match="comes to rest"):
        neuron("spiking=true").linearize()


def test_a_chain_of_spiking_neurons_is_identified_from_its_voltages():
    unit = neuron("current=0.5,spiking=true,conductance=0.01")
    options = {"runs": 3, "samples": 700, "dt": 1.7, "spread": 0.3, "noise": 1e-3}
    recording = ni.simulate(ni.networks.path(3), unit, sensors=[0, 1], seed=0, **options)
    result = ni.identify(recording, unit, undirected=True)
    assert result.eigenvalues == pytest.approx([0, 1, 3], abs=0.05)
