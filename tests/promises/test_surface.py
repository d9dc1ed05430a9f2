"""A program written against a release keeps working."""

import subprocess
import sys
from pathlib import Path

import pytest

import netident as ni
from tests.promises import surface

SNAPSHOTS = sorted(Path(__file__).parent.glob("released/*/surface.txt"))
FIRST = Path(__file__).parent / "released" / "0.1.0-608e699" / "surface.txt"


def lines(snapshot, start=""):
    found = [x for x in snapshot.read_text(encoding="utf-8").splitlines() if x.startswith(start)]
    assert found
    return found


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.parent.name)
def test_nothing_that_was_released_is_gone(snapshot):
    broken = surface.broken(lines(snapshot))
    assert not broken, "\n".join(broken)


def test_the_subpackages_need_no_import_of_their_own():
    names = "analysis dynamics estimators filters networks plots refiners solvers studies testing"
    program = f"import netident\nfor name in {names.split()}: getattr(netident, name)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_removed_method_is_caught(monkeypatch):
    monkeypatch.delattr(ni.Result, "save")
    assert "class netident.Result: save is gone" in surface.broken(lines(FIRST, "class"))


def test_a_removed_argument_is_caught(monkeypatch):
    monkeypatch.setattr(ni.Result, "save", lambda self, path: None)
    assert surface.broken(lines(FIRST, "call")) == ["call netident.Result.save: overwrite is gone"]


def test_a_removed_deep_path_is_caught(monkeypatch):
    monkeypatch.setitem(sys.modules, "netident.analysis.structure", None)
    (message,) = surface.broken(lines(FIRST, "class netident.analysis.structure.Finding"))
    assert "is gone" in message


@pytest.mark.parametrize(
    "line",
    [
        "name netident.absent:",
        "module netident.solvers: Absent",
        "alias netident.Linear: netident.dynamics.Nonlinear",
        "class netident.InputError: <KeyError",
        "item netident.Registry.entries: absent",
        "component solver/absent:",
        "component solver/qz: absent",
        "preset absent:",
        "scenario absent:",
        "reader text: .absent",
        "hook netident_absent: solver",
        "note no-such-code: documented",
        "extras netident: absent",
        "command netident/absent:",
        "command netident/components: --absent",
    ],
)
def test_each_kind_of_promise_can_fail(line):
    (message,) = surface.broken([line])
    assert "is gone" in message


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (lambda a, /, b, c=0, *, d, e=0: 0, True),
        (lambda a, /, b, c=0, new=0, *more, d, e=0, newer=0, **rest: 0, True),
        (lambda renamed, b, c=0, *, d, e=0: 0, True),
        (lambda a=0, b=0, c=0, d=0, e=0: 0, True),
        (lambda a, /, b, *, d, e=0: 0, False),
        (lambda a, /, renamed, c=0, *, d, e=0: 0, False),
        (lambda a, /, b, new=0, c=0, *, d, e=0: 0, False),
        (lambda a, /, b, *, c=0, d, e=0: 0, False),
        (lambda a, b, /, c=0, *, d, e=0: 0, False),
        (lambda a, /, b, c, *, d, e=0: 0, False),
        (lambda a, /, b, c=0, *, d, e: 0, False),
        (lambda a, /, b, c=0, *, d, e=0, new: 0, False),
    ],
)
def test_a_signature_may_grow_but_not_refuse_an_old_call(later, kept):
    released = surface.arguments(lambda a, /, b, c=0, *, d, e=0: 0)
    assert (not surface.losses(released, surface.arguments(later))) == kept
