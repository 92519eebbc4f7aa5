"""Scores a run of the US case from its GRIB2 files, with none of the project's own readers."""

import eccodes
import numpy as np
import pyproj
from scipy.ndimage import map_coordinates


class Fields:
    """The messages of GRIB files on one Lambert grid, by short name and level."""

    def __init__(self, *paths):
        self.values = {}
        for path in paths:
            with path.open("rb") as file:
                while message := eccodes.codes_grib_new_from_file(file):
                    self._read(message)
                    eccodes.codes_release(message)

    def _read(self, message):
        def get(key):
            return eccodes.codes_get(message, key)

        def grid_of(key):
            return eccodes.codes_get_array(message, key).reshape(get("Ny"), get("Nx"))

        if not self.values:
            self.latitude = grid_of("latitudes")
            self.longitude = (grid_of("longitudes") + 180) % 360 - 180
            self.projection = pyproj.Proj(
                proj="lcc",
                lat_1=get("Latin1InDegrees"),
                lat_2=get("Latin2InDegrees"),
                lon_0=get("LoVInDegrees"),
                R=get("radius"),
            )
            self.dx = get("DxInMetres")
        if get("shortName") in ("u", "v"):
            assert get("uvRelativeToGrid") == 1
        eccodes.codes_set(message, "missingValue", 1e20)
        values = grid_of("values")
        self.values[get("shortName"), get("level")] = np.where(values < 1e19, values, np.nan)

    def wind(self, level):
        """Eastward + i northward."""
        factors = self.projection.get_factors(self.longitude, self.latitude)
        along_grid = self.values["u", level] + 1j * self.values["v", level]
        return along_grid * np.exp(-1j * np.radians(factors.meridian_convergence))

    def on_grid_of(self, other, values):
        """Bilinear; NaN outside."""
        x, y = self.projection(other.longitude, other.latitude)
        x0, y0 = self.projection(self.longitude[0, 0], self.latitude[0, 0])
        return map_coordinates(
            values, [(y - y0) / self.dx, (x - x0) / self.dx], order=1, cval=np.nan
        )


def errors(forecast, truth):
    """RMS in 30-46°N 112-80°W, where the level is at least 30 hPa above the ground."""
    box = (abs(truth.latitude - 38) <= 8) & (abs(truth.longitude + 96) <= 16)

    def rms(level, field):
        error = forecast.on_grid_of(truth, field(forecast, level)) - field(truth, level)
        scored = (
            box & (truth.values["sp", 0] > 100 * (level + 30)) & np.isfinite(field(truth, level))
        )
        return float(np.sqrt(np.mean(abs(error[scored]) ** 2)))

    def named(name):
        return lambda fields, level: fields.values[name, level]

    return {
        "T850": rms(850, named("t")),
        "T500": rms(500, named("t")),
        "wind850": rms(850, Fields.wind),
        "wind250": rms(250, Fields.wind),
        "RH700": rms(700, named("r")),
        "Z500": rms(500, named("gh")),
    }


def mean_surface_pressure_excess(forecast, parent, terrain):
    """Pa over the whole domain, with the parent's pressure moved to the model's terrain."""

    def from_parent(name, level):
        return parent.on_grid_of(forecast, parent.values[name, level])

    scale_height = 287.04 * from_parent("2t", 2) / 9.80665
    pressure = from_parent("sp", 0) * np.exp((from_parent("orog", 0) - terrain) / scale_height)
    return float(np.mean(forecast.values["sp", 0] - pressure))
