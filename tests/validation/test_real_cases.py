"""The real cases, run by the command from their own case files into out/validation."""

import json
import subprocess
import sys

import numpy as np
import pytest

from cycle.inputs import Inputs
from cycle.job import Job
from cycle.plan import make_plan
from tests.validation.us_scores import Fields, errors, mean_surface_pressure_excess

pytestmark = pytest.mark.validation

PERSISTENCE = {"T500": 1.20, "wind850": 5.70, "wind250": 8.01}  # from the data's README


def forecast(out, *arguments):
    command = [sys.executable, "-m", "cycle", *arguments, "--out", out]
    subprocess.run(list(map(str, command)), check=True)
    record = json.loads((out / "run.json").read_text())
    assert record["status"] == "complete"
    return record


def at_hour(out, hour):
    return Fields(*out.glob(f"*_f{hour:03}.grib2"))


def test_us_case_beats_persistence_and_keeps_the_parents_pressure(shared_data, figures_folder):
    case, out = shared_data / "us-2005-08-07", figures_folder / "us"
    assert forecast(out, "run", case / "case.toml")["hours_done"] == 15

    def parent(hour):
        return Fields(*(case / "input").glob(f"*[_f]{hour:02}.*"))

    truth = Fields(*(case / "truth").glob("*_12z.grib"))
    terrain = Inputs(make_plan(case / "case.toml"), Job()).grid.terrain
    scores = {
        "persistence": errors(parent(0), truth),
        "WRF": errors(parent(12), truth),
        "model": errors(at_hour(out, 12), truth),
        "mean_surface_pressure_excess_Pa": {
            hour: mean_surface_pressure_excess(at_hour(out, hour), parent(hour), terrain)
            for hour in range(0, 16, 3)
        },
    }
    (figures_folder / "us.json").write_text(json.dumps(scores, indent=2))
    for name, published in PERSISTENCE.items():
        assert scores["persistence"][name] == pytest.approx(published, abs=0.006)
        assert scores["model"][name] <= 0.9 * published
    assert max(map(abs, scores["mean_surface_pressure_excess_Pa"].values())) < 100


def test_alps_case_rains_on_the_windward_side(shared_data, figures_folder):
    out = figures_folder / "alps"
    assert forecast(out, "run", shared_data / "alps-2014-01-26" / "case.toml")["hours_done"] == 6
    last = at_hour(out, 6)
    rain = last.values["unknown", 0]
    assert rain[abs(last.latitude - 46.7) < 0.3].max() > 0.5
    assert rain[last.latitude < 45.5].max() < 0.1  # north foehn


def test_demo_keeps_its_jet_for_15_hours(figures_folder):
    out = figures_folder / "demo"
    assert forecast(out, "demo")["boundaries"] == "fixed"
    assert 80 < np.abs(at_hour(out, 15).wind(250)).max() < 115


def test_japan_case_runs_on_the_full_grid(shared_data, figures_folder):
    out = figures_folder / "japan"
    record = forecast(out, "run", shared_data / "japan-2011-01-15" / "case.toml", "--hours", 1)
    assert (record["cells"], record["steps"]) == (721 * 577 * 48, 150)
    change = at_hour(out, 1).values["sp", 0] - at_hour(out, 0).values["sp", 0]
    assert abs(change.mean()) < 50
    assert change.std() < 100
