"""The base class of readers, through which a plugin adds a file format."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from netident.values import Recording


class Reader(ABC):
    """Reads recordings in one file format. It is made without arguments.

    Attributes:
        name: What lists and messages call it. The first line of the docstring describes it.
        suffixes: The endings of its files, in lower case and with the dot: `(".lgr",)`.
    """

    __slots__ = ()

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]

    @abstractmethod
    def read(self, path: Path) -> Recording:
        """Return all that the file holds. The user's choice of columns and times is applied later.

        Raise `ni.InputError` for a file that is damaged or of another format.
        """
