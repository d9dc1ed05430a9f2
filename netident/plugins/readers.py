"""The built-in readers, offered through the same hook as any plugin's."""

from netident.io.formats import FORMATS
from netident.io.reader import Reader
from netident.plugins.hookspecs import hookimpl


@hookimpl
def netident_readers() -> list[type[Reader]]:
    return list(FORMATS)
