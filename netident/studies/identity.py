"""Telling whether a stored trial is the one that is asked for now.

A digest covers data, options and code. A component that was edited between two runs keeps its name
and version, and its old trials must not be taken for new ones.
"""

import hashlib
import inspect
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import scipy
from scipy import sparse

from netident.support.version import __version__

_DEPTH = 12


class Digests:
    """Digests of objects by content, the same in every process."""

    def __init__(self) -> None:
        self._packages: dict[str, str | None] = {}

    def of(self, *values: Any) -> str:
        """Return the digest of `values`, and of the libraries that will work on them."""
        digest = hashlib.sha256()
        for part in self._parts((__version__, np.__version__, scipy.__version__, values), ()):
            data = part if isinstance(part, bytes) else repr(part).encode()
            digest.update(b"%d:%b" % (len(data), data))
        return digest.hexdigest()[:32]

    def _parts(self, value: Any, path: tuple[int, ...]) -> Iterator[Any]:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | Path):
            yield value
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield from (value.shape, value.dtype.str, value.tobytes())
        elif id(value) not in path and len(path) < _DEPTH:
            inner = self._inner(value)
            yield type(value).__name__, len(inner)
            for item in inner:
                yield from self._parts(item, (*path, id(value)))

    def _inner(self, value: Any) -> list[Any]:
        """Return what decides an object's behaviour."""
        if isinstance(value, list | tuple | np.ndarray):
            return list(value)
        if isinstance(value, Mapping):
            return [item for pair in value.items() for item in pair]
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if sparse.issparse(value):
            matrix = sparse.csr_array(value).sorted_indices()
            return [matrix.shape, matrix.data, matrix.indices, matrix.indptr]
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, type | types.FunctionType):
            return self._code(value)
        if callable(value) and inspect.isfunction(getattr(value, "__wrapped__", None)):
            # A cached function is pickled by its name, which an edit does not change.
            return [type(value), value.__wrapped__]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod | property):
            return [getattr(value, "__func__", None), getattr(value, "fget", None)]
        if attrs.has(type(value)):
            return [type(value), *(getattr(value, f.name, None) for f in attrs.fields(type(value)))]
        try:
            return [type(value), value.__reduce_ex__(2)]
        except Exception:
            # What cannot be pickled is known by its type alone.
            return [type(value)]

    def _code(self, value: Any) -> list[Any]:
        """Return the source of an importable package, or else the code and what it refers to."""
        found: list[Any] = [value.__module__, value.__qualname__]
        home = str(value.__module__)
        package = self._package(home.partition(".")[0]) or self._package(home)
        if package is not None and "<" not in value.__qualname__:
            return [*found, package]
        if isinstance(value, type):
            own = {k: v for k, v in sorted(vars(value).items()) if _is_written(k, v)}
            return [*found, value.__bases__, own]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = {k: value.__globals__.get(k) for k in sorted(_names(value.__code__))}
        return [*found, value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]

    def _package(self, name: str) -> str | None:
        """Return a digest of a package's source files; None for a script or a notebook."""
        if name not in self._packages:
            module = sys.modules.get(name)
            file = getattr(module, "__file__", None)
            found = None
            if name in sys.stdlib_module_names or name in ("numpy", "scipy"):
                found = name
            elif file and name != "__main__":
                files = [Path(file)]
                if hasattr(module, "__path__"):
                    files = sorted(Path(file).parent.rglob("*.py"))
                found = self.of([path.read_bytes() for path in files if path.is_file()])
            self._packages[name] = found
        return self._packages[name]


def _is_written(name: str, member: Any) -> bool:
    """Tell a member that a class's author wrote from one that Python or attrs added."""
    if name in ("__call__", "__attrs_post_init__") or (name == "__init__" and _has_source(member)):
        return True
    return not name.startswith(("__", "_abc_")) and not inspect.ismemberdescriptor(member)


def _has_source(function: Any) -> bool:
    return "attrs generated" not in getattr(getattr(function, "__code__", None), "co_filename", "")


def _names(code: types.CodeType) -> set[str]:
    nested = (_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*nested)
