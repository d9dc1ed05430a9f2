"""Presets, scenarios and readers from plugins, and what is said when a plugin goes wrong."""

import json
import os
import re
import subprocess
import sys

import attrs
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main
from netident.plugins.registry import installed
from tests.plugins.fake_plugins import HOOK, install_fixture  # noqa: F401

READER = """
class Logger(ni.Reader):
    '''Files of the Acme logger.'''
    name = "logger"
    suffixes = (".lgr",)
    def read(self, path): ...
"""
SCENARIO = 'ni.studies.Scenario(name="ring", dynamics="consensus", network="ring:nodes=4", dt=1, samples=9)'  # noqa: E501


def hook(kind, answer):
    return f"\n@ni.hookimpl\ndef netident_{kind}():\n    return {answer}\n"


def run(*arguments):
    return CliRunner().invoke(main, arguments)


def test_a_plugin_offers_all_three_and_they_are_listed(install):
    presets = hook("presets", {"quick": {"estimator": "mine:order=8", "refiner": None}})
    install(
        "acme",
        HOOK + presets + READER + hook("readers", "[Logger]") + hook("scenarios", f"[{SCENARIO}]"),
    )
    pipeline = ni.Pipeline.preset("quick", "consensus")
    assert (pipeline.estimator.order, pipeline.solver.name, pipeline.refiner) == (8, "qz", None)
    assert installed().scenarios()["acme/ring"].samples == 9
    assert installed().readers()["logger"].suffixes == (".lgr",)
    table = run("components").stdout
    for row in (
        r"quick +acme +1\.2 +mine:order=8 +qz",
        "ring +acme",
        r"logger +acme .* \.lgr +Files",
    ):
        assert re.search(f"^{row}", table, re.MULTILINE)
    listing = json.loads(run("components", "--role", "preset", "--json").stdout)
    assert {"quick", "paper"} <= {row["name"] for row in listing["presets"]}


def test_a_shared_name_needs_its_provider(install):
    install("acme", hook("presets", {"paper": {"estimator": "dmd"}}))
    with pytest.raises(ni.SpecError, match="Write acme/paper or netident/paper"):
        ni.Pipeline.preset("paper", "consensus")
    assert ni.Pipeline.preset("acme/paper", "consensus").estimator.name == "dmd"
    assert {"acme/paper", "netident/paper", "large"} <= set(installed().presets())
    assert "write acme/paper or netident/paper" in run("components").stdout


@pytest.mark.parametrize(
    ("kind", "body", "reason"),
    [
        ("presets", hook("presets", "[1]"), "must return a dict"),
        ("presets", hook("presets", {"x": {"estimater": "dmd"}}), "Did you mean 'estimator'"),
        ("presets", hook("presets", {"x": {"solver": None}}), "Only the refiner can be none"),
        ("presets", hook("presets", {"a b": {}}), "letters, digits and hyphens"),
        ("presets", hook("presets", {"default": {}}), "netident's own"),
        ("scenarios", hook("scenarios", "[3]"), "not an instance of ni.studies.Scenario"),
        ("scenarios", hook("scenarios", "1 / 0"), "ZeroDivisionError.*acme_plugin.py, line"),
        ("readers", READER + hook("readers", "[Logger()]"), "offer its class"),
        ("readers", READER + "Logger.suffixes = '.a'" + hook("readers", "[Logger]"), "a tuple"),
        ("readers", READER + "Logger.suffixes = ['a']" + hook("readers", "[Logger]"), "a dot"),
    ],
)
def test_a_faulty_offer_is_explained_and_spoils_nothing(install, kind, body, reason):
    install("acme", HOOK + body)
    with pytest.raises(ni.SpecError, match=f"The plugin acme failed.*{reason}"):
        getattr(installed(), kind)()["x"]
    assert getattr(installed(), kind)().get("x") is None
    assert re.search(reason, run("components").stdout)
    assert ni.Pipeline.preset("default", "consensus").replace(estimator="mine")


def test_an_entry_point_named_for_scenarios_is_imported_only_for_them(install, tmp_path):
    install("acme", hook("scenarios", f"[{SCENARIO}]"), points=("late",))
    points = next(tmp_path.rglob("entry_points.txt"))
    points.write_text(points.read_text().replace("late =", "acme.scenarios ="))
    installed().presets(), installed().readers()
    assert "acme_late" not in sys.modules
    assert "ring" in installed().scenarios()
    assert not installed().failures


