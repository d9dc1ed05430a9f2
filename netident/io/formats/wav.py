"""WAV files, through SciPy."""

import io
import warnings

import numpy as np

from netident.errors import InputError
from netident.io.formats.base import Budget, File, Format
from netident.tables.headings import Signal
from netident.tables.table import Column, Options, Table


class WAV(Format):
    """WAV sound files, with full scale as 1."""

    name = "wav"
    suffixes = (".wav",)

    def recognises(self, file: File) -> bool:
        return file.data.startswith((b"RIFF", b"RIFX", b"RF64")) and file.data[8:12] == b"WAVE"

    def tables(self, file: File, options: Options) -> list[Table]:
        from scipy.io import wavfile

        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                rate, samples = wavfile.read(io.BytesIO(file.data))
            except ValueError as error:
                if "Unknown wave file format" not in str(error):
                    raise
                raise InputError(f"{file.name} is compressed. Export it as PCM WAV.") from error
        if not samples.size:
            raise InputError(f"{file.name} has no samples.")
        Budget(file.name).add(samples.shape)
        values = samples.reshape(len(samples), -1).astype(float)
        # SciPy puts samples of any depth in the high bits of their type. Only 8 bits are unsigned.
        if samples.dtype.kind != "f":
            values /= 2.0 ** (8 * samples.dtype.itemsize - 1)
            values -= samples.dtype.kind == "u"
        columns = [
            Column("", channel, signal=Signal(f"column {number}"))
            for number, channel in enumerate(np.transpose(values), 1)
        ]
        table = Table(file.name, columns, period=1 / rate, guess=False)
        if any("EOF" in str(warning.message) for warning in caught or ()):
            table.note("assumed", "it is shorter than its header says, and was read to its end.")
        return [table]
