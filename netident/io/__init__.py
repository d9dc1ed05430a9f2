"""Files: recordings in and out, and units."""

from netident.io.reading import read_recording
from netident.io.units import read_unit
from netident.io.writing import write_recording

__all__ = ["read_recording", "read_unit", "write_recording"]
