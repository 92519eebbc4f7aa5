from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def figures_folder():
    folder = Path(__file__).resolve().parents[2] / "out" / "validation"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
