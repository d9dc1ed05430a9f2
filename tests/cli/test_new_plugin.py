import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main, new_plugin
from netident.plugins.registry import HOOKS, ROLES


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(main, ["new-plugin", *arguments])


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_every_role_is_on_offer():
    assert tuple(ROLES) == new_plugin._ROLES


@pytest.mark.parametrize("role", ROLES)
def test_the_component_identifies_a_ring_beside_the_built_ins(role):
    assert run("demo", "--role", role).exit_code == 0
    [cls] = runpy.run_path("netident-demo/netident_demo.py")[HOOKS[role]]()
    slot = {"refiner": ni.refiners.Likelihood(terms=[cls()])} if role == "term" else {role: cls()}
    pipeline = ni.Pipeline("paper-linear", refiner=None).replace(**slot)
    recording = ni.simulate(
        ni.networks.ring(4), pipeline.dynamics, runs=3, samples=60, dt=0.1, spread=1e-5, seed=0
    )
    assert pipeline.run(recording).spectrum.values == pytest.approx([0, 2, 4], abs=1e-4)


def test_the_filter_is_not_fooled_by_a_repeated_mode():
    run("demo", "--role", "filter")
    select = runpy.run_path("netident-demo/netident_demo.py")["Demo"]()
    exact = ni.estimators.Exact(network=ni.networks.star(5))
    result = ni.Pipeline("paper-linear", estimator=exact, filter=select, refiner=None).run()
    assert result.spectrum.values == pytest.approx([0, 1, 5], abs=1e-9)


def test_the_refiner_doubts_a_value_that_the_recording_lacks():
    run("demo", "--role", "refiner")
    refiner = runpy.run_path("netident-demo/netident_demo.py")["Demo"]()
    unit = ni.dynamics.Oscillator()
    recording = ni.simulate(ni.networks.path(2), unit, samples=200, dt=0.3, noise=0.01, seed=0)
    spectrum = refiner.refine(ni.Spectrum([0, 1, 2]), ni.Problem(recording, unit))
    assert (list(spectrum.values), list(spectrum.tentative)) == ([0, 2], [1])
    assert np.isnan(spectrum.stderr).all()


@pytest.mark.parametrize("given", ["my-pencil2", "My_Pencil2", "netident-my-pencil2"])
def test_names_are_put_in_one_form(given):
    assert run(given).exit_code == 0
    project = tomllib.loads(Path("netident-my-pencil2/pyproject.toml").read_text())["project"]
    assert project["name"] == "netident-my-pencil2"
    assert project["entry-points"] == {"netident": {"my-pencil2": "netident_my_pencil2"}}


@pytest.mark.parametrize(
    "name", ["", "2fast", "../up", "a b", 'a"b', "a\n", "a--b", "é", "none", "class-var", "a" * 300]
)
def test_a_name_that_cannot_be_a_package_is_refused(name):
    result = run(name)
    assert (result.exit_code, "Error" in result.stderr, files()) == (2, True, {})


@pytest.mark.parametrize("existing", ["README.md", "netident_demo.py", "tests"])
def test_nothing_is_written_or_lost_if_any_file_is_in_the_way(existing):
    Path(existing).write_text("mine")
    result = run("demo", "--directory", ".")
    assert (result.exit_code, existing in result.stderr) == (2, True)
    assert files() == {existing: b"mine"}


def test_a_second_call_leaves_the_first_package_alone():
    run("demo")
    before = files()
    assert run("demo", "--role", "solver").exit_code == 2
    assert files() == before


def test_a_folder_with_other_files_can_be_used():
    Path("notes.txt").write_text("mine")
    assert run("demo", "--directory", ".").exit_code == 0
    assert {"notes.txt", "pyproject.toml"} < set(files())


def test_a_name_in_use_gets_a_warning():
    result = run("subspace")
    assert (result.exit_code, "netident-subspace/subspace" in result.stderr) == (0, True)
