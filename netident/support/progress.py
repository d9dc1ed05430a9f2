"""A one-line progress display for long fits, shown only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE_S = 1.0
_REFRESH_S = 0.1
_quiet = ContextVar("quiet", default=False)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence `progress`, for callers that draw their own."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that rewrites one line of standard error once the work proves slow."""
    stream = sys.stderr
    enabled = not _quiet.get() and stream is not None and stream.isatty()
    start = time.monotonic()
    due = start + _PATIENCE_S
    width = 0

    def show(message: str) -> None:
        nonlocal due, width
        if enabled and (now := time.monotonic()) >= due:
            line = f"{title}: {message} ({now - start:.0f} s)"
            print(f"\r{line:<{width}}", end="", file=stream, flush=True)
            due, width = now + _REFRESH_S, max(width, len(line))

    try:
        yield show
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=stream, flush=True)
