"""No command replaces a file that it read, and a replaced file keeps its links and its mode."""

import os

import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main

EDGES = "source,target,weight\na,b,1\nb,c,2\n"
RECORDING = ni.Recording([1.0, 0.5, 0.25], dt=1)
COMPARE = "compare --seeds 1 --preset paper --workers 1 --force --csv OUT"
COMMANDS = [
    f"{COMPARE} --scenario leaky:network=e.csv",
    f"{COMPARE} --scenario leaky --sweep network=e.csv",
    f"{COMPARE} study.toml",
    "simulate --network e.csv --dynamics consensus --dt 0.1 --samples 9 --force -o OUT",
]
posix = pytest.mark.skipif(os.name != "posix", reason="needs links and modes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@posix
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_what_it_read(saved, command, link):
    edges = saved(EDGES, "e.csv")
    saved('scenarios = ["leaky:network=e.csv"]', "study.toml")
    if link:
        link(edges, "other.csv")
    done = CliRunner().invoke(main, command.replace("OUT", "other.csv" if link else "e.csv"))
    assert (done.exit_code, edges.read_text()) == (2, EDGES)
    assert "is one of the inputs" in done.stderr


def test_the_refusal_comes_before_the_work(saved):
    saved("t,a\n0,1\n1,0.5\n2,0.25\n3,0.125\n", "a.png")
    done = CliRunner().invoke(main, "identify a.png --dynamics consensus --plot a.png --force")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "a.png is one of the inputs" in done.stderr


@pytest.mark.parametrize("ending", ["", "--nodes many", "--no-such-flag"])
def test_a_program_may_update_a_file_that_it_read(ending):
    ni.write_recording(RECORDING, "a.csv")
    CliRunner().invoke(main, f"identify a.csv --force --dynamics consensus {ending}")
    ni.write_recording(ni.read_recording("a.csv", stop=1), "a.csv", overwrite=True)
    assert len(ni.read_recording("a.csv").runs[0]) == 2


@posix
def test_a_link_is_followed_and_the_mode_is_kept(saved, tmp_path):
    target = saved("old", "kept.dat")
    target.chmod(0o640)
    (tmp_path / "link.csv").symlink_to(target)
    ni.write_recording(RECORDING, "link.csv", overwrite=True)
    assert (tmp_path / "link.csv").is_symlink()
    assert target.read_text().startswith("time_s,")
    assert target.stat().st_mode & 0o777 == 0o640
