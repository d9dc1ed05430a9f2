"""The command on recordings with one fault each. A false eigenvalue is never right."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from netident.cli import main
from tests.misses import missed

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "data" / "faults"
CASES = {Path(case["file"]).stem: case for case in json.loads((FOLDER / "cases.json").read_text())}
# For the faults that screening finds: the note's code, and the column that it must name.
SCREENED = {
    "hammer_force_noise": ("force-window", "'force'"),
    "hammer_exp_window": ("window", "every channel"),
    "input_clipped": ("clipping", "'force'"),
    "silent_drops": ("lost-rows", "The channels"),
    "zero_filled": ("zero-filled", "Every channel"),
    "burst_stamps": ("arrival-stamps", "every channel"),
    "slow_channel_held": ("slow-channel", "'n3'"),
    "slow_channel_interpolated": ("slow-channel", "'n3'"),
    "wrapped_angles": ("wrapped", "'n0'"),
    "ambient_gusts": ("gusts", "Every channel"),
}


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


def identify(name):
    return CliRunner().invoke(
        main, ["identify", CASES[name]["file"], *CASES[name]["args"], "--json"]
    )


@pytest.mark.parametrize("name", [name for name in CASES if name != "closed_loop"])
def test_every_eigenvalue_is_found_and_nothing_else(name, request):
    if name in ("input_noise", "wandering_rotor"):
        request.applymarker(missed("Some true values stay tentative."))
    if CASES[name]["file"].endswith(".tdms"):
        pytest.importorskip("nptdms")
    outcome = identify(name)
    result = json.loads(outcome.stdout)
    found = np.array([entry["re"] + 1j * entry["im"] for entry in result["eigenvalues"]])
    distances = np.abs(found[:, None] - CASES[name]["truth"]).min(axis=1)
    if (distances > CASES[name]["tolerance"]).any():
        pytest.fail(f"A false value is among {found}.")
    assert outcome.exit_code == 0, outcome.output
    assert found == pytest.approx(np.array(CASES[name]["truth"]), abs=CASES[name]["tolerance"])
    if name in SCREENED:
        code, column = SCREENED[name]
        [message] = [note["message"] for note in result["notes"] if note["code"] == code]
        assert column in message
        assert f"--keep {code}" in message


def test_feedback_with_no_reference_is_refused_by_name():
    outcome = identify("closed_loop")
    assert outcome.exit_code == 2
    assert "'force' is feedback from 'n0', with no reference" in outcome.stderr
