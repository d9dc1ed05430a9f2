"""Correct components pass, and the kit itself behaves."""

import ast
import dataclasses
import subprocess
import sys
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import pytest
from scipy.linalg import hankel

import netident as ni
from netident.testing import check_component, contract_checks, parametrize_with_checks
from netident.values.awareness import call_stage

REQUIRED = {
    "linear": {"A": [[0, 1], [-2, -0.1]], "B": [0, 1], "C": [1, 0]},
    "state-space": {"A": [[0, 1], [-2, -0.1]], "B": [0, 1], "C": [1, 0]},
    "exact": {"network": ni.networks.erdos_renyi(5, 0.7, seed=1)},
}
BUILT_INS = [
    entry.component(**REQUIRED.get(entry.name, {}))
    for entry in ni.Registry.discover().entries
    if entry.provider == "netident"
]
PENDULUM = ni.Nonlinear(
    F=lambda x: [x[1], 0.2 - np.sin(x[0]) - x[1]],
    G=lambda x: [[0], [np.cos(x[0])]],
    H=lambda x: np.sin(x[:1]),
    guess=[0, 0],
)
LOGISTIC = ni.Nonlinear(F=lambda x: 2.5 * x * (1 - x), guess=[0.5], discrete=True)
NANOMOLAR = ni.Nonlinear(F=lambda x: 1e-9 * (1 - (x / 1e-9) ** 2), guess=[2e-9])


@parametrize_with_checks(
    [
        *BUILT_INS,
        *(ni.estimators.HankelDMD(fit=fit) for fit in ("tls", "fb")),
        PENDULUM,
        LOGISTIC,
        NANOMOLAR,
    ]
)
def test_every_built_in_passes(check):
    check()


