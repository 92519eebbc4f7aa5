"""The model's air on its own levels, as CF netCDF."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np

from cycle.products.catalogue import UNITS
from cycle.restart.store import Cushion
from nhm import __version__
from nhm.analysis import Snapshot
from nhm.fields import TRACERS, WATER
from nhm.grid.domain import Domain
from nhm.grid.levels import Levels
from nhm.grid.projection import Mercator
from nhm.machine import Array

BAND_ROWS = 8  # in one snapshot
# CF's standard name and the unit of each field of a snapshot.
AIR = {
    "u": ("x_wind", "m s-1"),
    "v": ("y_wind", "m s-1"),
    "w": ("upward_air_velocity", "m s-1"),
    "pressure": ("air_pressure", "Pa"),
    "temperature": ("air_temperature", "K"),
    "surface_pressure": ("surface_air_pressure", "Pa"),
}
HEIGHTS = {"height": ("altitude", "m"), "terrain": ("surface_altitude", "m")}
WATER_NAMES = {
    "vapour": "specific_humidity",
    "cloud": "mass_fraction_of_cloud_liquid_water_in_air",
    "ice": "mass_fraction_of_cloud_ice_in_air",
    "rain": "mass_fraction_of_liquid_precipitation_in_air",
    "snow": "mass_fraction_of_snow_in_air",
    "graupel": "mass_fraction_of_graupel_in_air",
}


def history_fields(snapshot: Callable[[slice], Snapshot], rows: int) -> dict[str, Array]:
    """Of one rank's cells, in single precision."""
    fields: dict[str, Array] = {}
    for first in range(0, rows, BAND_ROWS):
        band = slice(first, min(first + BAND_ROWS, rows))
        air = snapshot(band)
        for name, values in (
            {name: getattr(air, name) for name in AIR} | air.water | air.tracers
        ).items():
            if name not in fields:
                fields[name] = np.empty((rows, *values.shape[1:]), np.float32)
            fields[name][band] = values
    return fields


def about_field(name: str) -> dict[str, Any]:
    """Its attributes, as far as they are known."""
    if field := (WATER | TRACERS).get(name):
        named = {"standard_name": WATER_NAMES[name]} if name in WATER_NAMES else {}
        return named | {"long_name": field.description, "units": field.units}
    if name in (known := AIR | HEIGHTS):
        return _about(*known[name])
    return {"units": UNITS[name]} if name in UNITS else {}


def grid_mapping(domain: Domain) -> dict[str, Any]:
    """CF's attributes of the map."""
    projection = domain.projection
    assert projection is not None
    first, second = map(float, projection.standard_parallels)
    meridian = float(projection.central_longitude)
    plane = {"earth_radius": float(projection.radius), "false_easting": 0.0, "false_northing": 0.0}
    if isinstance(projection, Mercator):
        return {
            "grid_mapping_name": "mercator",
            "standard_parallel": first,
            "longitude_of_projection_origin": meridian,
        } | plane
    return {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": [first, second],
        "latitude_of_projection_origin": first,
        "longitude_of_central_meridian": meridian,
    } | plane


def map_coordinates(domain: Domain) -> dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]:
    """The dimensions, values and attributes of each."""
    x, y = domain.position(np.arange(domain.nx), np.arange(domain.ny))
    latitude, longitude = domain.coordinates()
    return {
        "x": (("x",), x[0], _about("projection_x_coordinate", "m", axis="X")),
        "y": (("y",), y[:, 0], _about("projection_y_coordinate", "m", axis="Y")),
        "latitude": (("y", "x"), latitude, _about("latitude", "degrees_north")),
        "longitude": (("y", "x"), longitude, _about("longitude", "degrees_east")),
        "crs": ((), np.array(0, np.int32), grid_mapping(domain)),
    }


class HistoryWriter:
    """One time, to which the fields are added one by one."""

    def __init__(
        self, file: BinaryIO, domain: Domain, levels: Levels, start: datetime, hour: int
    ) -> None:
        import h5netcdf

        self._disk = Cushion(file)
        self._file = h5netcdf.File(self._disk, "w", track_order=True)
        self._file.dimensions = {"time": 1, "level": levels.count, "y": domain.ny, "x": domain.nx}
        about = {"Conventions": "CF-1.10", "source": f"nhm-forecast {__version__}"}
        self._file.attrs.update(_encoded(about | {"title": "A forecast on model levels"}))
        since = f"hours since {start:%Y-%m-%d %H:%M:%S}"
        height = _about("atmosphere_hybrid_height_coordinate", "m", axis="Z", positive="up")
        height |= {"formula_terms": "a: level b: terrain_share orog: terrain"}
        share = {"long_name": "share of the terrain's height by which a level is lifted"}
        variables = map_coordinates(domain) | {
            "time": (("time",), np.array([hour], float), _about("time", since, axis="T")),
            "level": (("level",), levels.centres, height),
            "terrain_share": (("level",), 1 - levels.centres / levels.top, share | {"units": "1"}),
        }
        for name, (dimensions, values, attributes) in variables.items():
            self._write(name, dimensions, values, attributes)

    def add(self, name: str, values: Array) -> None:
        """`values` is [j, k, i] or [j, i]."""
        placed = {"coordinates": "latitude longitude", "grid_mapping": "crs"}
        dimensions: tuple[str, ...] = ("y", "x")
        if name != "terrain":
            dimensions = ("time", *["level"] * (values.ndim - 2), *dimensions)
            values = np.moveaxis(values, 0, -2)[None]
        self._write(name, dimensions, values, about_field(name) | placed)

    def close(self) -> None:
        self._file.close()
        self._disk.raise_failure()

    def _write(
        self, name: str, dimensions: tuple[str, ...], values: Array, attributes: dict[str, Any]
    ) -> None:
        packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        options = packing | {"chunks": (1, 1, *values.shape[2:])} if values.ndim == 4 else {}
        variable = self._file.create_variable(name, dimensions, data=values, **options)
        variable.attrs.update(_encoded(attributes))
        self._disk.raise_failure()


def _about(standard_name: str, units: str, **others: str) -> dict[str, Any]:
    return {"standard_name": standard_name, "units": units} | others


def _encoded(attributes: dict[str, Any]) -> dict[str, Any]:
    """Text as characters, since older tools skip netCDF-4's strings."""
    return {k: np.bytes_(v) if isinstance(v, str) else v for k, v in attributes.items()}
