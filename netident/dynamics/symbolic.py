"""SymPy expressions as functions of the state. SymPy is imported only for a user who has it."""

import contextlib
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
        # SciPy gives some real functions a complex type, and mpmath gives numbers of its own.
        value = np.real_if_close(value.astype(complex)) if value.dtype.kind in "cO" else value
        if value.dtype.kind == "c":
            raise InputError(f"The unit's expressions are complex at the state {x.tolist()}.")
        return value[:, 0] if value.shape[1] == 1 else value


@functools.lru_cache(maxsize=64)
def _compiled(expression: Expression) -> Callable[..., Any]:
    """Return the expression as SciPy's functions or, if it lacks one, as mpmath's slower ones."""
    import sympy

    rows = expression.matrix.tolist()
    for modules in (["scipy", "numpy"], ["mpmath"]):
        try:
            function = sympy.lambdify(expression.states, rows, modules=modules)
            # A missing function shows only in a call. The trial state may be outside the domain.
            with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                function(*np.full(len(expression.states), 0.5))
            return function
        except (KeyError, NameError, NotImplementedError, TypeError) as error:
            reason = str(error).partition("\n")[0][:200]
    raise InputError(
        f"The unit's expressions cannot be computed as numbers ({reason}). Work that part out, as "
        "with doit(), or give ni.Nonlinear a Python function."
    )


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
    from sympy.physics.units import Quantity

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
    if units := matrix.atoms(Quantity):
        raise InputError(
            f"{name} holds the units {', '.join(sorted(map(str, units)))}. Give plain numbers in "
            "the recording's units, with time in seconds."
        )
    remainders = matrix.atoms(sympy.Order)
    if any(o.contains(x - at) for o in remainders for x, at in o.args[1:]):
        raise InputError(f"{name} is a series that ends before its linear term. Take more terms.")
    matrix = matrix.xreplace(dict.fromkeys(remainders, 0))
    # New names keep the user's out of the code that `lambdify` writes.
    symbols = sympy.symbols(f"_state_:{len(states)}", real=True)
    matrix = matrix.xreplace(dict(zip(states, symbols, strict=True)))
    if left := (matrix.free_symbols - set(symbols)) | matrix.atoms(AppliedUndef):
        raise InputError(
            f"{name} depends on {', '.join(sorted(map(str, left)))}, which is not among the "
            "states. Give each parameter a number, as in expression.subs({k: 15})."
        )
    expression = Expression(matrix, tuple(symbols))
    _compiled(expression)  # to refuse it now, and not in the middle of a run
    return expression
