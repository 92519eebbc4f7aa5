from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.optimize import brentq

from nhm.constants import CP_DRY, GRAVITY, VON_KARMAN
from nhm.grid.levels import Levels
from nhm.machine import REAL
from nhm.physics.land_cover import LAND, SEA_ICE, SNOW, LandCover
from nhm.physics.surface._louis_kondo import arctangent
from nhm.physics.thermodynamics import relative_humidity, saturation_specific_humidity

FIXED_GROUND = {"suite": "none", "surface": "louis-kondo", "turbulence": "diagnosed-tke"}
SEA = {"land_fraction": 0.0, "land_use": 0}
GRASS_ROUGHNESS = 0.12


def over(columns, ground, wind, air_theta=290.0, lowest=20.0, vapour=0.0):
    """A row of winds over a surface at 290 K and 1000 hPa."""
    wind = np.atleast_1d(wind)
    c = columns(nx=len(wind), levels=Levels.uniform(4, 8 * lowest)).use(ground, **FIXED_GROUND)
    return c.fill(air_theta, u=wind[None, None, :], vapour=vapour)


def bulk_coefficients(c):
    flow = (c["density"] * c["u"])[0, 0]
    c.step(1.0)
    return [c[name][0] / flow for name in ("drag", "heat_conductance", "vapour_conductance")]


def test_arctangent_error():
    size = np.geomspace(1e-6, 1e6, 80_000)
    x = np.concatenate([size, -size]).astype(REAL)
    angle = np.empty_like(x)
    arctangent(x, angle)
    np.testing.assert_allclose(angle, np.arctan(x.astype(float)), rtol=3e-7)


def test_neutral_sea_follows_kondos_table(columns, shared_data):
    table = np.genfromtxt(shared_data / "physics/surface/kondo1975.csv", delimiter=",", names=True)
    wind = np.geomspace(0.4, 49, 60)
    row = table[np.searchsorted(table["u10_max"], wind)]
    found = bulk_coefficients(over(columns, SEA, wind, lowest=10))
    for kind, coefficient in zip("mhq", found, strict=True):
        expected = row[f"a_{kind}"] + row[f"b_{kind}"] * wind ** row[f"p_{kind}"]
        if kind != "m":
            expected += row[f"c_{kind}"] * (wind - 8) ** 2
        np.testing.assert_allclose(coefficient, 1e-3 * expected, rtol=3e-3)


def test_sea_stress_is_the_same_from_any_height_on_the_log_profile(columns):
    u10, drag10 = 15.0, 1.575e-3
    wind = u10 * (1 + np.sqrt(drag10) / VON_KARMAN * np.log(4))
    c = over(columns, SEA, wind, lowest=40)
    c.physics.diagnose(c.air)
    assert c.physics.maps()["wind10_u"].item() == pytest.approx(u10, rel=1e-3)
    assert bulk_coefficients(c)[0] * wind**2 == pytest.approx(drag10 * u10**2, rel=2e-3)


@pytest.mark.parametrize(
    ("air_theta", "momentum", "heat"),
    [(286.0, 1.18232, 1.24439), (294.0, 0.53234, 0.53234), (400.0, 0, 0)],  # S = ±0.1506, −4.4
)
def test_kondos_stability_factors(columns, air_theta, momentum, heat):
    found = bulk_coefficients(over(columns, SEA, 5.0, air_theta, lowest=10))
    assert found[0] == pytest.approx(1.2005e-3 * momentum, rel=3e-3)
    assert found[1] == pytest.approx(1.2e-3 * heat, rel=3e-3)


@pytest.mark.parametrize("air_theta", [280.0, 290.0, 295.0])
def test_land_follows_louis(columns, air_theta):
    wind = np.array([1.5, 4, 10, 30])
    ri = GRAVITY * 20 * (air_theta - 290) / ((air_theta + 290) / 2 * wind**2)
    ratio = 20 / GRASS_ROUGHNESS
    am, ah = VON_KARMAN / np.log(ratio), VON_KARMAN / np.log(10 * ratio)
    if air_theta >= 290:
        cm = am**2 / (1 + 10 * ri / np.sqrt(1 + 5 * ri))
        ch = am * ah / (1 + 15 * ri * np.sqrt(1 + 5 * ri))
    else:
        cm = am**2 * (1 - 10 * ri / (1 + 75 * am**2 * np.sqrt(-ratio * ri)))
        ch = am * ah * (1 - 15 * ri / (1 + 75 * am * ah * np.sqrt(-10 * ratio * ri)))
    found = bulk_coefficients(over(columns, {}, wind, air_theta))
    np.testing.assert_allclose(found[:2], [cm, ch], rtol=2e-3)


