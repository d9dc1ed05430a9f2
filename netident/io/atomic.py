"""Writing files so that a failure loses nothing, and no command replaces a file that it read."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netident.errors import InputError

PathLike = str | os.PathLike[str]

# For each `protecting_inputs` in force, the files read and the files reserved as outputs. They are
# known by device and inode, which every name and link of a file shares. Threads share them too.
_guards: list[tuple[set[tuple[int, int]], set[tuple[int, int]]]] = []


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Refuse to replace any file that is read meanwhile.

    Commands run inside this. A program does not, since it may mean to update a file that it read.
    """
    _guards.append((set(), set()))
    try:
        yield
    finally:
        _guards.pop()


def note_read(path: PathLike | int) -> None:
    """Protect a file, given by name or descriptor, that is about to be read."""
    for read, reserved in _guards:
        if _identity(path) & reserved:
            raise _input_as_output("Standard input" if isinstance(path, int) else path)
        read |= _identity(path)


def reserve(path: PathLike, *, overwrite: bool) -> Path:
    """Check an output before long work, and stop the command as soon as it reads that file."""
    target = check_target(path, overwrite=overwrite)
    for _, reserved in _guards:
        reserved |= _identity(target)
    return target


def _identity(path: PathLike | int) -> set[tuple[int, int]]:
    """Return a set of the one file, or an empty one if it does not exist."""
    with suppress(OSError, ValueError):
        status = os.stat(path if isinstance(path, int) else os.path.expanduser(path))
        return {(status.st_dev, status.st_ino)}
    return set()


def _input_as_output(path: PathLike) -> InputError:
    return InputError(f"{os.fspath(path)} is one of the inputs. Choose another output name.")


def check_target(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse an output path that would destroy something. Return it, or the file it links to."""
    target = Path(os.path.expanduser(path))
    if os.path.islink(target):
        target = Path(os.path.realpath(target))
        if os.path.islink(target):
            raise InputError(f"Cannot write {os.fspath(path)}: its links form a loop.")
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if os.path.isdir(target):
        raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: the folder {target.parent} is read-only.")
    if os.path.exists(target):
        if not target.is_file():
            raise InputError(f"Cannot write {target}: it is a device or a pipe. Give a file name.")
        if any(_identity(target) & read for read, _ in _guards):
            raise _input_as_output(path)
        if not overwrite:
            raise InputError(
                f"{os.fspath(path)} exists. Choose another name, or pass --force (overwrite=True)."
            )
    return target


@contextmanager
def atomic(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes `path` only on success."""
    target = check_target(path, overwrite=overwrite)
    scratch = target.with_name(f".{uuid.uuid4().hex}{Path(path).suffix[:16]}")
    try:
        replacing = os.path.exists(target)
        if replacing:
            # The new content of a private file is private from its first byte.
            scratch.touch(mode=0o600)
        yield scratch
        if replacing:
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)
