"""Writing files so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from netident.errors import InputError

PathLike = str | os.PathLike[str]


def check_target(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse an output path that would destroy something. Call it before long work."""
    target = Path(os.path.expanduser(path))
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if os.path.isdir(target):
        raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: the folder {target.parent} is read-only.")
    if os.path.exists(target):
        if not target.is_file():
            raise InputError(f"Cannot write {target}: it is a device or a pipe. Give a file name.")
        sources = map(os.path.expanduser, inputs)
        if any(os.path.exists(source) and target.samefile(source) for source in sources):
            raise InputError(f"{target} is one of the inputs. Choose another output name.")
        if not overwrite:
            raise InputError(
                f"{target} exists. Choose another name, or pass --force (overwrite=True)."
            )
    return target


@contextmanager
def atomic(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes `path` only on success."""
    target = check_target(path, overwrite=overwrite)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix[:16]}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)
