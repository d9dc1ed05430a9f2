"""Saying where in a plugin's code an exception was raised."""

import os
import sys
import traceback

from netident.support.text import printable

TRACEBACK_VARIABLE = "NETIDENT_TRACEBACK"
OFFER = f"For the whole traceback, run `netident --traceback ...` or set {TRACEBACK_VARIABLE}=1."
# Where importlib_metadata is installed, its entry points stand in for the standard library's.
_LIBRARIES = {"attr", "attrs", "click", "importlib_metadata", "numpy", "pluggy", "scipy"}
_LIBRARIES |= sys.stdlib_module_names


def wants_traceback() -> bool:
    """Tell whether the user has asked for whole tracebacks."""
    return os.environ.get(TRACEBACK_VARIABLE, "") not in ("", "0")


def print_traceback(error: BaseException) -> None:
    """Write the whole traceback to standard error, with control characters escaped."""
    lines = "".join(traceback.format_exception(error)).splitlines()
    print(*map(printable, lines), sep="\n", file=sys.stderr)


def location(error: BaseException) -> str:
    """Return the last file and line that the plugin's own code reached; "" if there is none.

    The plugin is the first package that netident called into, or else netident itself.
    """
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    places = [
        (package, f"{frame.f_code.co_filename}, line {line}")
        for frame, line in traceback.walk_tb(error.__traceback__)
        if (package := str(frame.f_globals.get("__name__")).partition(".")[0]) not in _LIBRARIES
        and not frame.f_code.co_filename.startswith("<attrs")
    ]
    # The first frame is the one that caught the exception.
    home = next((package for package, _ in places if package != "netident"), "netident")
    return next((place for package, place in reversed(places[1:]) if package == home), "")


def report(error: BaseException) -> str:
    """Word a crash with its file and line, and print its traceback if the user has asked.

    It is printed here, since a study or the registry carries on and keeps only the words.
    """
    if wants_traceback():
        print_traceback(error)
    place = location(error)
    return f"{type(error).__name__}: {error}" + (f" (at {place})" if place else "")
