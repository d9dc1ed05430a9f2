"""The estimator's contract.

An estimator may have a fixed order, or need every state measured, so no one problem suits them
all. Each check therefore climbs a ladder of sizes, and is met by the first that comes out right.
Extra modes are allowed: dropping them is the work of the later stages.
"""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from netident.errors import InputError
from netident.plugins import specs
from netident.testing._cases import Case, modes_of
from netident.testing._subject import (
    SHORT,
    TOLERANCE,
    DeclinedError,
    Subject,
    decline_early,
    expect,
    gaps,
    on_each,
    show,
)
from netident.values import Linearization, Modes, Problem
from netident.values.base import Array
from netident.values.network import Network

_NODES = (2, 1, 3, 4, 5, 6, 8, 10)
_RUNS = (120, 120, 120)
_LAYOUTS: tuple[dict[str, Any], ...] = (
    {"sensors": 1, "states": 1},
    {},
    {"lengths": _RUNS},
    {"lengths": (600,) * 6},
)
# The correlations of a finite record are good to about this share of the largest mode.
_AMBIENT_TOLERANCE = 0.01
# The median of |error| / stderr is 0.67 for a real mode and 0.83 for a complex one.
_MEDIAN_RATIO = 0.75
# Over this many draws, the median is off by a factor of 2 less than once in 1,000 times.
_DRAWS = 24
# Errors that are too small vouch for wrong values, so they get less room than wide ones.
_TOO_SMALL, _TOO_WIDE = 4.0, 100.0


def easiest(subject: Subject) -> Case | None:
    """Return the plainest case that the estimator gets right, if there is one."""
    for layout in _LAYOUTS:
        for nodes in _NODES:
            case = subject.case(unit="spiral", nodes=nodes, **layout)
            try:
                _expect_modes(subject, case)
            except (AssertionError, DeclinedError):
                continue
            return case
    return None


def _expect_modes(subject: Subject, case: Case) -> None:
    recorded = subject.component.needs_recording
    found = subject.run(case.problem() if recorded else Problem(None, case.linearization())).values
    if recorded:
        truth = case.modes().values
        ambient = case.excitation == "ambient"
        right = _holds(found, truth, _AMBIENT_TOLERANCE if ambient else TOLERANCE)
    else:
        truth = modes_of(case.linearization(), _own_spectrum(subject, case.discrete))
        right = _holds(found, truth) and _holds(truth, found)
    if not right:
        raise AssertionError(
            f"It gave {show(found)} for the true modes {show(truth)}.{_hint(found, truth, case)}"
        )


def _own_spectrum(subject: Subject, discrete: bool) -> Array:
    """Return σ(L) of the network that an estimator knows without a recording."""
    for field in specs.option_fields(type(subject.component)).values():
        if isinstance(network := getattr(subject.component, field.name), Network):
            return network.eigenvalues()
    # With A = 0 and D = −1 the modes are the eigenvalues themselves.
    values = subject.run(Problem(None, Linearization(0, -1, discrete=discrete))).values
    expect(len(values), "It gave no mode.")
    return values


def _holds(found: Array, truth: Array, tolerance: float = TOLERANCE) -> bool:
    """Tell whether each true mode has an estimate of its own."""
    if len(found) < len(truth):
        return False
    far = np.abs(np.subtract.outer(truth, found)) > tolerance * np.abs(truth).max(initial=0)
    return not far[linear_sum_assignment(far)].any()


def _hint(found: Array, truth: Array, case: Case) -> str:
    """Name the usual slips."""
    rates = np.log(truth) / case.dt if case.discrete else truth
    remedy = "Pass the multipliers per sample to ni.Modes.from_multipliers(multipliers, problem)."
    slips = {
        f"They are multipliers, but a continuous unit needs rates. {remedy}": np.exp(
            rates * case.dt
        ),
        f"They are rates, but a discrete unit needs multipliers. {remedy}": rates,
        f"They are logarithms of multipliers, per sample. {remedy}": rates * case.dt,
        "Their sign is wrong: is time reversed?": -truth,
        "Give both modes of each conjugate pair.": truth[truth.imag >= 0],
    }
    return next((f" {slip}" for slip, values in slips.items() if _holds(found, values)), "")


def _vary(subject: Subject, advice: str, **changes: Any) -> None:
    """Expect the right modes after a change to the easiest case, at one size or another."""
    __tracebackhide__ = True
    base = subject.learn(easiest)
    if base is None:
        return  # `known-answers` reports that, and nothing can be learnt here.
    failures = []
    for nodes in dict.fromkeys((base.nodes, *_NODES)):
        try:
            _expect_modes(subject, base.but(nodes=nodes, **changes))
            return
        except AssertionError as error:
            failures.append(error)
        except DeclinedError:
            if not failures:
                raise
    message = f"{advice} {failures[0]} The case was {base.but(**changes)}."
    raise AssertionError(message) from failures[0].__cause__


def known_answers(subject: Subject) -> None:
    base = subject.learn(easiest)
    if base is None:
        # Report on the size that the estimator itself seems to expect.
        case = subject.case(unit="spiral", nodes=2)
        try:
            count = len(subject.run(case.problem()).values)
        except DeclinedError:
            count = 4
        case = case.but(nodes=1 if count < 2 else 2)
        on_each([case], lambda case: _expect_modes(subject, case), required=True)
        return

    def test(case: Case) -> None:
        try:
            count = len(subject.run(case.problem()).values)
        except AssertionError:
            return  # A fixed order need not fit every size.
        if count == 2 * case.nodes:
            _expect_modes(subject, case)

    # With just as many modes as there are, and every state in view, there is no excuse.
    on_each([subject.case(unit="spiral", nodes=n, lengths=base.lengths) for n in (1, 2)], test)


