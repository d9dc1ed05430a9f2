"""The unit's contract: its matrices must describe its own functions."""

from typing import Any

import numpy as np

from netident.testing._subject import TOLERANCE, DeclinedError, Subject, expect
from netident.values import Linearization
from netident.values.base import Array
from netident.values.linearization import StateFunction


def _linearize(subject: Subject) -> Linearization:
    try:
        return subject.run()
    except DeclinedError as error:
        raise AssertionError(f"linearize() declined: {error}") from error


def _evaluate(letter: str, function: StateFunction, state: Array, size: int) -> Array:
    try:
        value = np.asarray(function(state.copy()), dtype=float).ravel()
    except Exception as error:
        message = f"{letter}({state.tolist()}) raised {type(error).__name__}: {error}"
        raise AssertionError(message) from error
    expect(value.size == size, f"{letter} must give {size} numbers, not {value.size}.")
    return value


def _expect_slopes(letter: str, function: Any, rest: Array, stated: Array, name: str) -> None:
    """Compare with central differences. The states' units are unknown, so try many steps."""
    for column, direction in enumerate(np.diag(np.maximum(np.abs(rest), 1.0))):
        at_rest = _evaluate(letter, function, rest, len(stated))
        slopes = []
        for step in 10.0 ** np.arange(-3, -13, -1):
            ends = [rest + step * direction, rest - step * direction]
            try:
                with np.errstate(all="ignore"):
                    up, down = (_evaluate(letter, function, end, at_rest.size) for end in ends)
            except AssertionError:
                continue  # The step left the function's domain.
            slopes.append((up - down) / (ends[0] - ends[1])[column])
        expect(slopes, f"{letter} cannot be evaluated near the equilibrium.")
        wanted = stated[:, column]
        allowed = TOLERANCE * np.abs(wanted) + 1e-6 * np.abs(stated).max(axis=1) + 1e-9
        # Tiny steps round to a slope of zero, so agreement counts only before that sets in.
        settled = [slope for slope in slopes if slope.any()] or slopes
        expect(
            any((np.abs(slope - wanted) <= allowed).all() for slope in [*settled, slopes[0]]),
            f"{name} must be the Jacobian of {letter} at the equilibrium. Its column {column} is "
            f"{wanted.tolist()}, but {letter} gives {slopes[len(slopes) // 4].round(6).tolist()}.",
        )


def coupling(subject: Subject) -> None:
    expect(_linearize(subject).D.any(), "B Cᵀ is zero, so the network would leave no trace.")


def equilibrium(subject: Subject) -> None:
    """This is also the time convention: F is a rate, or for a discrete unit the next state."""
    unit = _linearize(subject)
    if unit.F is None:
        return
    rest = unit.equilibrium
    value = _evaluate("F", unit.F, rest, unit.states)
    wanted = rest if unit.discrete else np.zeros_like(rest)
    scale = np.abs(unit.A) @ np.maximum(np.abs(rest), 1e-6) + np.abs(wanted)
    meaning = "the next state" if unit.discrete else "a rate, unless discrete=True"
    expect(
        (np.abs(value - wanted) <= 1e-5 * scale + 1e-12).all(),
        f"The unit does not rest at {rest.tolist()}: F gives {value.tolist()} there, not "
        f"{wanted.tolist()}. F is {meaning}.",
    )


def known_answers(subject: Subject) -> None:
    unit = _linearize(subject)
    rest = unit.equilibrium
    if unit.F is not None:
        _expect_slopes("F", unit.F, rest, unit.A, "A")
    if unit.H is not None:
        _expect_slopes("H", unit.H, rest, unit.C.T, "Cᵀ")
    if unit.G is not None:
        gain = _evaluate("G", unit.G, rest, unit.B.size).reshape(unit.B.shape)
        expect(
            np.allclose(gain, unit.B, rtol=TOLERANCE, atol=1e-9 * np.abs(unit.B).max()),
            f"B must be G at the equilibrium. It is {unit.B.tolist()}, but G gives "
            f"{gain.tolist()}.",
        )


def pure_functions(subject: Subject) -> None:
    unit = _linearize(subject)
    state = unit.equilibrium + 1e-6 * np.maximum(np.abs(unit.equilibrium), 1e-6)
    sizes = {"F": unit.states, "G": unit.B.size, "H": unit.C.shape[1]}
    for letter, size in sizes.items():
        if (function := getattr(unit, letter)) is None:
            continue
        first, second = (_evaluate(letter, function, state, size).copy() for _ in range(2))
        expect(
            np.array_equal(first, second),
            f"{letter} gave two answers for one state. Noise belongs to the simulation.",
        )
        function(argument := state.copy())
        expect(np.array_equal(argument, state), f"{letter} changes its argument. Work on a copy.")


CHECKS = (known_answers, equilibrium, coupling, pure_functions)
