"""Finished trials on disk, one a line, so that an interrupted study can go on."""

import json
import os
from collections.abc import Collection
from pathlib import Path

from netident.errors import InputError
from netident.io.atomic import PathLike, check_target
from netident.io.decoding import read_bytes
from netident.studies.trial import Trial

FORMAT = 1
_KIND = "netident-journal"


class Journal:
    """A file that is only ever added to. Each line holds a trial and the key of its task."""

    def __init__(self, path: PathLike) -> None:
        self.path = check_target(Path(path).expanduser(), overwrite=True)

    def read(self, keys: Collection[str]) -> tuple[dict[str, Trial], int]:
        """Return the stored trials among `keys`, and how many others the file holds."""
        data = read_bytes(self.path) if self.path.exists() else b""
        if not data:
            self._append(json.dumps({"format": FORMAT, "kind": _KIND}) + "\n")
            return {}, 0
        header, *lines = data.split(b"\n")
        self._check(header)
        found, others = {}, 0
        for line in lines:
            try:
                stored = json.loads(line)
                if stored["key"] in keys:
                    found[stored["key"]] = Trial.from_dict(stored["trial"])
                else:
                    others += 1
            except (KeyError, RecursionError, TypeError, ValueError):
                # A line that was cut short costs one trial, which is run again.
                continue
        # Writing at once shows a read-only file before any trial is run.
        self._append("" if data.endswith(b"\n") else "\n")
        return found, others

    def add(self, key: str, trial: Trial) -> None:
        """Store one trial. It is on the disk when this returns."""
        self._append(json.dumps({"key": key, "trial": trial.to_dict()}) + "\n")

    def _check(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except (RecursionError, ValueError):
            header = None
        if not isinstance(header, dict) or header.get("kind") != _KIND:
            raise InputError(f"{self.path} exists and is not a journal. Choose another name.")
        if header.get("format") != FORMAT:
            raise InputError(
                f"{self.path} is a journal of format {header.get('format')!r}, and this netident "
                f"reads format {FORMAT}. Choose another name, or upgrade netident."
            )

    def _append(self, text: str) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror or error}.") from error
