"""Units and recordings that come as the objects of other libraries."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import signal

import netident as ni
from netident.dynamics import StateSpace

A = np.array([[0, 1], [-1, -0.1]])
B = np.array([[0.1, 0], [1, 0.3]])
C = np.array([[1, 0.05], [0, 0.2]])
PATH_3 = [0, 1, 3]


@pytest.fixture(params=["scipy", "control"])
def ss(request):
    if request.param == "control":
        return pytest.importorskip("control").ss
    return lambda *matrices, **dt: signal.StateSpace(*matrices, **dt)


def test_a_system_is_identified_from_a_response_that_netident_did_not_simulate(ss):
    L = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    whole = np.kron(np.eye(3), A) - np.kron(L, B @ C), np.zeros((6, 1)), np.eye(1, 6), 0
    start = np.random.default_rng(0).standard_normal(6)
    times = 0.2 * np.arange(120)
    recording = ni.Recording(signal.lsim(whole, None, times, start)[1], dt=0.2)
    result = ni.Pipeline(ss(A, B, C, 0 * B), refiner=None).run(recording)
    assert np.allclose(result.eigenvalues, PATH_3, atol=1e-5)
    assert (
        ni.Pipeline.from_dict(result.pipeline).dynamics.linearize()
        == StateSpace(A, B, C).linearize()
    )


def test_a_discrete_system_keeps_its_period_and_the_recording_must_agree(ss):
    system = ss([[0.9]], [[0.1]], [[1]], [[0]], dt=0.1)
    pipeline = ni.Pipeline(system, refiner=None)
    assert ni.check(system).discrete
    y = ni.simulate(ni.networks.path(3), pipeline.dynamics, samples=30, seed=0).runs[0]
    for timing in ({}, {"dt": 0.1}, {"times": 5 + 0.1 * np.arange(30)}):
        assert np.allclose(pipeline.run(ni.Recording(y, **timing)).eigenvalues, PATH_3, atol=1e-6)
    for timing in ({"dt": 0.2}, {"times": 0.2 * np.arange(30)}):
        with pytest.raises(ni.InputError, match=r"steps every 0\.1, .* sampled every 0\.2"):
            pipeline.run(ni.Recording(y, **timing))
    unstated = ni.Pipeline(ss([[0.9]], [[0.1]], [[1]], [[0]], dt=True), refiner=None)
    assert len(unstated.run(ni.Recording(y, dt=0.2)).eigenvalues) == 3


def test_what_cannot_be_a_unit_is_refused_in_words(ss):
    with pytest.raises(ni.InputError, match="feed-through D is not zero"):
        ni.check(ss(A, B, C, np.eye(2)))
    with pytest.raises(ni.InputError, match="2 inputs and 1 outputs"):
        ni.check(ss(A, B, C[:1], [[0, 0]]))


@pytest.mark.parametrize("form", ["tf", "zpk", "control"])
def test_a_transfer_function_is_realized_with_its_output_as_state_0(form):
    top, bottom = [3, 1], [2, 1, 5, 4]
    make = pytest.importorskip("control").tf if form == "control" else signal.TransferFunction
    system = make(top, bottom).to_zpk() if form == "zpk" else make(top, bottom)
    unit = ni.Pipeline(system).dynamics
    assert unit.C.tolist() == [[1, 0, 0]]
    for s in (0.3, 2j, 1 - 1j):
        gain = np.linalg.solve(s * np.eye(3) - unit.A, unit.B)[0, 0]
        assert gain == pytest.approx(np.polyval(top, s) / np.polyval(bottom, s))
    with pytest.raises(ni.InputError, match="more poles than zeros"):
        ni.check(make([1, 2], [1, 3]))
    with pytest.raises(ni.InputError, match="several inputs or outputs"):
        ni.check(
            make([[[1]], [[2]]], [[[1, 3]]] * 2) if form == "control" else make([[1], [2]], [1, 3])
        )


@pytest.mark.parametrize("thing", [None, 3, (A, B, C), np.sin, object(), signal.StateSpace, {}])
def test_check_refuses_other_things_with_its_own_error(thing):
    with pytest.raises(ni.InputError, match="python-control or SciPy"):
        ni.check(thing)


def test_linear_warns_only_of_a_square_array_that_may_be_the_wrong_way_round():
    with pytest.warns(UserWarning, match="StateSpace") as caught:
        unit = ni.Linear(A, B, C)
    assert caught[0].filename == __file__
    assert np.allclose(unit.linearize().D, B @ C.T)
    with warnings.catch_warnings(action="error"):
        assert ni.Linear(A, B, C.T).linearize() == StateSpace(A, B, C).linearize()
        for same in (C.tolist(), unit.C):
            assert ni.Linear(A, B, same) == unit
        ni.Linear(A, B, C + C.T)


def test_a_data_frame_goes_straight_in():
    pd = pytest.importorskip("pandas")
    y = ni.simulate(ni.networks.path(3), "consensus", samples=40, dt=0.1, seed=0).runs[0]
    frame = pd.DataFrame({"time": 0.1 * np.arange(40), "a": y[:, 0], "b": y[:, 1]})
    pipeline = ni.Pipeline("consensus", refiner=None)
    for data in (frame, frame.set_index("time"), [frame, frame[5:]]):
        assert np.allclose(pipeline.run(data).eigenvalues, PATH_3, atol=1e-6)


class TestSymPy:
    @pytest.fixture(autouse=True)
    def _sympy(self):
        self.sp = pytest.importorskip("sympy")

    def test_a_pendulum_under_a_torque_is_linearized_at_its_equilibrium(self):
        t = self.sp.Symbol("t")
        for x, v in (self.sp.symbols("lambda v"), [self.sp.Function(n)(t) for n in "xv"]):
            F = self.sp.Matrix([v, 1 - 2 * self.sp.sin(x) - v / 10])
            unit = ni.Nonlinear.from_sympy(F, [x, v], G=[0, 1], H=x**2)
            model = pickle.loads(pickle.dumps(unit)).linearize()
            assert np.allclose(model.equilibrium, [np.pi / 6, 0])
            assert np.allclose(model.A, [[0, 1], [-(3**0.5), -0.1]])
            assert np.allclose(model.D, [[0, 0], [np.pi / 3, 0]])

    def test_it_is_simulated_like_the_same_functions(self):
        x, v = self.sp.symbols("x v")
        symbolic = ni.Nonlinear.from_sympy([v, -x - x**3], [x, v], G=[0, 1 + x], H=[x])
        plain = ni.Nonlinear(
            F=lambda z: [z[1], -z[0] - z[0] ** 3],
            G=lambda z: [[0], [1 + z[0]]],
            H=lambda z: [z[0]],
            guess=[0, 0],
        )
        a, b = (
            ni.simulate(ni.networks.path(2), unit, samples=10, dt=0.1, seed=0).runs[0]
            for unit in (symbolic, plain)
        )
        assert np.allclose(a, b)

    def test_text_is_never_evaluated(self, tmp_path):
        x = self.sp.Symbol("x")
        code = f"open({str(tmp_path / 'ran')!r}, 'w')"
        for F in (code, [code], [[code]], [(code,), x], [-self.sp.Function(code)(x)]):
            with pytest.raises(ni.InputError):
                ni.Nonlinear.from_sympy(F, [x])
        named = self.sp.Symbol(code)
        assert ni.Nonlinear.from_sympy(-named, named).linearize().A.item() == pytest.approx(-1)
        assert not list(tmp_path.iterdir())

    def test_mistakes_are_named(self):
        x, k = self.sp.symbols("x k")
        with pytest.raises(ni.InputError, match="F depends on k"):
            ni.Nonlinear.from_sympy([-k * x], [x])
        with pytest.raises(ni.InputError, match="distinct SymPy symbols"):
            ni.Nonlinear.from_sympy([-x], "x")
        with pytest.raises(ni.InputError, match="from_sympy"):
            ni.Nonlinear(F=[-x], guess=[0])
        with pytest.raises(ni.InputError, match="from_sympy"):
            ni.check(-x)


def test_a_problem_takes_a_system(ss):
    assert np.allclose(ni.Problem(None, ss(A, B, C, 0 * B)).unit.D, B @ C)
