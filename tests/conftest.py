"""Fixtures shared by all tests."""

import os
import shutil
from pathlib import Path

import pytest

# The test grids are tiny, so a thread that spins while it waits only slows a busy machine.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The real cases and reference results, kept in ../shared/data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        reason = f"the test data are not in {folder}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


def require_tool(name):
    """Skips a test that needs a program which is not installed; in CI it fails."""
    if not shutil.which(name):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
