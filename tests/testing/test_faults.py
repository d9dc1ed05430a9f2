"""Each check fails a component that has the fault it is there for."""

import itertools
import threading

import attrs
import numpy as np
import pytest
from attrs import evolve

import netident as ni
from netident.signals.findings import CHECKS
from netident.testing import check_component, contract_checks
from tests.docs.pages import DOCS
from tests.testing.test_contract import Pencil, Prony

FAULTS = []
WILD = ni.Moment(1, 99, heuristic=True)


def fault(check, message, component):
    FAULTS.append(pytest.param(check, message, component, id=f"{component.role}-{check}"))


def spoilt(base, method, inner, change, **members):
    """Return a component that passes a sound one's answer, and the arguments, through `change`."""
    members[method] = lambda self, *arguments: change(inner(*arguments), *arguments)
    return type("Faulty", (base,), members)()


def estimator(change, **members):
    return spoilt(ni.Estimator, "estimate", Pencil().estimate, change, **members)


def solver(change):
    return spoilt(ni.Solver, "solve", ni.solvers.QZ().solve, change)


def filter_(change):
    return spoilt(ni.Filter, "select", ni.filters.Multiplicity().select, change)


def refiner(change):
    return spoilt(ni.Refiner, "refine", lambda spectrum, problem: spectrum, change)


def term(regressors=lambda run: np.cos(run.times)[:, None], response=lambda s: None, **members):
    members |= {"regressors": staticmethod(regressors), "response": staticmethod(response)}
    return type("Faulty", (ni.Term,), members)()


def unit(**changes):
    sound = {"A": [[-2]], "B": 1, "equilibrium": [1], "F": lambda x: 1 - x**2}
    return spoilt(ni.Dynamics, "linearize", dict, lambda _: ni.Linearization(**sound | changes))


def modes(change):
    return estimator(lambda m, p: ni.Modes(change(m.values, p)))


def reading(values):
    """An estimator that gets its one series from the problem in the wrong way."""

    def estimate(_, p):
        rest = evolve(p.unit, equilibrium=None)
        return Prony().estimate(
            # Screening would cut joined runs apart again.
            ni.Problem(ni.Recording(values(p), dt=p.dt, excitation="free"), rest, keep=CHECKS)
        )

    return estimator(estimate)


def misscaled(factor):
    inner = ni.estimators.Subspace().estimate
    return spoilt(ni.Estimator, "estimate", inner, lambda m, p: evolve(m, stderr=factor * m.stderr))


def refuse(*_):
    raise ni.UnsupportedError("Never.")


def shift(value, by):
    return evolve(value, values=value.values + by)


def averaged(value):
    return evolve(value, moments=[ni.Moment(1, value.values.real.mean())] * len(value.values[:1]))


def overwrite(found, problem):
    problem.runs[0][0] = 0


def unlock(found, problem):
    object.__setattr__(problem, "runs", tuple(run + 1e-9 for run in problem.runs))
    return found


def square_in_place(x):
    x *= x
    return 1 - x


