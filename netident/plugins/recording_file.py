"""The earlier home of `read_recording`, for programs that import it from here."""

from netident.io.reading import read_recording

__all__ = ["read_recording"]
