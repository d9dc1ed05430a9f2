"""What importing costs."""

import subprocess
import sys

import netident as ni

EXTRAS = {"matplotlib", "networkx", "openpyxl", "h5py", "joblib", "distributed", "dask"}
EXTRAS |= {"hypothesis", "pytest", "pandas", "xarray"}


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
    assert not modules & {"numpy", "scipy", "pluggy", "click", "netident.plugins", *EXTRAS}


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