fault("known-answers", "needs rates", modes(lambda v, p: np.exp(v * p.dt)))
fault("known-answers", "per sample", modes(lambda v, p: v * p.dt))
fault("known-answers", "sign is wrong", modes(lambda v, p: -v))
fault("known-answers", "conjugate pair", modes(lambda v, p: v[v.imag >= 0]))
fault("known-answers", "true modes", modes(lambda v, p: 1.005 * v))
fault("known-answers", "true modes", modes(lambda v, p: 1j * v.imag))
fault("known-answers", "true modes", modes(lambda v, p: v.real))
fault("known-answers", r"It gave \[\]", modes(lambda v, p: []))
fault("known-answers", "true modes", modes(lambda v, p: v * (1 + 0.1 * (len(p.measured) > 1))))
fault("known-answers", "returned ndarray", estimator(lambda m, p: m.values))
fault("known-answers", "declined every easy case: Never", estimator(refuse))
fault(
    "known-answers",
    "true modes",
    spoilt(
        ni.Estimator,
        "estimate",
        lambda p: np.linalg.eigvals([p.unit.A - k * p.unit.D**2 for k in (0, 1)]),
        lambda values, p: ni.Modes(values.ravel()),
        needs_recording=False,
    ),
)
fault("real-modes", "do not oscillate", modes(lambda v, p: v[v.imag != 0]))
fault("time-convention", "follow problem.dt", modes(lambda v, p: v * p.dt / 0.37))
fault(
    "discrete-time",
    "needs multipliers",
    modes(lambda v, p: np.log(v) / p.dt if p.unit.discrete else v),
)
fault("several-runs", "end to end", reading(lambda p: np.concatenate(p.runs)[:, 0]))
fault("unequal-runs", "differ in length", reading(lambda p: np.stack(p.runs)[0, :, 0]))
fault("several-channels", "samples, channels", reading(lambda p: p.runs[0].ravel()))
fault("unknown-node-count", "may be None", modes(lambda v, p: v[: 2 * p.nodes]))
fault("equilibrium", "taken off", reading(lambda p: p.recording.runs[0][:, 0]))
fault("completeness", "complete=False", estimator(lambda m, p: evolve(m, complete=True)))
fault(
    "error-bars",
    "standard errors off",
    estimator(lambda m, p: evolve(m, stderr=1e-12 * abs(m.values))),
)
fault("error-bars", "too small", misscaled(1 / 8))
fault("error-bars", "too wide", misscaled(1e4))
for kind in ("driven", "ambient"):
    fault(kind, "problem.runs", modes(lambda v, p, kind=kind: v * (1 + (p.excitation == kind))))
    fault(kind, "excitation", refiner(lambda s, _, p, k=kind: shift(s, 0.5 * (p.excitation == k))))

fault("known-answers", "explains no mode", solver(lambda c, m, p: ni.Candidates(-c.values)))
fault("known-answers", "multiplicity is 1", solver(lambda c, m, p: evolve(c, multiplicity=1)))
fault("known-answers", "origins", solver(lambda c, m, p: evolve(c, origins=c.origins[::-1])))
fault("known-answers", "not among", solver(lambda c, m, p: ni.Candidates(c.values[:1])))
fault("known-answers", "declined", solver(refuse))
fault("known-answers", "factor of 2", solver(lambda *_: ni.Candidates([], moments=[WILD])))
fault("time-convention", "no mode", solver(lambda c, m, p: shift(c, p.dt - 0.37)))
fault("discrete-time", "no mode", solver(lambda c, m, p: shift(c, p.unit.discrete)))
fault("partial-input", "part of a", solver(lambda c, m, p: c if m.complete else averaged(c)))
fault("empty-input", "IndexError", solver(lambda c, m, p: [c, m.values[0]][0]))

fault("known-answers", "not an eigenvalue", filter_(lambda s, c, p: ni.Spectrum(c.values)))
fault("known-answers", "is missing", filter_(lambda s, c, p: ni.Spectrum(s.values[1:])))
fault("known-answers", "not an eigenvalue", filter_(lambda s, c, p: ni.Spectrum(s.values.real)))
fault("known-answers", "unreliable", filter_(lambda s, c, p: evolve(s, reliable=False)))
fault("known-answers", "hull", filter_(lambda s, c, p: ni.Spectrum([], hull=[0, 9])))
fault(
    "known-answers",
    "factor of 2",
    filter_(lambda s, c, p: ni.Spectrum([], hull=s.values, moments=[WILD])),
)
fault(
    "repeated-eigenvalues",
    "distinct value once",
    filter_(lambda s, c, p: ni.Spectrum(c.values) if c.multiplicity == 1 else s),
)
fault("time-convention", "not an eigenvalue", filter_(lambda s, c, p: shift(s, p.dt - 0.37)))
fault("discrete-time", "not an eigenvalue", filter_(lambda s, c, p: shift(s, p.unit.discrete)))
fault("partial-input", "part of a spectrum", filter_(lambda s, c, p: averaged(s)))
fault("bare-candidates", "AttributeError", filter_(lambda s, c, p: [s, c.modes.values][0]))
fault("empty-input", "From no candidates", filter_(lambda s, c, p: ni.Spectrum([0, *s.values])))

