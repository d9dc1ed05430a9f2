"""The guide's term, from a package, through every way of naming it."""

import json

import attrs
import numpy as np
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main
from netident.plugins.specs import spec_of
from netident.testing import check_component
from tests.docs import pages
from tests.plugins.fake_plugins import install_fixture  # noqa: F401

[CHOPPER] = [b.code for b in pages.blocks((pages.DOCS / "terms.md").read_text("utf-8")) if b.file]
UNIT = ni.dynamics.Oscillator()
SPEC = 'likelihood:terms=["chopper:period=2.5","hum"],without=["spread"]'
EXCITATIONS = {
    "free": {"samples": 600},
    "driven": {"samples": 1500, "inputs": "random"},
    "ambient": {"samples": 8000, "shaking": 1.0, "spread": 0},
}


@pytest.fixture(autouse=True)
def chopper(install):
    install("acme", CHOPPER)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def chopped(excitation):
    """Return both ends of a path of three nodes, whose eigenvalues are 0, 1 and 3."""
    timing = {"dt": 0.23, "noise": 0.01, "seed": 0, **EXCITATIONS[excitation]}
    clean = ni.simulate(ni.networks.path(3), UNIT, sensors=[0, 2], **timing)
    wave = np.sign(np.sin(2 * np.pi * 0.23 * np.arange(timing["samples"]) / 2.5))
    return attrs.evolve(
        clean, values=clean.runs[0] + clean.runs[0].std() * np.outer(wave, [0.4, -0.2])
    )


@pytest.mark.parametrize("excitation", EXCITATIONS)
def test_one_term_serves_every_kind_of_recording(excitation):
    pipeline = ni.Pipeline(UNIT, refiner="likelihood:terms=chopper:period=2.5")
    result = pipeline.run(chopped(excitation))
    assert (result.excitation, "chopper" in result.terms) == (excitation, True)
    assert result.eigenvalues == pytest.approx([0, 1, 3], abs=0.1)
    assert (np.abs(result.eigenvalues - [0, 1, 3]) < 5 * result.stderr).all()


def test_the_guides_term_keeps_the_contract():
    check_component(ni.Registry.discover().create("term", "chopper:period=2.5"))


def test_a_refiner_that_holds_terms_keeps_the_contract_of_its_spec():
    class Local(ni.Term):
        name = "local"

    refiner = ni.refiners.Likelihood(terms=[Local(), "chopper"], without=["spread"])
    [check] = [c for c in ni.testing.contract_checks(refiner) if c.name == "spec-round-trip"]
    check()


def test_an_installed_term_is_listed_but_used_only_where_it_is_named():
    rows = json.loads(run("components", "--role", "term", "--json").stdout)["components"]
    assert {("chopper", "acme"), ("hum", "netident")} <= {(r["name"], r["provider"]) for r in rows}
    assert "chopper" not in ni.Pipeline(UNIT).refiner.terms


def test_terms_come_back_from_a_spec_and_from_json():
    pipeline = ni.Pipeline(UNIT, refiner=SPEC)
    assert (pipeline.refiner.terms[0].period, pipeline.refiner.without) == (2.5, ("spread",))
    assert spec_of(pipeline.refiner) == SPEC
    assert ni.Pipeline.from_dict(json.loads(json.dumps(pipeline.to_dict()))) == pipeline


def test_a_stored_term_names_its_provider_if_another_has_its_name(install):
    install("rival", CHOPPER)
    pipeline = ni.Pipeline(UNIT, refiner="likelihood:terms=rival/chopper")
    assert pipeline.to_dict()["refiner"]["options"]["terms"] == ["rival/chopper"]
    assert ni.Pipeline.from_dict(pipeline.to_dict()) == pipeline


def test_the_flags_add_to_the_refiners_own_terms(tmp_path):
    np.save(path := tmp_path / "run.npy", chopped("free").runs[0])
    flags = ["--refiner", "likelihood:without=drift", "--term", "chopper:period=2.5"]
    flags += ["--without", "spread", "--without", "hum", "--json"]
    result = json.loads(
        run("identify", path, "--dt", 0.23, "--dynamics", "oscillator", *flags).stdout
    )
    options = result["pipeline"]["refiner"]["options"]
    assert options["terms"] == ["chopper:period=2.5"]
    assert options["without"] == ["drift", "spread", "hum"]
    assert [entry["re"] for entry in result["eigenvalues"]] == pytest.approx([0, 1, 3], abs=0.01)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--term", "choper"], "chopper"),
        (["--term", "chopper:periode=2"], "period"),
        (["--without", "spred"], "spread"),
        (["--term", "chopper", "--refiner", "none"], "takes no terms"),
        (["--without", "hum", "--preset", "large"], "'local-moments' takes no terms"),
    ],
)
def test_a_mistake_is_named(flags, words):
    outcome = run("identify", "run.csv", "--dynamics", "oscillator", *flags)
    assert (outcome.exit_code, words in outcome.stderr) == (2, True)


@pytest.mark.parametrize(
    ("line", "words"), [('fitted = ("periode",)', "period"), ('path = "input"', "inputs")]
)
def test_a_term_with_a_wrong_declaration_is_not_offered(install, line, words):
    install("faulty", CHOPPER.replace('name = "chopper"', f'name = "faulty"; {line}'))
    [failure] = ni.Registry.discover().failures
    assert words in failure.reason


def test_a_study_file_sweeps_a_term_on_and_off(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'seeds = 1\nscenarios = ["leaky"]\npipelines = ["default"]\n'
        '[sweep]\n"refiner.terms" = [[], ["chopper:period=2.5"]]\n'
    )
    outcome = run("compare", study, "--workers", 1, "--json", "--journal", tmp_path / "journal")
    rows = json.loads(outcome.stdout)["rows"]
    assert [row["sweep"]["refiner.terms"] for row in rows] == [[], ["chopper:period=2.5"]]
    assert [row["failed"] for row in rows] == [0, 0]
