"""Moist convective adjustment."""

import numpy as np
import pytest

from nhm.constants import CP_DRY, GRAVITY, R_DRY, R_VAPOUR
from nhm.constants import LATENT_HEAT_VAPORIZATION as L
from nhm.physics.convection._moist_adjustment import Adjust
from nhm.physics.thermodynamics import saturation_specific_humidity
from nhm.rows import run_rows

HUMIDITIES = np.array([0.45, 0.7, 0.85, 1.0])


def unstable(columns, dx=20e3, **settings):
    """Four columns of different humidity up to 6 km, whose θ rises by only 1.5 K/km."""
    world = columns(nx=4, dx=dx).use(
        suite="none", **settings or {"convection": "adjustment-to-rain"}
    )
    z = world.heights[:, None]
    theta = 300 + 0.0015 * z + 0.008 * np.maximum(z - 6000, 0)
    return world.fill(
        np.broadcast_to(theta, (1, 48, 4)), humidity=np.where(z < 6000, HUMIDITIES, 0.1)
    )


def temperature(world):
    return world["theta"] * world["exner"]


def humidity(world):
    return world["vapour"] / saturation_specific_humidity(temperature(world), world["pressure"])


def test_it_keeps_moist_enthalpy_and_humidity_and_leaves_the_critical_lapse_rate(columns):
    world = unstable(columns)
    first, first_humidity, first_vapour = temperature(world), humidity(world), world["vapour"]
    world.step(1200.0)
    warming, dried = temperature(world) - first, world.total(first_vapour - world["vapour"])
    assert not warming[..., 0].any() and (dried[0, 1:] > 0.3).all()
    np.testing.assert_allclose(CP_DRY * world.total(warming), L * dried, rtol=2e-4)
    np.testing.assert_allclose(world["convective_precipitation"], dried, rtol=1e-4)
    np.testing.assert_allclose(humidity(world), first_humidity, atol=5e-4)

    t, dry = temperature(world), GRAVITY / CP_DRY
    q = saturation_specific_humidity(t, world["pressure"])
    saturated = dry * (1 + L * q / (R_DRY * t)) / (1 + L * L * q / (CP_DRY * R_VAPOUR * t * t))
    critical = (dry * (1 - HUMIDITIES) + saturated * (HUMIDITIES - 0.5)) / 0.5  # eq. G1-3-1
    lapse = -np.diff(t, axis=1) / np.diff(world.heights)[:, None]
    below = world.heights[1:] < 6000
    ratio = (2 * lapse / (critical[:, 1:] + critical[:, :-1]))[0, below, 1:]
    assert ratio.max() < 1.02 and ratio[:15].min() > 0.97


@pytest.mark.parametrize(
    ("dx", "dt", "share"), [(40e3, 120, 0.1), (10.5e3, 600, 0.25), (1e3, 600, 0)]
)
def test_it_is_scaled_by_the_grid_and_the_step(columns, dx, dt, share):
    whole, part = unstable(columns), unstable(columns, dx)
    first = temperature(whole)
    whole.step(1200.0)
    part.step(float(dt))
    np.testing.assert_allclose(
        temperature(part) - first, share * (temperature(whole) - first), atol=1e-4
    )


def test_case_2_shares_the_water_evenly_as_cloud(columns):
    rained, world = unstable(columns), unstable(columns)
    rained.step(1200.0)
    run_rows(1, Adjust(world.air, world.site.arrays, world.air.water["cloud"], 1, 1200))
    assert not world["precipitation"].any()
    np.testing.assert_allclose(world.total(world["cloud"]), rained["precipitation"], rtol=1e-5)
    cloud = world["cloud"][0, :, 3]
    assert np.ptp(cloud[cloud > 0]) == 0 and (cloud > 0).sum() > 20