fault("known-answers", "not an eigenvalue", refiner(lambda s, _, p: shift(s, 0.01)))
fault("known-answers", "is missing", refiner(lambda s, _, p: ni.Spectrum([])))
fault("known-answers", "not an eigenvalue", refiner(lambda s, _, p: ni.Spectrum(s.values.real)))
fault(
    "known-answers", "M1 = 1", refiner(lambda *_: ni.Spectrum([], moments=[ni.Moment(1, 1, 0.1)]))
)
fault(
    "known-answers",
    "says nothing",
    refiner(lambda *_: ni.Spectrum([], moments=[ni.Moment(1, 5, 99)])),
)
fault("known-answers", "factor of 2", refiner(lambda *_: ni.Spectrum([], moments=[WILD])))
fault("no-harm", "not an eigenvalue", refiner(lambda s, _, p: shift(s, -0.004)))
fault("time-convention", "not an eigenvalue", refiner(lambda s, _, p: shift(s, p.dt - 0.37)))
fault("discrete-time", "not an eigenvalue", refiner(lambda s, _, p: shift(s, p.unit.discrete)))
fault("unequal-runs", "ValueError", refiner(lambda s, _, p: [s, np.stack(p.runs)][0]))
fault("equilibrium", "not an eigenvalue", refiner(lambda s, _, p: shift(s, p.unit.equilibrium[0])))
fault("empty-input", "IndexError", refiner(lambda s, _, p: [s, s.values[0]][0]))
fault("error-bars", "its stderr", refiner(lambda s, _, p: evolve(s, stderr=[1e-5] * len(s.values))))
fault("extras", "a row for each", refiner(lambda s, _, p: evolve(s, degrees=[1])))
fault("extras", "each recorded run", refiner(lambda s, _, p: evolve(s, fitted=p.runs[:1])))
fault("extras", "added back", refiner(lambda s, _, p: evolve(s, fitted=p.runs)))

fault("known-answers", "A must be the Jacobian of F", unit(A=[[2]]))
fault("known-answers", "A must be the Jacobian of F", unit(A=[[0]]))
fault("known-answers", "Jacobian of H", unit(H=lambda x: x**3))
fault("known-answers", "B must be G", unit(G=lambda x: [2 * x]))
fault("known-answers", "must give 1 numbers", unit(F=lambda x: [0, 0]))
fault(
    "known-answers",
    "column 0",
    unit(A=[[0, -4], [1, 0]], B=np.eye(2), equilibrium=None, F=lambda x: [x[1], -4 * x[0]]),
)
fault("equilibrium", "does not rest", unit(equilibrium=[1.01]))
fault("equilibrium", "the next state", unit(discrete=True))
fault("coupling", "is zero", unit(B=0))
fault("pure-functions", "changes its argument", unit(F=square_in_place))
fault("pure-functions", "two answers", unit(F=lambda x: np.random.default_rng().normal(x)))


@attrs.frozen
class NameAsOption(Pencil):
    name: str = "oops"


@attrs.frozen
class Doubling(Pencil):
    scale: float = attrs.field(default=1.0, converter=lambda value: 2 * value)


@attrs.frozen
class Holding(Pencil):
    held: object = None


@attrs.define
class Learning(ni.Estimator):
    calls: int = 0

    def estimate(self, problem):
        self.calls += 1
        return Pencil().estimate(problem)


class Hidden(ni.Estimator):
    """Its option is no attrs field, and pickling drops it."""

    order = 4

    def __init__(self, order=4):
        self.order = order

    def __getstate__(self):
        return {}

    def estimate(self, problem):
        return Pencil(order=self.order).estimate(problem)


