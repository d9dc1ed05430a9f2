"""WAV files, through SciPy."""

import io
import re
import struct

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

        content, remark = _mended(file.data)
        try:
            rate, samples = wavfile.read(io.BytesIO(content))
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
        if remark:
            table.note(*remark)
        return [table]


def _mended(data: bytes) -> tuple[bytes, tuple[str, str] | None]:
    """Return a file of the format and the whole frames alone, and a note if its sizes were wrong.

    A recorder writes the sizes last, so one that was stopped leaves them wrong.
    """
    order = ">" if data.startswith(b"RIFX") else "<"
    chunks: dict[bytes, bytes] = {}
    end = 12
    while b"data" not in chunks:
        name, size = struct.unpack_from(f"{order}4sI", data, end)
        if name == b"data" and b"ds64" in chunks:
            (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        start, end = end + 8, end + 8 + size + size % 2
        chunks[name] = data[start : start + size]
    form, samples, rest = chunks[b"fmt "], chunks[b"data"], data[end:]
    (frame,) = struct.unpack_from(f"{order}H", form, 12)
    remark = None
    if len(samples) < size:
        remark = "assumed", "it is shorter than its header says, and was read to its end."
    elif len(rest) >= frame and not _is_chunk(rest, order):
        if size:
            frames = f"{len(rest) // frame:,} frames past the {size // frame:,}"
            remark = "skipped", f"{frames} that its header declares."
        else:
            samples, remark = rest, ("assumed", "it declares no length, and was read to its end.")
    parts = {b"fmt ": form, b"data": samples[: len(samples) // frame * frame]}
    body = b"WAVE" + b"".join(
        struct.pack(f"{order}4sI", name, len(part)) + part + bytes(len(part) % 2)
        for name, part in parts.items()
    )
    return data[:4].replace(b"RF64", b"RIFF") + struct.pack(f"{order}I", len(body)) + body, remark


def _is_chunk(rest: bytes, order: str) -> bool:
    """Tell a chunk of tags or markers from more samples."""
    named = re.match(rb"(?s)[\w ]{4}(.{4})", rest)
    return bool(named and struct.unpack(f"{order}I", named[1])[0] <= len(rest))
