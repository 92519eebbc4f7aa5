"""Scores the earlier cycles' forecasts against the analysis that a cycle started from."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import eccodes
import numpy as np

from cycle.errors import InputUnusable
from cycle.folder import SCORES, RunFolder
from cycle.ingest.grib import integer, locate_fields
from cycle.operations.root import complete_record, cycle_folder, cycle_folders, is_cycle
from cycle.products.catalogue import PRESSURE_PARAMETERS
from cycle.record import read_record
from cycle.times import HOUR, hour_name, iso
from nhm.machine import Array

SURFACE_PRESSURE = (3, 0)
NEAR_GROUND = 3000.0  # Pa; a level that is closer to the ground is left out there


@dataclass(frozen=True)
class Quantity:
    components: tuple[str, ...]  # of PRESSURE_PARAMETERS; several make a vector
    hectopascals: int
    units: str


QUANTITIES = {
    "T850": Quantity(("temperature",), 850, "K"),
    "T500": Quantity(("temperature",), 500, "K"),
    "wind850": Quantity(("u", "v"), 850, "m/s"),
    "wind250": Quantity(("u", "v"), 250, "m/s"),
    "RH700": Quantity(("humidity",), 700, "%"),
    "Z500": Quantity(("height",), 500, "m"),
}


def score_cycle(root: Path, time: datetime) -> list[dict[str, Any]]:
    """Writes them to the cycle's scores.json too. The relaxation zone is left out."""
    settings, folder = complete_record(root, time)["settings"], cycle_folder(root, time)
    analysis = _quantities(_product(folder, time, "pressure", 0))
    ground = _maps(_product(folder, time, "surface", 0))[*SURFACE_PRESSURE, 0]
    rim = settings["dynamics"]["relaxation_cells"]
    inside = np.pad(np.ones(np.subtract(ground.shape, 2 * rim), bool), rim)

    scores = []
    for start, earlier in cycle_folders(root):
        lead, record = (time - start) // HOUR, read_record(earlier)
        path = _product(earlier, start, "pressure", lead)
        if lead <= 0 or not is_cycle(record) or path.name not in record["products"]:
            continue
        if record["settings"]["domain"] != settings["domain"]:
            continue
        forecast = _quantities(path)
        persistence = _quantities(_product(earlier, start, "pressure", 0))
        for name, quantity in QUANTITIES.items():
            used = inside & (ground > 100 * quantity.hectopascals + NEAR_GROUND)
            if used.any():
                error, change = (
                    (f[name] - analysis[name])[:, used] for f in (forecast, persistence)
                )
                scores.append(
                    {"cycle": iso(start), "hours": lead, "quantity": name, "units": quantity.units}
                    | {"bias": float(error.mean()) if len(error) == 1 else None}
                    | {"rms": _rms(error), "persistence_rms": _rms(change)}
                )
    folder.publish(SCORES, [json.dumps({"valid": iso(time), "scores": scores}, indent=2).encode()])
    return scores


def as_lines(scores: list[dict[str, Any]], time: datetime) -> Iterator[str]:
    if not scores:
        yield f"No earlier cycle has a forecast on pressure levels for {hour_name(time)}."
        return
    yield f"Against the start of {hour_name(time)}:"
    yield f"{'Hours':>5}  {'Quantity':<14}{'Bias':>7}{'RMS':>8}{'Persistence':>13}"
    for score in scores:
        label = f"{score['quantity']} {score['units']}"
        bias = "" if score["bias"] is None else f"{score['bias']:+.2f}"
        errors = f"{score['rms']:8.2f}{score['persistence_rms']:13.2f}"
        yield f"{score['hours']:>5}  {label:<14}{bias:>7}{errors}"


def _product(folder: RunFolder, start: datetime, kind: str, hour: int) -> Path:
    return folder.path / f"nhm_{start:%Y%m%d%H}_{kind}_f{hour:03d}.grib2"


def _quantities(path: Path) -> dict[str, Array]:
    """Each is [component, j, i]."""
    maps = _maps(path)
    try:
        return {
            name: np.stack([maps[*PRESSURE_PARAMETERS[c], q.hectopascals] for c in q.components])
            for name, q in QUANTITIES.items()
        }
    except KeyError:
        raise InputUnusable(f"{path} lacks some of its fields") from None


def _maps(path: Path) -> dict[tuple[int, ...], Array]:
    """By category, number and level."""
    maps = {}
    for location in locate_fields(path):
        with location.opened() as handle:
            key = tuple(
                integer(handle, k) for k in ("parameterCategory", "parameterNumber", "level")
            )
            maps[key] = eccodes.codes_get_values(handle).reshape(-1, integer(handle, "Nx"))
    return maps


def _rms(error: Array) -> float:
    return float(np.sqrt((error**2).sum(axis=0).mean()))
