"""Cloud fractions, cloud optics, sunshine on slopes and Sommeria's fluxes."""

from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import integrate, optimize

from nhm.constants import GRAVITY
from nhm.physics.radiation.sun import Sun
from nhm.physics.thermodynamics import saturation_specific_humidity

NOON = datetime(2005, 3, 21, 12, tzinfo=UTC)
LEVEL = 10  # at 1,230 m
ONE_LAYER = np.arange(48) == LEVEL


def fraction(world):
    world.physics.diagnose(world.air)
    world.physics.maps()
    return world["cloud_fraction"]


def test_the_quadratic_fraction(columns):
    world = columns(nx=4).use(cloud_fraction="quadratic")
    world.fill(295 + 0.004 * world.heights, humidity=np.array([0.7, 0.85, 0.9, 1.02]))
    assert fraction(world)[0, LEVEL] == pytest.approx([0, 1 / 16, 1 / 4, 1], abs=1e-4)


def test_xu_and_randalls_fraction_needs_condensate(columns):
    cloud, humidity = np.array([0, 2e-5, 2e-4, 2e-5]), np.array([0.99, 0.9, 0.9, 1])
    world = columns(nx=4).use(cloud_fraction="xu-randall")
    world.fill(295 + 0.004 * world.heights, humidity, cloud=(ONE_LAYER[:, None] * cloud)[None])
    saturated = (world["vapour"] / humidity)[0, LEVEL, 1]
    partly = 0.9**0.25 * (1 - np.exp(-100 * cloud[1:3] / (0.1 * saturated) ** 0.49))
    assert fraction(world)[0, LEVEL] == pytest.approx([0, *partly, 1], abs=1e-3)


def test_hacks_convective_and_layered_cloud(columns):
    world = columns(nx=4).use(cloud_fraction="hack")
    stability = np.array([0.003, 0.003, 0.003, 0.009])  # K/m
    theta = (295 + stability * world.heights[:, None])[None]
    world.fill(theta, humidity=np.array([0.6, 0.6, 0.97, 0.97]))
    world.site["convective_rain_rate"] = [0, 20 / 86400, 0, 0]
    world.site["convective_levels"] = [0, 20, 0, 0]
    limit = 0.999 - 0.1 * (1 - GRAVITY * 0.003 / theta[0, LEVEL, 2] / 2.5e-4)
    expected = [0, 0.2 + 0.125 * np.log(21), ((0.97 - limit) / (1 - limit)) ** 2, 0]
    assert fraction(world)[0, LEVEL] == pytest.approx(expected, abs=2e-3)
    assert not fraction(world)[0, 20:24, 1].any()


def test_hacks_stratocumulus_lies_under_an_inversion_at_sea(columns):
    world = columns(nx=2).use({"land_fraction": np.array([0.0, 1.0])}, cloud_fraction="hack")
    above = np.arange(48) > LEVEL
    world.fill(290 + 5 * above + 0.003 * world.heights * above, np.where(above, 0.2, 0.75)[:, None])
    jump = -100 * np.diff(world.profile("theta"))[LEVEL] / np.diff(world.profile("pressure"))[LEVEL]
    sea, land = fraction(world)[0].T
    assert sea[LEVEL] == pytest.approx(min(1, 0.5 * (6.67 * jump - 0.667)), abs=2e-3)
    assert sea[0] < 0.05 and not sea[above].any() and not land.any()