@pytest.mark.parametrize(("sunshine", "resistance"), [(0, 330), (599, 30.5)])
def test_stomata_open_in_sunshine(columns, sunshine, resistance):
    c = over(columns, {}, 5.0)
    c.site["shortwave_down"] = sunshine
    _, heat, vapour = bulk_coefficients(c)
    assert 5 * vapour == pytest.approx(0.15 / (1 / (5 * heat) + resistance), rel=1e-4)


def test_dew_meets_no_resistance(columns):
    c = over(columns, {}, 5.0, air_theta=295.0, vapour=0.015)
    _, heat, vapour = bulk_coefficients(c)
    assert c["vapour_flux"].item() < 0
    assert vapour == pytest.approx(heat)


def psi(zeta):
    """Beljaars and Holtslag's Ψm and Ψh."""
    if zeta < 0:
        x = (1 - 16 * zeta) ** 0.25
        momentum = np.pi / 2 - 2 * np.arctan(x) + np.log((1 + x) ** 2 * (1 + x**2) / 8)
        return np.array([momentum, 2 * np.log((1 + x**2) / 2)])
    shared = -2 / 3 * ((zeta - 5 / 0.35) * np.exp(-0.35 * zeta) + 5 / 0.35)
    return shared + np.array([-zeta, 1 - (1 + 2 * zeta / 3) ** 1.5])


@pytest.mark.parametrize("air_theta", [280.0, 289.0, 290.0, 291.0, 296.0])
def test_screen_values_lie_on_the_similarity_profile(columns, air_theta):
    def profiles(z, zeta):
        lengths = GRASS_ROUGHNESS, GRASS_ROUGHNESS / 10
        return [
            np.log(z / z0) - psi(zeta * z / 20)[n] + psi(zeta * z0 / 20)[n]
            for n, z0 in enumerate(lengths)
        ]

    ri = GRAVITY * 20 * (air_theta - 290) / ((air_theta + 290) / 2 * 9)
    zeta = brentq(lambda x: x * profiles(20, x)[1] / profiles(20, x)[0] ** 2 - ri, -20, 20)
    c = over(columns, {}, 3.0, air_theta)
    c.physics.diagnose(c.air)
    maps = c.physics.maps()
    wind = 3 * profiles(10, zeta)[0] / profiles(20, zeta)[0]
    theta = 290 + (air_theta - 290) * profiles(1.5, zeta)[1] / profiles(20, zeta)[1]
    assert maps["wind10_u"].item() == pytest.approx(wind, rel=1e-3)
    assert maps["wind10_v"].item() == 0
    assert maps["screen_temperature"].item() == pytest.approx(
        theta - 1.5 * GRAVITY / CP_DRY, abs=5e-3
    )


def test_screen_humidity_at_sea_lies_on_the_log_profile(columns):
    c = over(columns, SEA, 8.0, lowest=10, vapour=0.006)
    c.physics.diagnose(c.air)
    at_sea = saturation_specific_humidity(290.0, 1e5)
    log_height = VON_KARMAN * np.sqrt(1.4e-3) / 1.23e-3
    vapour = at_sea + (0.006 - at_sea) * (1 + np.log(0.15) / log_height)
    expected = 100 * relative_humidity(vapour, 290.0, 1e5)
    assert c.physics.maps()["screen_humidity"].item() == pytest.approx(expected, abs=0.2)


def test_a_gale_over_a_forest_does_not_overshoot_in_a_long_step(columns):
    c = over(columns, {"land_use": 13}, 70.0, air_theta=270.0, lowest=5)
    for _ in range(5):
        wind, theta = c["u"].sum(), c["theta"].sum()
        c.step(240)
        assert c["u"].min() > 0 and c["u"].sum() < wind
        assert c["theta"].max() < 290 and c["theta"].sum() > theta


@pytest.mark.parametrize(
    ("latitude", "month", "summer"),
    [(45, 7, True), (45, 1, False), (-45, 7, False), (-45, 1, True), (10, 1, True)],
)
def test_cover_follows_class_season_snow_and_ice(columns, latitude, month, summer):
    c = columns(nx=4, place=(latitude, 0), start=datetime(2020, month, 15, tzinfo=UTC))
    ground = {
        "land_fraction": [1, 1, 0, 0],
        "land_use": [12, 12, 0, 0],
        "snow_cover": [False, True, False, False],
        "sea_ice": [False, False, True, False],
    }
    cover = LandCover.at(c.use(ground).site)
    crops = LAND[12][0 if summer else 1]
    assert list(cover.roughness[0, :3]) == [crops.roughness, SNOW.roughness, SEA_ICE.roughness]
    assert list(cover.solid_fraction[0]) == [1, 1, 1, 0]
    assert list(cover.skin_temperature[0]) == [290, 273.15, 273.15, 290]
