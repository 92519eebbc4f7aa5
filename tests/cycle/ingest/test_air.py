"""The interpolated air against an atmosphere known in closed form."""

import numpy as np
import pytest

from nhm.constants import GRAVITY, R_DRY
from nhm.physics.thermodynamics import relative_humidity
from tests.cycle.ingest.synthetic import (
    LEVELS,
    Source,
    along_axes,
    domain_at,
    grid_of,
    start_from,
    true_air,
    true_wind,
)

HOME = Source.regular(36, 54, 0, 20, edition=1)
GRID = grid_of(domain_at(45, 10))


def assert_is_true_atmosphere(air, grid):
    latitude, longitude = (values[:, None] for values in grid.coordinates())
    temperature, pressure = true_air(latitude, longitude, grid.heights())
    wind = true_wind(latitude, longitude, grid.heights())
    u, v = along_axes(*wind, grid.domain.projection.to_plane, latitude, longitude)
    # Bilinear interpolation would be 0.1 K and 0.07 m/s out.
    assert abs(air.temperature - temperature).max() < 0.02
    assert abs(air.pressure / pressure - 1).max() < 2e-4
    assert np.hypot(air.u - u, air.v - v).max() < 0.02


@pytest.mark.parametrize(
    ("source", "place"),
    [
        *[(Source.regular(36, 54, 0, 20, scanning=s), (45, 10)) for s in (0, 96, 144)],
        (Source.regular(36, 54, -10, 10, edition=1, scanning=0), (45, 0)),
        (Source.regular(-50, -30, 170, 190), (-41, -179)),
        (Source.regular(40, 60, 0, 358), (50, -1)),
        (Source.regular(40, 60, 0, 360), (50, 1)),
        (Source.regular(-10, 10, 180, 538), (1, 180)),
        (Source.lambert(45, 10, along_grid=True), (45, 10)),
        (Source.lambert(45, 10, along_grid=False, scanning=0), (45, 10)),
        (Source.lambert(-40, 178, along_grid=True, scanning=128), (-40, -180)),
    ],
)
def test_any_grid_and_order_gives_the_true_atmosphere(tmp_path, source, place):
    domain = domain_at(*place)
    grid = grid_of(domain, terrain=np.linspace(0, 3000, domain.nx))
    _, air = start_from([source.write(tmp_path / "a", source.air())], grid)
    assert air.u.dtype == np.float32
    assert_is_true_atmosphere(air, grid)


def test_geopotential_is_not_taken_for_height(tmp_path):
    fields = HOME.air()
    for level in LEVELS:
        fields["geopotential", level] = GRAVITY * fields.pop(("height", level))
    assert_is_true_atmosphere(start_from([HOME.write(tmp_path / "a", fields)], GRID)[1], GRID)


def test_the_cubic_holds_up_to_a_masked_rim(tmp_path):
    source = Source.regular(36, 54, 0, 20, step=1.0, edition=1)
    inside = (abs(source.latitude - 45) <= 3) & (abs(source.longitude - 10) <= 6)
    fields = {key: np.where(inside, values, np.nan) for key, values in source.air().items()}
    assert_is_true_atmosphere(start_from([source.write(tmp_path / "a", fields)], GRID)[1], GRID)


def test_each_variable_keeps_its_own_levels(tmp_path):
    fields = HOME.air() | {("u", 600): 77.0} | {("rh", level): 40.0 for level in LEVELS}
    del fields["rh", 850], fields["height", 400]
    _, air = start_from([HOME.write(tmp_path / "a", fields)], GRID)
    latitude, longitude = (values[:, None] for values in GRID.coordinates())
    temperature, pressure = true_air(latitude, longitude, GRID.heights())
    assert 65 < air.u.max() < 78
    assert abs(air.temperature - temperature).max() < 0.1
    assert abs(air.pressure - pressure).max() < 25
    assert np.allclose(relative_humidity(air.vapour, air.temperature, air.pressure), 0.4, atol=1e-3)


@pytest.mark.parametrize(
    ("identity", "at_minus_40"),
    [
        ({"centre": 34}, 1.0),
        ({"centre": 7, "generatingProcessIdentifier": 84}, 1.0),
        ({"centre": 7, "generatingProcessIdentifier": 96}, 12.84 / 18.91),  # Pa, from tables
        ({"centre": 98}, 12.84 / 18.91),
    ],
)
def test_relative_humidity_follows_its_producer(tmp_path, identity, at_minus_40):
    source = Source.regular(36, 54, 0, 20, identity=identity, edition=1)
    levels = (*LEVELS, 150)
    fields = source.air(levels) | {("rh", level): 100.0 for level in levels}
    _, air = start_from([source.write(tmp_path / "a", fields)], GRID)
    saturation = relative_humidity(air.vapour, air.temperature, air.pressure)
    assert saturation[air.temperature > 280].min() > 0.999
    assert np.allclose(saturation[abs(air.temperature - 233.15) < 0.5], at_minus_40, atol=0.02)