def test_identify_does_not_import_the_studies(tmp_path):
    path = tmp_path / "y.csv"
    ni.write_recording(ni.simulate("path:nodes=2", "consensus", samples=20, dt=0.1, seed=0), path)
    program = (
        "import sys; from netident.cli import main\n"
        "main(sys.argv[1:], standalone_mode=False)\n"
        "assert 'netident.pipeline' in sys.modules and 'netident.studies' not in sys.modules"
    )
    arguments = ["identify", str(path), "--dynamics", "consensus", "--refiner", "none"]
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, capture_output=True)


def test_a_preset_may_be_a_toml_file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('refiner = "none"\nestimator = "dmd"\n[solver]\nname = "moments"\n')
    expected = ni.Pipeline("consensus", estimator="dmd", solver="moments", refiner=None)
    assert ni.Pipeline.preset(path, "consensus") == expected
    for text, reason in [('filtre = "x"', "'filter'"), ('solver = "zq"', "Unknown solver")]:
        path.write_text(text)
        result = run("identify", "--dynamics", "consensus", "--preset", str(path))
        assert re.search(rf"mine\.toml: .*{reason}", result.stderr)


CRASH = """
import numpy as np
def helper():
    return np.linalg.inv(np.zeros((2, 2)))  # here
class Bad(ni.Dynamics):
    name = "bad"
    def linearize(self):
        return helper()
""" + hook("dynamics", "[Bad]")


def test_a_crash_shows_the_plugins_last_line_and_offers_the_traceback(install, tmp_path):
    install("acme", CRASH)
    source = next(tmp_path.rglob("acme_plugin.py"))
    line = source.read_text().partition("# here")[0].count("\n") + 1
    brief = run("check", "--dynamics", "bad")
    assert brief.exit_code == 2
    assert f"Singular matrix (at {source}, line {line})" in brief.stderr
    assert "--traceback" in brief.stderr
    assert "Traceback" not in brief.stderr
    whole = run("--traceback", "check", "--dynamics", "bad")
    assert whole.stderr.count("in helper") == 1
    assert "NETIDENT_TRACEBACK" not in os.environ


def test_the_traceback_of_a_plugin_that_cannot_load_is_shown_on_request(install, monkeypatch):
    install("acme", "raise OSError('\\x1b[2J')")
    monkeypatch.setenv("NETIDENT_TRACEBACK", "1")
    result = run("components", "--json")
    assert "acme_plugin.py, line" in json.loads(result.stdout)["failures"][0]["reason"]
    assert "Traceback" in result.stderr
    assert "\x1b" not in result.stderr


def test_a_misspelt_keyword_gets_the_valid_ones_from_any_component():
    @attrs.frozen
    class Fields(ni.Estimator):
        _order: int = 1
        estimate = None

    class Plain(ni.Estimator):
        estimate = None

        def __init__(self, order=1): ...

    class Open(Plain):
        def __init__(self, **options): ...

    for cls in (Fields, Plain, ni.estimators.Subspace):
        with pytest.raises(TypeError, match="Did you mean 'order'") as caught:
            cls(ordre=3)
        assert isinstance(caught.value, ni.SpecError)
        cls(order=3)
    Open(anything=1)


def test_a_component_without_a_constructor_takes_no_arguments():
    class Bare(ni.Estimator):
        estimate = None

    with pytest.raises(TypeError, match="has no options"):
        Bare(3)
    with pytest.raises(TypeError, match="There are none"):
        Bare(order=3)


def test_a_study_takes_a_plugins_preset_and_one_in_a_file_beside_it(install, tmp_path):
    install("acme", hook("presets", {"quick": {"estimator": "dmd", "refiner": None}}))
    (tmp_path / "mine.toml").write_text('estimator = "hankel-dmd"\nrefiner = "none"')
    study = tmp_path / "study.toml"
    study.write_text('pipelines = ["quick", "mine.toml"]')
    methods = ni.studies.read_study(study)["pipelines"]
    assert [method.spec("estimator") for method in methods] == ["dmd", "hankel-dmd"]