def test_optics_follow_the_predicted_water_path(columns):
    """Against the two-stream transmission of Stephens's optical depths, and his emittance."""
    paths = np.array([0, 3, 30, 100, 300.0])  # g/m2
    sunshine, sky = [], []
    for path in paths:
        world = columns(start=NOON).use({"land_fraction": 0.0}, cloud_fraction="resolved")
        theta = 290 + 0.004 * world.heights
        mass = world.fill(theta).total(ONE_LAYER[:, None]).item()
        world.fill(theta, humidity=0.3, cloud=ONE_LAYER * path / 1000 / mass)
        world.step(1.0)
        sunshine.append(world["shortwave_down"].item()), sky.append(world["longwave_down"].item())
    depth = 10 ** (0.2633 + 1.7095 * np.log(np.log10(paths[2:])))
    scattering = 0.75 * (1 - 0.85) * depth
    through = (0.5 + 0.75 * np.cos(np.radians(36))) / (1 + scattering)
    assert np.array(sunshine[2:]) / sunshine[0] == pytest.approx(through, rel=0.2)
    emittance = (sky[1] - sky[0]) / (sky[-1] - sky[0])
    assert emittance == pytest.approx(1 - np.exp(-1.66 * 0.144 * 3), abs=0.04)


@pytest.mark.parametrize("latitude", [45, -45])
def test_the_slope_that_faces_the_sun_warms_more(columns, latitude):
    ridge = 300 * np.array([[0], [1], [2], [1], [0.0]]) * np.ones(3)

    def morning(sunshine):
        world = columns(nx=3, ny=5, dx=1000, terrain=ridge, place=(latitude, 0), start=NOON)
        world.use(sunshine=sunshine).fill(285 + 0.004 * world.heights, humidity=0.3, u=3)
        world.step(60.0, 10)
        return world

    level, tilted = morning("level"), morning("slopes")
    sunny, shaded = (1, 3) if latitude > 0 else (3, 1)
    skin = tilted["skin_temperature"][:, 1]
    assert skin[sunny] > skin[shaded] + 1 and abs(np.diff(level["skin_temperature"][1::2, 1])) < 0.1
    gain = tilted["shortwave_down"][:, 1] / level["shortwave_down"][:, 1] - 1
    of_beam = 0.3 * np.tan(np.radians(abs(latitude - Sun.at(NOON).latitude)))
    assert gain[[sunny, 2, shaded]] == pytest.approx(
        0.835 * of_beam * np.array([1, 0, -1]), abs=0.01
    )
    assert np.allclose(tilted["sunshine"], level["sunshine"], rtol=1e-3)  # the product is level


@pytest.mark.parametrize("skin", [280.0, 289.0, 293.0, 305.0])
def test_sommerias_fluxes_solve_the_similarity_equations(columns, skin):
    world = columns().use({"skin_temperature": skin}, surface="sommeria-kondo", radiation="none")
    world.fill(np.full(48, 290.0), u=7)
    world.step(1.0)
    z, z0 = 20, world["roughness"].item()

    def phi(zeta, of_heat):
        if zeta >= 0:
            return (0.74 if of_heat else 1) + 4.7 * zeta
        return 0.74 * (1 - 9 * zeta) ** -0.5 if of_heat else (1 - 15 * zeta) ** -0.25

    def profiles(zeta):
        return [
            integrate.quad(lambda h: phi(zeta * h / z, of_heat) / h, floor, z)[0]  # noqa: B023
            for of_heat, floor in ((False, z0), (True, z0 / 10))
        ]

    richardson = 2 * GRAVITY * z * (290 - skin) / ((290 + skin) * 49)
    zeta = optimize.brentq(lambda x: x * profiles(x)[1] / profiles(x)[0] ** 2 - richardson, -20, 20)
    wind, heat = profiles(zeta)
    flow = 0.35**2 * world.profile("density")[0] * 7
    assert world["drag"].item() == pytest.approx(flow / wind**2, rel=0.03)
    assert world["heat_conductance"].item() == pytest.approx(flow / (wind * heat), rel=0.03)


def test_resolved_cloud_is_all_or_nothing(columns):
    world = columns(nx=3).use(cloud_fraction="resolved")
    theta = 290 + 0.004 * world.heights
    fog = (np.arange(48) == 1)[:, None] * np.array([0, 1e-6, 1e-4])
    world.fill(theta, vapour=saturation_specific_humidity(250, 1e5), cloud=fog[None])
    assert fraction(world)[0, 1].tolist() == [0, 0, 1]
    assert world.physics.maps()["cloud_low"][0].tolist() == [0, 0, 100]