def real_modes(subject: Subject) -> None:
    _vary(subject, "Keep the modes that do not oscillate too.", unit="partly real")


def time_convention(subject: Subject) -> None:
    for slowness in (1e4, 1e-6):
        _vary(subject, "The modes must follow problem.dt.", slowness=slowness)


def discrete_time(subject: Subject) -> None:
    advice = 'Give a discrete unit its multipliers, or declare unsupported = ("discrete-time",).'
    _vary(subject, advice, discrete=True)
    _vary(subject, advice, discrete=True, timed=False)


def several_runs(subject: Subject) -> None:
    advice = 'Never join runs end to end; or declare unsupported = ("several-runs",).'
    _vary(subject, advice, lengths=_lengths(subject))


def unequal_runs(subject: Subject) -> None:
    advice = 'Runs may differ in length. Allow it, or declare unsupported = ("unequal-runs",).'
    lengths = _lengths(subject)
    _vary(subject, advice, lengths=(lengths[0] + 11, *lengths[1:-1], lengths[-1] + 30))


def _lengths(subject: Subject) -> tuple[int, ...]:
    base = subject.learn(easiest)
    return base.lengths if base and len(base.lengths) > 1 else _RUNS


def several_channels(subject: Subject) -> None:
    advice = 'A run is (samples, channels); or declare unsupported = ("several-channels",).'
    _vary(subject, advice, sensors=None, states=None)


def unknown_node_count(subject: Subject) -> None:
    _vary(subject, "problem.nodes may be None.", told=False)


def equilibrium(subject: Subject) -> None:
    advice = "Read problem.runs, which have the equilibrium taken off."
    _vary(subject, advice, equilibrium=2.0)
    base = subject.learn(easiest)
    if base is None or not subject.component.needs_recording:
        return
    # An order to spare hides the slip, by taking the equilibrium for a mode that never decays.
    steady = np.array([float(base.discrete)])
    for nodes in {1, base.nodes}:
        try:
            without, shifted = (
                gaps(steady, subject.run(base.but(nodes=nodes, equilibrium=rest).problem()).values)
                for rest in (0.0, 2.0)
            )
        except AssertionError:
            continue  # A fixed order need not fit every size.
        expect(shifted > 1e-7 or without < 1e-5, f"It takes the equilibrium for a mode. {advice}")


def completeness(subject: Subject) -> None:
    base = subject.learn(easiest)
    if base is None or not subject.component.needs_recording:
        return
    # The same recording could come from a larger network, with modes that it does not show.
    problem = base.problem()
    nodes = base.nodes + 29
    modes: Modes = subject.run(Problem(problem.recording, problem.unit, nodes=nodes))
    expect(
        not modes.complete or len(modes.values) == 2 * nodes,
        f"It calls {len(modes.values)} modes complete, but the network has {2 * nodes}. "
        "Leave complete=False unless they are all n·m eigenvalues of J.",
    )


def error_bars(subject: Subject) -> None:
    base = subject.learn(easiest)
    if base is None or not subject.component.needs_recording:
        return
    ratios: list[float] = []
    truth = base.modes().values
    for seed in range(_DRAWS):
        modes: Modes = subject.run(base.but(noise=1e-3, seed=seed).problem())
        if len(modes.values):
            stderr = modes.stderr[np.abs(np.subtract.outer(truth, modes.values)).argmin(axis=1)]
            ratios += list(
                (gaps(truth, modes.values) / np.maximum(stderr, 1e-300))[~np.isnan(stderr)]
            )
        if not ratios and seed >= 2:
            return
    factor = np.median(ratios) / _MEDIAN_RATIO
    advice = "The filter 'matching' weighs the modes by it. Leave stderr out if it is not known."
    expect(
        factor <= _TOO_SMALL,
        f"With noise, its modes are typically {np.median(ratios):.3g} stated standard errors off, "
        f"so its stderr is too small. {advice}",
    )
    expect(
        factor >= 1 / _TOO_WIDE,
        f"With noise, its stderr is {1 / max(factor, 1e-300):.3g} times too wide. {advice}",
    )


def driven(subject: Subject) -> None:
    _excite(subject, "driven", "impulse responses", {"spiral": 2048, "lasting": 4096})


def ambient(subject: Subject) -> None:
    _excite(subject, "ambient", "correlations", {"spiral": 2**14, "lasting": 2**17})


def _excite(subject: Subject, excitation: str, held: str, lengths: dict[str, int]) -> None:
    """Expect the right modes from derived responses, short ones or else long ones."""
    __tracebackhide__ = True
    base = subject.learn(easiest)
    if base is None or not subject.component.needs_recording:
        return
    decline_early(subject, base.but(excitation=excitation, lengths=(SHORT,)).problem())
    failures = []
    for unit, length in lengths.items():
        for nodes in dict.fromkeys((base.nodes, 1, 2, 3)):
            case = base.but(unit=unit, nodes=nodes, excitation=excitation, lengths=(length,))
            try:
                _expect_modes(subject, case)
                return
            except AssertionError as error:
                failures.append((error, case))
    # The estimator has no say in how many responses there are or how long, so it may refuse them.
    if not any(isinstance(error.__cause__, InputError) for error, _ in failures):
        failure, case = failures[0]
        message = f"Read problem.runs, which then hold {held}. {failure} The case was {case}."
        raise AssertionError(message) from failure.__cause__


CHECKS = (
    known_answers,
    real_modes,
    time_convention,
    discrete_time,
    several_runs,
    unequal_runs,
    several_channels,
    unknown_node_count,
    equilibrium,
    completeness,
    error_bars,
    driven,
    ambient,
)
