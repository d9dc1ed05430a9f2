import json
import re

from click.testing import CliRunner

import netident as ni
from netident.cli import main
from tests.plugins.fake_plugins import HOOK, install_fixture  # noqa: F401


def components(*arguments, status=0):
    result = CliRunner().invoke(main, ["components", *arguments])
    assert result.exit_code == status, result.output
    return result.output if status else result.stdout


def test_the_table_has_role_name_provider_version_and_defaults(install):
    install("acme", "Mine.unsupported = ('several-runs',)" + HOOK)
    table = components()
    assert re.search(r"^estimator +mine +acme +1\.2 +order=4$", table, re.MULTILINE)
    assert "Always says minus one. Unsupported: several-runs." in table
    assert re.search(rf"dynamics +linear +netident +{ni.__version__} +A \(required\)", table)


def test_json_holds_components_failures_and_blocks(install, monkeypatch):
    install("acme", "print('noise')" + HOOK)
    install("broken", "raise OSError('no licence')")
    install("unwanted")
    monkeypatch.setenv("NETIDENT_BLOCK", "unwanted")
    listing = json.loads(components("--json"))
    assert [row for row in listing["components"] if row["name"] == "mine"] == [
        {
            "role": "estimator",
            "name": "mine",
            "provider": "acme",
            "version": "1.2",
            "summary": "Always says minus one.",
            "options": {"order": 4},
            "required": [],
            "unsupported": [],
        }
    ]
    [failure] = listing["failures"]
    assert (failure["provider"], "no licence" in failure["reason"]) == ("broken", True)
    assert listing["blocked"] == ["unwanted"]


def test_the_table_reports_failures_clashes_and_blocks(install, monkeypatch):
    install("acme", name="dmd")
    install("broken", r"raise OSError('no\x1b[2J [bold]licence')")
    install("unwanted")
    monkeypatch.setenv("NETIDENT_BLOCK", "unwanted")
    table = components()
    assert "Failed: broken 1.2" in table
    assert r"OSError: no\x1b[2J [bold]licence" in table
    assert "write acme/dmd or netident/dmd" in table
    assert "Blocked by NETIDENT_BLOCK: unwanted" in table


def test_one_role_can_be_listed():
    rows = json.loads(components("--role", "solver", "--json"))["components"]
    assert {row["role"] for row in rows} == {"solver"}
    assert "Did you mean 'solver'" in components("--role", "solvers", status=2)
