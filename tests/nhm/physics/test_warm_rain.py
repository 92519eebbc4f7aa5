import math

import numpy as np
import pytest

from nhm.constants import CP_DRY, LATENT_HEAT_VAPORIZATION, R_VAPOUR
from nhm.grid.levels import Levels
from nhm.physics.thermodynamics import saturation_specific_humidity, saturation_vapour_pressure

ALONE = {"suite": "none", "microphysics": "warm-rain"}
WARMING = LATENT_HEAT_VAPORIZATION / CP_DRY


def saturation(c):
    return saturation_specific_humidity(c["theta"] * c["exner"], c["pressure"])


def shower(columns, levels, humidity=1.0, **water):
    """Air of unit density, the condition of the published check values."""
    c = columns(levels=levels).use(**ALONE).fill(295.0, humidity, **water)
    c.air.density[...] = 1
    return c


def test_saturation_pressure_agrees_with_the_steam_tables():
    pressure = saturation_vapour_pressure([253.15, 273.16, 293.15, 313.15])
    assert pressure == pytest.approx([125.5, 611.7, 2339, 7385], rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_water_and_energy_are_conserved(columns, wild_weather, seed, dt):
    shape, _, air = wild_weather(seed)
    c = columns(**shape).use(**ALONE).fill(**air)

    def water():
        return c.total(c["vapour"] + c["cloud"] + c["rain"]) + c["precipitation"]

    def enthalpy():
        return c["theta"] * c["exner"] + WARMING * c["vapour"]

    water_before, enthalpy_before = water(), enthalpy()
    c.step(dt, 3)
    assert c["precipitation"].max() > 0
    np.testing.assert_allclose(water(), water_before, rtol=10 * c.rounding)
    np.testing.assert_allclose(enthalpy(), enthalpy_before, rtol=10 * c.rounding)
    assert min(c[name].min() for name in c.physics.species) >= 0


def test_cloud_is_left_exactly_saturated_and_clear_air_below_it(columns, wild_weather, dt):
    shape, _, air = wild_weather(3)
    c = columns(**shape).use(**ALONE).fill(**air)
    c.step(dt)
    humidity = c["vapour"] / saturation(c)
    assert humidity.max() < 1 + 2e-5
    assert humidity[c["cloud"] > 0].min() > 1 - 2e-5


def test_gross_supersaturation_is_gone_in_two_steps(columns):
    c = columns(levels=Levels.uniform(8, 8000)).use(**ALONE).fill(318.0, vapour=0.08)
    c.step(0.5, 2)
    assert (c["vapour"] / saturation(c)).max() < 1.001
    assert c["vapour"].min() > 0


@pytest.mark.parametrize("step", [0.5, 24, 240])
def test_a_box_of_rain_falls_at_its_check_speed_at_any_courant_number(columns, step):
    rain = np.zeros(100)
    rain[90] = 1e-3
    c = shower(columns, Levels.uniform(100, 2000), rain=rain)
    c.step(step)
    fallen = c.profile("rain")
    distance = c.heights[90] - np.average(c.heights, weights=fallen)
    assert distance / step == pytest.approx(5.788, rel=1e-3)
    assert np.count_nonzero(fallen) == 2


def test_rain_falls_through_more_layers_over_a_mountain(columns):
    c = columns(levels=Levels.uniform(100, 2000), terrain=np.array([[800.0]])).use(**ALONE)
    c.fill(295.0, 1.0, rain=1e-3 * (np.arange(100) == 90))
    c.air.density[...] = 1
    c.step(100)
    heights = c.grid.heights()[0, :, 0]
    distance = heights[90] - np.average(heights, weights=c.profile("rain"))
    assert distance == pytest.approx(578.8, rel=1e-3)


def test_autoconversion_needs_its_threshold(columns):
    c = shower(columns, Levels.uniform(4, 4000), cloud=[4e-4, 4e-4, 1.5e-3, 4e-4])
    c.step(1.0)
    assert 1.5e-3 - c.profile("cloud")[2] == pytest.approx(1e-6, rel=0.03)
    assert c.profile("rain")[[0, 3]].max() == 0


def drop_spectrum(rain):
    """Diameters, the number in each bin and their speeds, at unit density."""
    diameter = (np.arange(4000) + 0.5) * 5e-6
    slope = (math.pi * 1000 * 8e6 / rain) ** 0.25
    return diameter, 8e6 * np.exp(-slope * diameter) * 5e-6, 842 * diameter**0.8 * 1.225**0.5


def test_accretion_is_the_volume_that_the_drops_sweep(columns):
    c = shower(columns, Levels.uniform(4, 400), cloud=4e-4, rain=2e-3)
    before = c["cloud"] + c["vapour"]
    c.step(1.0)
    diameter, number, speed = drop_spectrum(2e-3)
    swept = (math.pi / 4 * diameter**2 * speed * number).sum()
    np.testing.assert_allclose(before - c["cloud"] - c["vapour"], 4e-4 * swept, rtol=0.02)


def test_evaporation_is_the_sum_over_ventilated_drops(columns):
    c = shower(columns, Levels.uniform(4, 400), humidity=0.5, rain=1e-3)
    temperature = (c["theta"] * c["exner"])[0, 0, 0]
    pressure, vapour = c.profile("pressure")[0], c.profile("vapour")[0]
    c.step(1.0)
    diffusivity = 2.23e-5 * (temperature / 273.16) ** 1.81 * 101325 / pressure
    viscosity = 1.328e-5 * (temperature / 273.16) ** 1.754 * 101325 / pressure
    conductivity = 2.428e-2 + 7.47e-5 * (temperature - 273.15)
    resistance = LATENT_HEAT_VAPORIZATION**2 / (conductivity * R_VAPOUR * temperature**2)
    resistance += 1 / (2 * vapour * diffusivity)
    diameter, number, speed = drop_spectrum(1e-3)
    ventilation = 0.78 + 0.31 * 0.6 ** (1 / 3) * np.sqrt(speed * diameter / viscosity)
    expected = (2 * math.pi * diameter * 0.5 * ventilation * number).sum() / resistance
    assert c.profile("vapour")[0] - vapour == pytest.approx(expected, rel=0.015)


def test_a_drizzle_still_counts_after_a_deluge(columns):
    c = shower(columns, Levels.uniform(4, 40))
    c.site["precipitation"] = 1000.0
    for _ in range(500):
        c.air.water["rain"][:, 0] = 1e-6  # 1e-5 kg/m2, less than half a float32 digit of 1000
        c.step(24)
    assert c.physics.maps()["precipitation"][0, 0] - 1000 == pytest.approx(5e-3, rel=0.03)