def test_specific_humidity_is_preferred(tmp_path):
    fields = HOME.air() | {("q", level): 2e-3 for level in LEVELS[:5]}
    _, air = start_from([HOME.write(tmp_path / "a", fields)], GRID)
    assert np.allclose(air.vapour[:, :15], 2e-3, rtol=0.02)


def test_a_sharp_humidity_front_neither_overshoots_nor_undershoots(tmp_path):
    front = np.where(HOME.longitude > 9, 104.0, 0)
    fields = HOME.air() | {("rh", level): front for level in LEVELS}
    _, air = start_from([HOME.write(tmp_path / "a", fields)], GRID)
    assert air.vapour.min() > 0
    assert 0.99 < relative_humidity(air.vapour, air.temperature, air.pressure)[:, :30].max() <= 1


def test_air_above_the_top_is_dry_stable_and_hydrostatic(tmp_path):
    fields = {key: values for key, values in HOME.air(LEVELS[:-1]).items() if key[0] != "rh"}
    fields |= {("rh", level): 30.0 for level in LEVELS if level >= 300}
    parent, air = start_from([HOME.write(tmp_path / "a", fields)], GRID)
    temperature, pressure = air.temperature[:, -5:], air.pressure[:, -5:].astype(float)
    assert pressure.max() < 10_000
    assert np.allclose(air.vapour[:, -3:], 3e-6, rtol=0.05)
    assert np.ptp(temperature, axis=1).max() < 3
    thickness = -R_DRY / GRAVITY * temperature[:, 1:] * np.diff(np.log(pressure), axis=1)
    assert np.allclose(thickness, np.diff(GRID.heights()[:, -5:], axis=1), rtol=3e-3)
    assert any("ends at 100 hPa, below" in line for line in parent.fallbacks)
    assert any("humidity ends at 300 hPa" in line for line in parent.fallbacks)


def plateau(height):
    _, pressure = true_air(HOME.latitude, HOME.longitude, height)
    return {("height", "ground"): height, ("pressure", "ground"): pressure}


@pytest.mark.parametrize("known", ["height", "pressure"])
@pytest.mark.parametrize("filler", [np.nan, 160.0])
def test_levels_under_the_parents_ground_are_ignored(tmp_path, known, filler):
    fields = HOME.air() | {(known, "ground"): plateau(1000.0)[known, "ground"]}
    _, clean = start_from([HOME.write(tmp_path / "a", fields)], GRID)
    for level in (1000, 925) if known == "pressure" else (1000,):
        fields |= {(name, level): filler for name in ("temperature", "u", "rh", "height")}
    _, air = start_from([HOME.write(tmp_path / "b", fields)], GRID)
    for name in ("temperature", "u", "vapour", "pressure"):
        assert np.array_equal(getattr(air, name), getattr(clean, name))
    lapse = -np.diff(air.temperature[:, :6], axis=1) / np.diff(GRID.heights()[:, :6], axis=1)
    assert np.allclose(lapse, 0.0065, atol=1e-4)


def test_the_surface_layer_stays_on_our_ground_and_off_summits(tmp_path):
    fields = HOME.air() | plateau(1000.0)
    screen = {
        ("temperature", "2 m"): true_air(HOME.latitude, HOME.longitude, 1000)[0] - 10,
        ("u", "10 m"): 0.0,
        ("v", "10 m"): 0.0,
    }
    grid = grid_of(GRID.domain, np.repeat([200.0, 1000, 3000], 7))
    _, free = start_from([HOME.write(tmp_path / "a", fields)], grid)
    _, air = start_from([HOME.write(tmp_path / "b", fields | screen)], grid)
    cooling, slowing = free.temperature - air.temperature, air.v / free.v
    assert ((cooling[:, 0, :14] > 4) & (cooling[:, 0, :14] < 11)).all()
    assert ((slowing[:, 0, :14] > 0) & (slowing[:, 0, :14] < 0.3)).all()
    assert abs(cooling[:, 7:]).max() == 0
    assert abs(cooling[:, :, 14:]).max() < 0.01
