"""SymPy expressions as functions of the state. SymPy is imported only for a user who has it."""

import functools
from collections.abc import Callable
from numbers import Real
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError
from netident.values.base import Array


@attrs.frozen
class Expression:
    """A matrix of expressions in the states. Unlike `lambdify`'s functions, it can be pickled."""

    matrix: Any
    states: tuple[Any, ...]

    def __call__(self, x: Array) -> Array:
        value = np.asarray(_compiled(self)(*x))
        return value[:, 0] if value.shape[1] == 1 else value


@functools.lru_cache(maxsize=64)
def _compiled(expression: Expression) -> Callable[..., Any]:
    import sympy

    return sympy.lambdify(expression.states, expression.matrix, modules=["scipy", "numpy"])


def is_symbolic(value: Any) -> bool:
    """Tell whether `value` is a SymPy object, or a list that holds one."""
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    return any(str(cls.__module__).startswith("sympy.") for cls in type(value).__mro__)


def as_states(states: Any) -> tuple[Any, ...]:
    """Return the states, each a symbol or an unknown function of time such as x(t)."""
    found = tuple(states) if np.iterable(states) else (states,)
    if found and all(map(is_symbolic, found)):
        from sympy.core.function import AppliedUndef

        plain = all(getattr(x, "is_Symbol", False) or isinstance(x, AppliedUndef) for x in found)
        if plain and len(set(found)) == len(found):
            return found
    raise InputError(f"states must list distinct SymPy symbols, in their order, not {states!r}.")


def as_expression(entries: Any, states: tuple[Any, ...], name: str) -> Expression:
    """Return `entries`, one expression or a vector or matrix of them, as a function."""
    import sympy
    from sympy.core.function import AppliedUndef

    table = np.array(entries.tolist() if hasattr(entries, "tolist") else entries, dtype=object)
    cells = table.ravel().tolist()
    # This comes before SymPy sees a cell: it runs a string as Python, even one inside a tuple.
    if not cells or table.ndim > 2 or not all(isinstance(c, sympy.Expr | Real) for c in cells):
        raise InputError(
            f"{name} must be a vector or matrix of SymPy expressions and numbers, not {entries!r}. "
            "Text is never evaluated."
        )
    rows = len(table) if table.ndim else 1
    matrix = sympy.ImmutableMatrix(rows, len(cells) // rows, cells)
    if matrix.has(sympy.Derivative):
        raise InputError(f"{name} holds a derivative. Make it a state, or work it out by doit().")
    # New names keep the user's out of the code that `lambdify` writes.
    symbols = sympy.symbols(f"_state_:{len(states)}", real=True)
    matrix = matrix.xreplace(dict(zip(states, symbols, strict=True)))
    if left := (matrix.free_symbols - set(symbols)) | matrix.atoms(AppliedUndef):
        raise InputError(
            f"{name} depends on {', '.join(sorted(map(str, left)))}, which is not among the "
            "states. Give each parameter a number, as in expression.subs({k: 15})."
        )
    return Expression(matrix, tuple(symbols))
