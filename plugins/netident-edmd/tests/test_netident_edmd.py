import numpy as np
import pytest

import netident as ni
from netident.testing import parametrize_with_checks

REGISTRY = ni.Registry.discover()
STEPS = ni.Linear(np.eye(2), np.eye(2), discrete=True)


def multipliers(spec, runs):
    recording = ni.Recording(runs, channels=[(0, 0), (0, 1)], excitation="free")
    modes = REGISTRY.create("estimator", spec).estimate(ni.Problem(recording, STEPS, nodes=1))
    return np.sort(modes.values)


def test_it_arrives_through_its_entry_point():
    assert REGISTRY.find("estimator", "edmd").provider == "netident-edmd"


@parametrize_with_checks([REGISTRY.create("estimator", s) for s in ("edmd", "edmd:degree=3")])
def test_contract(check):
    check()


def test_it_finds_the_jacobian_of_a_quadratic_map_and_not_the_products():
    # x → 0.9 x and y → 0.5 y + x² is linear in (x, y, x²), with multipliers 0.9, 0.5 and 0.81.
    path = [np.random.default_rng(0).uniform(-0.3, 0.3, (2, 200))]
    while len(path) < 6:
        x, y = path[-1]
        path.append(np.array([0.9 * x, 0.5 * y + x**2]))
    runs = np.transpose(path, (2, 0, 1))
    assert multipliers("edmd", runs) == pytest.approx([0.5, 0.9], abs=1e-8)
    assert multipliers("edmd:degree=1", runs) != pytest.approx([0.5, 0.9], abs=1e-5)


def test_the_products_take_out_most_of_a_nonlinear_networks_bias():
    whole = {"sensors": 3, "states": [0, 1], "network": "path:nodes=3", "nodes": 3}
    scenario = ni.studies.scenario("brusselator", **whole, runs=30, samples=8, dt=0.05, spread=0.01)
    for draw in map(scenario.draw, range(3)):
        problem = ni.Problem(draw.recording, draw.unit, nodes=3)
        truth = problem.unit.modes(draw.truth).ravel()
        found = (REGISTRY.create("estimator", f"edmd:degree={k}").estimate(problem) for k in (1, 2))
        plain, extended = (np.abs(m.values[:, None] - truth).min(axis=0).mean() for m in found)
        assert extended < plain / 5


def test_zeros_give_no_mode():
    assert len(multipliers("edmd", np.zeros((30, 2)))) == 0


def test_a_degree_of_zero_is_refused():
    with pytest.raises(ni.SpecError, match="degree"):
        REGISTRY.create("estimator", "edmd:degree=0")