calls = itertools.count()
fault("declaration", "ClassVar", NameAsOption())
fault("declaration", "Did you mean 'several-runs'", estimator(None, unsupported=["several_runs"]))
fault("determinism", "two answers", modes(lambda v, p: v + 1e-9 * np.random.default_rng().random()))
fault("determinism", "two answers", modes(lambda v, p: v + 1e-9 * next(calls)))
fault("determinism", "global random", modes(lambda v, p: v + 0 * np.random.rand()))  # noqa: NPY002
fault("untouched-inputs", "writes into its input", estimator(overwrite))
fault("untouched-inputs", "changed its input", estimator(unlock))
fault("untouched-inputs", "its own options", Learning())
fault("silence", "printed 'fitting", estimator(lambda m, p: print("fitting") or m))
fault("pickling", "cannot be pickled", Holding(held=threading.Lock()))
fault("pickling", "cannot be pickled", Holding(held=lambda x: x))
fault("pickling", "after pickling", Hidden(order=6))
fault("spec-round-trip", "comes back as", Doubling())
fault("spec-round-trip", "is refused", Holding(held=np.hanning))
fault("spec-round-trip", "another answer", Hidden(order=6))


@attrs.frozen
class Idle(ni.Term):
    fitted = ("gain",)
    gain: float = 1.0

    def response(self, s):
        return 1 / (1 + s)


fault("known-answers", "does nothing", type("Faulty", (ni.Term,), {})())
fault("known-answers", "only None", term(lambda run: None))
fault("regressors", r"x\[:, None\]", term(lambda run: run.times))
fault("regressors", "real, finite", term(lambda run: np.exp(1j * run.times)[:, None]))
fault("regressors", "as many signals", term(lambda run: np.eye(len(run.times))))
fault("response", "one number for each s", term(response=lambda s: 1.0))
fault("response", "with no 1j", term(response=lambda s: 1 / (1 + 1j * s)))
fault("response", "analytic", term(response=lambda s: 1 / (1 + np.abs(s))))
fault("fitted-options", "changes nothing", Idle())


def spoilt_in_a_fit(run):
    """Return NaN to the refiner alone: the other checks hand over read-only samples."""
    return np.full((len(run.times), 1), np.nan if run.fitted.flags.writeable else 1.0)


for name in ("free", "driven", "ambient"):
    fault(name, "could not fit", term(spoilt_in_a_fit))

SOUND = [
    unit(),
    estimator(lambda modes, *_: modes),
    reading(lambda problem: problem.runs[0][:, 0]),
    solver(lambda candidates, *_: candidates),
    filter_(lambda spectrum, *_: spectrum),
    refiner(lambda spectrum, *_: spectrum),
    term(),
]


@pytest.mark.parametrize(("name", "message", "component"), FAULTS)
def test_the_check_finds_the_fault_and_says_what_to_mend(name, message, component):
    [check] = [check for check in contract_checks(component) if check.name == name]
    with pytest.raises(AssertionError, match=message):
        check()


@pytest.mark.parametrize("component", SOUND, ids=lambda component: component.role)
def test_without_the_fault_the_same_component_passes(component):
    check_component(component)


def test_every_check_has_a_faulty_component():
    names = {c.role: {check.name for check in contract_checks(c)} for c in SOUND}
    common = set.intersection(*names.values()) - {"known-answers"}
    for role, wanted in names.items():
        covered = {name for name, _, c in (f.values for f in FAULTS) if c.role == role}
        assert covered == (wanted if role == "estimator" else wanted - common)


@pytest.mark.parametrize("component", SOUND, ids=lambda component: component.role)
def test_the_manual_states_every_check(component):
    sections = (DOCS / "contracts.md").read_text("utf-8").split("\n## ")
    text = "".join(s for s in sections if s.startswith(("Every role", component.role.title())))
    assert [c.name for c in contract_checks(component) if f"`{c.name}`" not in text] == []
