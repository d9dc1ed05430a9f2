import gc
import os
from pathlib import Path

# The matrices are small, and the tests run in parallel: threads would only fight for the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

import netident as ni  # noqa: E402

ROOT = Path(__file__).resolve().parent.parent

_COMMON = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("quick", max_examples=25, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=500, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_finish():
    # The collected tests and imported libraries live to the end, so no collection need visit them.
    gc.freeze()


@pytest.fixture(scope="session")
def examples():
    """The recordings that ship with the project."""
    return ROOT / "docs" / "data"


@pytest.fixture(scope="session")
def shared():
    """Other people's recordings, which may not be copied into the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party recordings in ../shared/data are absent")
    return folder


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, exactly as given, and return the path."""

    def save(content, name="run.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """Read text or bytes as a recording."""
    return lambda content, **options: ni.read_recording(saved(content), **options)
