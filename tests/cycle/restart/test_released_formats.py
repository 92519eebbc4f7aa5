"""Files of every released format still open. Never remake those in formats/; add new ones.

Each archive has a case and its root: a cycle's warm-start file, and the next cycle's checkpoint
from SIGTERM in its second hour. The paths in their records were made relative.
"""

import shutil
import tarfile
from pathlib import Path

import cfgrib
import pytest

from cycle.presets import FOLDER
from cycle.restart.store import FORMAT_VERSION
from tests.cycle.conftest import record


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_checkpoint_resumes_and_a_warm_start_leads_to_the_same(command, tmp_path, version):
    rain = []
    for way in ("resumed", "warm"):
        folder, out = tmp_path / way, tmp_path / way / "root" / "2011011512"
        with tarfile.open(Path(__file__).with_name("formats") / f"{version}.tar.xz") as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(archive.extractfile(member).read())
        shutil.copy(FOLDER.parent / "data" / "demo.grib2", folder)
        if way == "warm":
            shutil.rmtree(out)
        command.succeeds(
            "cycle",
            "case.toml",
            "--root",
            "root",
            "--time",
            out.name,
            "--forecast-only",
            cwd=folder,
        )
        assert bool(record(out)["resumed"]) == (way == "resumed")
        assert record(out)["warm_start"] == "2011-01-15T09:00:00Z"
        keys = {"parameterCategory": 1, "parameterNumber": 8}
        path = next(out.glob("*surface_f002.grib2"))
        rain.append(cfgrib.open_dataset(path, indexpath="", filter_by_keys=keys).to_array().mean())
    assert float(rain[0]) == pytest.approx(float(rain[1]), rel=0.1) and rain[0] > 0