@attrs.frozen(kw_only=True)
class Pencil(ni.Estimator):
    name: ClassVar[str] = "pencil"
    order: int = 4

    def estimate(self, problem):
        y = problem.runs[0][:, 0]
        matrix = hankel(y[: len(y) // 2], y[len(y) // 2 - 1 :])
        u, s, vh = np.linalg.svd(matrix[:, :-1], full_matrices=False)
        r = self.order
        step = u[:, :r].T @ matrix[:, 1:] @ vh[:r].T / s[:r]
        return ni.Modes.from_multipliers(np.linalg.eigvals(step), problem)


@attrs.frozen(kw_only=True)
class Prony(ni.Estimator):
    name: ClassVar[str] = "prony"
    order: int = 4

    def estimate(self, problem):
        signal = problem.runs[0][:, 0]
        past = hankel(signal[: -self.order], signal[-self.order - 1 : -1])
        weights = np.linalg.lstsq(past, signal[self.order :])[0]
        return ni.Modes.from_multipliers(np.roots([1, *-weights[::-1]]), problem)


@pytest.mark.parametrize("order", [2, 3, 4, 5, 8, 20, 40])
@pytest.mark.parametrize("cls", [Pencil, Prony])
def test_a_plain_estimator_passes_whatever_its_order(cls, order):
    check_component(cls(order=order))


def test_classes_from_a_notebook_pass():
    class Bare(ni.Estimator):
        def estimate(self, problem):
            return Pencil().estimate(problem)

    @dataclasses.dataclass(frozen=True)
    class Data(Bare):
        order: int = 4

    @attrs.frozen
    class Wrapper(ni.Estimator):
        inner: ni.Estimator

        def estimate(self, problem):
            return self.inner.estimate(problem)

    for component in (Bare(), Data(), Wrapper(Pencil(order=6))):
        check_component(component)


FEATURES = {
    "several-runs": lambda p: len(p.runs) > 1,
    "several-channels": lambda p: len(p.channels) > 1,
    "unequal-runs": lambda p: len(set(map(len, p.runs))) > 1,
    "discrete-time": lambda p: p.unit.discrete,
    "continuous-time": lambda p: not p.unit.discrete,
}


@pytest.mark.parametrize("feature", FEATURES)
def test_a_limit_passes_only_once_it_is_declared_and_the_pipeline_then_names_it(feature):
    class Limited(Pencil):
        def estimate(self, problem):
            if FEATURES[feature](problem):
                raise IndexError("oops")
            return super().estimate(problem)

    class Honest(Limited):
        unsupported = (feature,)

    with pytest.raises(AssertionError, match="IndexError: oops"):
        check_component(Limited())
    check_component(Honest())
    recording = ni.Recording([np.ones((20, 2)), np.ones((30, 2))], dt=1)
    unit = ni.dynamics.Consensus(discrete=feature == "discrete-time")
    with pytest.raises(
        ni.UnsupportedError, match=f"'pencil' does not.*{feature.replace('-', ' ')}"
    ):
        ni.Pipeline(unit, estimator=Honest(), refiner=None).run(recording)


def test_a_stage_written_for_free_samples_passes_and_is_refused_on_others():
    class Raw(Pencil):
        def estimate(self, problem):
            plain = ni.Recording(problem.samples[0], dt=problem.dt, excitation="free")
            unit = attrs.evolve(problem.unit, equilibrium=None)
            return super().estimate(ni.Problem(plain, unit))

    check_component(Raw())
    u = np.random.default_rng(0).normal(size=300)
    recording = ni.Recording(np.convolve(u, 0.9 ** np.arange(99))[:300], dt=1, inputs=u)
    problem = ni.Problem(recording, ni.dynamics.Consensus())
    for blind in (Raw().estimate, lambda p: p.recording.runs):
        with pytest.raises(ni.UnsupportedError, match="free response, but they are driven"):
            call_stage(blind, problem)
    assert call_stage(lambda p: (p.samples, p.inputs)[0], problem) is problem.samples
    assert call_stage(lambda p: isinstance(p, ni.Problem) and p.runs, problem) is problem.runs


def test_an_estimator_may_insist_on_the_node_count():
    class Counted(ni.Estimator):
        def estimate(self, problem):
            if problem.nodes is None:
                raise ni.UnsupportedError("Give nodes.")
            order = min(problem.nodes * problem.unit.states, 40)
            return Pencil(order=order).estimate(problem)

    check_component(Counted())


def test_the_error_lists_each_fault_once_and_keeps_the_cause():
    class Crash(Pencil):
        def estimate(self, problem):
            raise KeyError("oops")

    with pytest.raises(AssertionError, match="estimator 'pencil' breaks its contract") as caught:
        check_component(Crash())
    assert isinstance(caught.value.__cause__, KeyError)
    assert len(str(caught.value).splitlines()) <= 3


@pytest.mark.parametrize(("thing", "message"), [(Pencil, r"Pencil\(\)"), ("qz", "ni.Solver")])
def test_only_an_instance_of_a_role_is_checked(thing, message):
    with pytest.raises(AssertionError, match=message):
        check_component(thing)


def test_each_check_is_a_test_with_a_name_of_its_own():
    ids = [case.id for case in parametrize_with_checks(Pencil()).args[1]]
    assert len(set(ids)) == len(contract_checks(Pencil()))
    assert "pencil-time-convention" in ids


def test_no_check_is_an_assert_statement_which_python_may_strip():
    for file in Path(ni.testing.__file__).parent.glob("*.py"):
        nodes = ast.walk(ast.parse(file.read_bytes()))
        assert not any(isinstance(node, ast.Assert) for node in nodes), file


def test_checking_needs_neither_pytest_nor_hypothesis():
    code = """
import sys
sys.modules.update(pytest=None, hypothesis=None)
import netident as ni
ni.testing.check_component(ni.solvers.QZ())
for call in (
    lambda: ni.testing.check_component(ni.Linear(1, 0)),
    lambda: ni.testing.parametrize_with_checks([]),
    lambda: __import__("netident.testing.strategies"),
):
    try:
        call()
    except Exception as error:
        print(type(error).__name__)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["AssertionError", *["MissingExtraError"] * 2], done.stderr
