"""What importing costs, and which part may import which."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import netident as ni

PACKAGE = Path(ni.__file__).parent
STAGES = {"dynamics", "estimators", "solvers", "filters", "refiners"}
EDGES = {"io", "plots", "cli"}
EXTRAS = {"matplotlib", "networkx", "openpyxl", "h5py", "joblib", "distributed", "dask"}
EXTRAS |= {"hypothesis", "pytest", "pandas", "xarray"}

# Short cuts that the public interface promises. Each imports inside the function that offers it.
SHORT_CUTS = {
    ("values/result.py", "plots"),  # Result.plot
    ("values/result.py", "analysis"),  # Result.structure
    ("studies/comparison.py", "plots"),  # Comparison.plot
    ("studies/reading.py", "io"),  # a study file names recordings and unit files
}


def loaded_by(code, tmp_path):
    """Run `code` in a new interpreter. Return what it printed, and the modules it loaded."""
    listing = tmp_path / "modules"
    script = f"{code}\nimport sys\nopen(sys.argv[1], 'w').write(' '.join(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-W", "error::DeprecationWarning:netident", "-c", script, listing],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr, set(listing.read_text().split())


def test_importing_loads_no_plugin_or_dependency_and_prints_nothing(tmp_path):
    printed, modules = loaded_by("import netident", tmp_path)
    assert printed == ""
    assert not modules & {"numpy", "scipy", "pluggy", "click", "netident.registry", *EXTRAS}


def test_help_loads_neither_scipy_nor_matplotlib(tmp_path):
    code = """
from netident.cli import main
for command in [[], *([name] for name in main.list_commands(None))]:
    main([*command, "--help"], "netident", standalone_mode=False)
"""
    printed, modules = loaded_by(code, tmp_path)
    assert "Usage: netident identify" in printed
    assert not modules & {"scipy", *EXTRAS}


def test_every_public_name_and_the_main_job_work_with_no_extra(tmp_path):
    code = f"""
import os, sys
sys.modules.update(dict.fromkeys({sorted(EXTRAS)}))
from netident import *
import netident.plots
recording = simulate(networks.path(2), dynamics.Consensus(), samples=30, dt=0.1, seed=0)
result = identify(recording, "consensus")
print(result)
try:
    result.plot()
except MissingExtraError as error:
    print(error)
"""
    printed, _ = loaded_by(code, tmp_path)
    assert "2.000" in printed
    assert "'plot' extra" in printed


def test_an_unknown_name_is_an_attribute_error_and_dir_lists_the_known():
    assert not hasattr(ni, "Pipline")
    assert set(ni.__all__) <= set(dir(ni))


def imports_of(source, package):
    """Yield the part of netident that each import names, and whether it is inside a function."""

    def walk(node, deferred):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node = ast.Module(node.orelse, [])
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
        yield from ((n.split(".")[1], deferred) for n in names if n.startswith("netident."))
        for child in ast.iter_child_nodes(node):
            yield from walk(child, deferred or isinstance(node, ast.FunctionDef))

    return walk(ast.parse(source), False)


def forbidden_to(part):
    above = {"pipeline", "registry", "builtin", "studies", "testing"}
    if part == "values":
        return EDGES | STAGES | above | {"networks", "analysis"}
    if part in STAGES:
        return EDGES | (STAGES - {part}) | above
    if part in EDGES:
        return {"cli"} - {part}
    return EDGES


def breaches(name, source):
    part = name.split("/")[0].removesuffix(".py")
    package = ".".join(["netident", *name.split("/")[:-1]])
    return [
        f"{name} imports {target}"
        for target, deferred in imports_of(source, package)
        if target in forbidden_to(part) and not (deferred and (name, target) in SHORT_CUTS)
    ]


def test_data_moves_one_way_through_the_layers():
    paths = [path for path in PACKAGE.rglob("*.py") if path.name != "__main__.py"]
    files = {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in paths}
    assert "estimators/subspace.py" in files
    assert [breach for name, source in files.items() for breach in breaches(name, source)] == []


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("filters/a.py", "from netident.solvers.qz import QZ"),
        ("filters/a.py", "from ..solvers import QZ"),
        ("refiners/b/a.py", "def f():\n    from netident import pipeline"),
        ("values/result.py", "import netident.plots"),
        ("analysis/a.py", "from netident.io import read_unit"),
        ("io/a.py", "from netident.cli.common import split"),
    ],
)
def test_the_layer_check_notices_a_breach(name, source):
    assert len(breaches(name, source)) == 1
