"""The exceptions. A weak result is never one of them: it is a status and notes."""

from collections.abc import Iterable
from difflib import get_close_matches


class NetidentError(Exception):
    """Base of every error that netident raises on purpose."""


class InputError(NetidentError, ValueError):
    """Data, a file or an argument is wrong, ambiguous or past a limit."""


class SpecError(NetidentError, ValueError):
    """A component's name or one of its options is wrong."""


class OptionError(SpecError, TypeError):
    """A component's constructor was given a keyword that it does not have."""


class UnitError(SpecError, InputError):
    """Something was given as a unit that is none."""


class UnsupportedError(NetidentError):
    """A component cannot work on this problem, or with the other components."""


class ComponentError(NetidentError):
    """A component crashed or broke its role's contract."""


class MissingExtraError(NetidentError, ImportError):
    """An optional dependency is not installed."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Word the message for a misspelt name, with the nearest and all the valid ones."""
    choices = sorted(set(valid))
    near = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = f"Valid: {', '.join(choices)}." if choices else "There are none."
    return f"Unknown {kind} {name!r}.{hint} {listed}"
