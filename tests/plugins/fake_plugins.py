"""A fixture that puts distributions on the path, with real metadata and entry points."""

import importlib
import sys
import textwrap

import pytest

from netident.plugins import registry

HEADER = """
from typing import ClassVar
import attrs
import netident as ni

@attrs.frozen(kw_only=True)
class Mine(ni.Estimator):
    '''Always says minus one.

    More words.
    '''
    name: ClassVar[str] = {name!r}
    order: int = 4

    def estimate(self, problem):
        return ni.Modes([-1.0])
"""
HOOK = """
@ni.hookimpl
def netident_estimators():
    return [Mine]
"""


@pytest.fixture(name="install")
def install_fixture(tmp_path, monkeypatch):
    """Return a function that installs a plugin: the class `Mine`, followed by `body`."""
    modules = []

    def install(provider, body=HOOK, *, name="mine", points=("plugin",)):
        # Each has a folder of its own, ahead of the last, so the order of calls is the path's.
        site = tmp_path / f"site-{provider}"
        stem = provider.replace("-", "_")
        info = site / f"{stem}-1.2.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {provider}\nVersion: 1.2\n")
        lines = ["[netident]"]
        for point in points:
            modules.append(f"{stem}_{point}")
            lines.append(f"{point} = {modules[-1]}")
            source = HEADER.format(name=name) + textwrap.dedent(body)
            (site / f"{modules[-1]}.py").write_text(source, encoding="utf-8")
        (info / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(site)
        importlib.invalidate_caches()
        registry._discovered.cache_clear()

    monkeypatch.delenv(registry.BLOCK_VARIABLE, raising=False)
    yield install
    registry._discovered.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)
