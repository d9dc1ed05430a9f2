"""netident and generated plugins, installed by pip into a new environment outside the checkout.

The environment borrows this one's dependencies through links, so nothing is downloaded.
"""

import json
import os
import re
import shutil
import site
import subprocess
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from netident.cli import main
from netident.plugins.registry import ROLES
from tests.docs import pages

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs bash and symbolic links")

GUIDE = pages.blocks((pages.DOCS / "plugins.md").read_text("utf-8"))


class Environment:
    def __init__(self, folder):
        self.prefix, self.work = folder / "env", folder / "work"
        self.work.mkdir()
        venv.create(self.prefix, symlinks=True)
        borrowed = folder / "borrowed"
        borrowed.mkdir()
        for packages in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
            for path in packages.glob("*"):
                if "netident" not in path.name and not (borrowed / path.name).exists():
                    (borrowed / path.name).symlink_to(path)
        own = sysconfig.get_path("purelib", "venv", vars={"base": self.prefix})
        Path(own, "borrowed.pth").write_text(str(borrowed))
        for tool in ("pip", "pytest"):
            script = self.prefix / "bin" / tool
            script.write_text(f'#!/bin/sh\nexec python -m {tool} "$@"\n')
            script.chmod(0o755)

    def run(self, commands):
        variables = {
            **{
                k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PYTEST", "GIT"))
            },
            "PATH": os.pathsep.join([str(self.prefix / "bin"), os.environ["PATH"]]),
            "PYTHONUTF8": "1",
            "XDG_CACHE_HOME": str(self.prefix / "cache"),
            "PIP_NO_INDEX": "1",
            # pip reads this one backwards: 0 turns isolation off.
            "PIP_NO_BUILD_ISOLATION": "0",
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
            "PIP_NO_CACHE_DIR": "1",
        }
        done = subprocess.run(
            ["bash", "-eu", "-c", commands],
            cwd=self.work,
            env=variables,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    def copy_source(self):
        source = self.work / "source"
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(pages.ROOT / "netident", source / "netident", ignore=ignore)
        for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
            shutil.copy(pages.ROOT / name, source)

    def expect_the_circuit(self):
        shutil.rmtree(self.work / "source", ignore_errors=True)
        data = shutil.copytree(pages.DOCS / "data" / "circuit", self.work / "circuit")
        printed = self.run("netident identify circuit/run?.txt --dynamics circuit/unit.toml --json")
        found = [complex(v["re"], v["im"]) for v in json.loads(printed)["eigenvalues"]]
        truth = json.loads((data / "truth.json").read_text())["eigenvalues"]
        assert found == pytest.approx(np.sort(truth), abs=0.01)
        home = self.run("python -c 'import netident; print(netident.__file__)'")
        assert Path(home.strip()).is_relative_to(self.prefix)


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    environment = Environment(tmp_path_factory.mktemp("wheel"))
    environment.copy_source()
    # A wheel made from the source archive proves that the archive is whole too.
    environment.run(
        "(cd source && python -m hatchling build -t sdist -d ../dist)\n"
        "pip wheel --no-deps -w dist dist/*.tar.gz\n"
        "rm -r source\n"
        "pip install dist/*.whl"
    )
    return environment


def test_from_a_wheel_it_identifies_the_circuit(from_wheel):
    from_wheel.expect_the_circuit()
    assert list(from_wheel.prefix.rglob("netident/py.typed"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("git"), reason="it needs git")
def test_from_a_git_url_it_identifies_the_circuit(tmp_path):
    environment = Environment(tmp_path)
    environment.copy_source()
    environment.run(
        "export GIT_CONFIG_GLOBAL=/dev/null\n"
        "cd source && git init -q && git add . \n"
        "git -c user.name=test -c user.email=test@localhost commit -qm 'Add the source'\n"
        'cd .. && pip install "git+file://$PWD/source"'
    )
    environment.expect_the_circuit()


@pytest.mark.slow
def test_generated_plugins_install_are_listed_and_pass_their_tests_unedited(from_wheel):
    for role in ROLES:
        folder = str(from_wheel.work / "generated" / role)
        arguments = ["new-plugin", f"my-{role}", "--role", role, "--directory", folder]
        assert CliRunner().invoke(main, arguments).exit_code == 0
    from_wheel.run("pip install generated/*")
    listing = json.loads(from_wheel.run("netident components --json"))
    rows = {(row["role"], row["name"], row["provider"]) for row in listing["components"]}
    assert {(role, f"my-{role}", f"netident-my-{role}") for role in ROLES} <= rows
    assert listing["failures"] == []
    summary = from_wheel.run("pytest -q generated/*/tests").splitlines()[-1]
    assert re.match(r"\d\d+ passed in", summary)


@pytest.mark.slow
def test_the_guide_goes_from_an_empty_folder_to_a_compared_result(from_wheel):
    printed = []
    for block in GUIDE:
        if block.file:
            (from_wheel.work / block.file).write_text(block.code, "utf-8")
        elif block.language == "sh":
            printed.append(from_wheel.run(block.code))
    assert re.search(r"estimator +prony +netident-prony +0\.1\.0 +order=100", printed[-2])
    assert "prony" in printed[-1]
    assert "fail" not in printed[-1].lower()


def test_the_guides_estimator_is_the_packaged_one():
    [shown] = [block.code for block in GUIDE if block.file == "netident-prony/netident_prony.py"]
    assert shown == (pages.ROOT / "plugins/netident-prony/netident_prony.py").read_text("utf-8")
