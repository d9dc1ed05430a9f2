"""Readers that plugins offer."""

import numpy as np
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main
from netident.plugins.catalogue import Catalogue, Offer
from netident.plugins.registry import installed

Y = np.column_stack([np.arange(9.0), np.exp(-np.arange(9) / 4)])


class Logger(ni.Reader):
    name = "logger"
    suffixes = (".lgr", ".csv")

    def read(self, path):
        if path.read_text() != "LGR":
            raise ni.InputError("It lacks the mark.")
        known = {"channels": [(4, 1), (7, 0)], "derivatives": [0, 2], "hold": "zero"}
        return ni.Recording([Y, -Y], dt=0.25, names=["t", "run"], inputs=[Y[:, 0]] * 2, **known)


@pytest.fixture
def offer(monkeypatch):
    built_in = installed().readers().offers

    def install(*readers):
        offers = (*built_in, *(Offer("reader", r.name, r, "lab", "1") for r in readers))
        monkeypatch.setattr(ni.Registry, "readers", lambda self: Catalogue("reader", offers))

    return install


def test_what_a_reader_returns_arrives_whole(offer, saved):
    offer(Logger)
    path = saved("LGR", "A.LGR")
    ours, theirs = ni.read_recording(path), Logger().read(path)
    assert ours == theirs.with_notes(ours.notes)


def test_the_options_apply(offer, saved):
    offer(Logger)
    recording = ni.read_recording(saved("LGR", "a.lgr"), columns="run", inputs=[1], start=0.5)
    assert (recording.channels, recording.derivatives) == (((7, 0),), (2,))
    assert np.array_equal(recording.runs, [Y[2:, 1:], -Y[2:, 1:]])
    assert np.array_equal(recording.inputs, [Y[2:, :1], -Y[2:, :1]])


def test_a_shared_suffix(offer, saved):
    offer(Logger)
    assert ni.read_recording(saved("t,a\n0,1\n1,3\n2,2\n")).names == ("a",)
    with pytest.raises(ni.InputError, match=r"'logger' cannot read .*lacks the mark"):
        ni.read_recording(saved("other", "a.lgr"))
    offer(Logger, type("Rival", (Logger,), {"name": "rival"}))
    with pytest.raises(ni.InputError, match=r"'logger' and 'rival'.*--reader"):
        ni.read_recording(saved("LGR"))
    assert len(ni.read_recording(saved("LGR"), reader="rival").runs) == 2


@pytest.mark.parametrize(
    ("read", "message"), [(lambda *_: 1 / 0, "ZeroDivisionError"), (lambda *_: Y, "ndarray")]
)
def test_a_faulty_reader_is_named(offer, saved, read, message):
    offer(type("Faulty", (Logger,), {"read": read}))
    with pytest.raises(ni.ComponentError, match=f"'logger'.*{message}"):
        ni.read_recording(saved("LGR"))


def test_its_file_is_protected(offer, saved):
    offer(Logger)
    path = str(saved("LGR", "a.png"))
    flags = ["--reader", "logger", "--dynamics", "consensus", "--force", "--plot", path]
    assert "is one of the inputs" in CliRunner().invoke(main, ["identify", path, *flags]).stderr


def test_the_built_in_readers_come_through_the_hook(saved):
    recording = installed().readers()["text"]().read(saved("t_ms,a\n0,1\n2,3\n4,2\n"))
    assert recording.times[0].tolist() == [0, 0.002, 0.004]
