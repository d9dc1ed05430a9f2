"""The examples in the package's docstrings run, and print what they show.

Each runs in a folder of its own that holds docs/data. It may use `ni`, `np` and the names of its
own module without importing them.
"""

import contextlib
import doctest
import importlib
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pytest

import netident as ni
from tests.docs.pages import DOCS, ROOT

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "netident").rglob("*.py"))
    if ">>> " in path.read_text("utf-8") and "templates" not in path.parts
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    found = doctest.DocTestFinder().find(
        importlib.import_module(name), extraglobs={"ni": ni, "np": np}
    )
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in (test for test in found if test.examples):
        folder = tmp_path / test.name
        folder.mkdir()
        if "docs/data" in test.docstring:
            shutil.copytree(DOCS / "data", folder / "docs" / "data")
        with contextlib.chdir(folder):
            runner.run(test, out=report.append)
        plt.close("all")
    assert runner.tries > 0
    assert not runner.failures, "".join(report)
