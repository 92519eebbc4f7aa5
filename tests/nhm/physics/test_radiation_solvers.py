"""Exact limits and invariances of the longwave and shortwave solvers."""

from dataclasses import replace

import numpy as np
import pytest

from nhm.constants import STEFAN_BOLTZMANN
from nhm.physics.radiation import band_model
from nhm.physics.radiation.column import Column


def summer(layers=40, **changes):
    pressure = np.linspace(1e5, 0, layers + 1)
    sigma = (pressure[1:] + pressure[:-1]) / 2e5
    temperature = np.maximum(215, 295 * (pressure / 1e5) ** 0.19)
    air = {"vapour": 0.012 * sigma**3.5, "ozone": 3e-6 * (sigma < 0.1)}
    return Column(pressure, temperature, **air | changes)


def in_layers(values):
    return np.array([values.get(k, 0.0) for k in range(40)])


@pytest.mark.parametrize("band", band_model.BANDS)
def test_the_tables_follow_the_band_model(band):
    paths = np.geomspace(1e-5, 10, 50)
    for gas, span in ((band_model.VAPOUR, band.vapour_range), (band.other_gas, band.other_range)):
        if gas:
            absorption, weights = band_model.exponential_sum(gas, band, span)
            fitted = weights @ np.exp(-np.outer(absorption, paths))
            exact = gas.transmissivity(band.wavenumbers, paths, gas.pressure / 101325)
            within = paths < 1 / span[0]
            assert abs(fitted - exact).mean(axis=0)[within].max() < 0.025


def test_isothermal_air_over_equally_warm_ground_sends_up_black_body_flux():
    column = replace(summer(cloud=0.4, liquid=5.0), temperature=np.full(41, 270.0))
    np.testing.assert_allclose(column.longwave(270).up, STEFAN_BOLTZMANN * 270**4, atol=0.01)


def test_empty_air_is_transparent():
    fluxes = summer(vapour=0, ozone=0, co2_ppm=0).longwave(310)
    np.testing.assert_allclose(fluxes.up, STEFAN_BOLTZMANN * 310**4, atol=0.01)
    np.testing.assert_allclose(fluxes.down, 0, atol=0.01)


def test_thick_overcast_is_black_and_cools_at_its_top():
    column = summer(cloud=in_layers({8: 1, 9: 1}), liquid=2000.0)
    fluxes, black = column.longwave(295), STEFAN_BOLTZMANN * column.temperature**4
    assert (fluxes.down[8], fluxes.up[10]) == pytest.approx((black[8], black[10]), abs=0.1)
    assert fluxes.heating.argmin() == 9
    assert fluxes.heating.argmax() == 8


@pytest.mark.parametrize(("upper", "cover"), [(9, 0.5), (11, 0.75)])
def test_touching_clouds_overlap_fully_and_others_at_random(upper, cover):
    cloud = in_layers({8: 0.5, upper: 0.5})
    column = summer(vapour=0, ozone=0, co2_ppm=0, cloud=cloud, liquid=1e5)
    column = replace(column, temperature=np.full(41, 270.0))
    assert column.longwave(270).down[0] == pytest.approx(cover * STEFAN_BOLTZMANN * 270**4, 1e-4)
    dimming = column.shortwave(1, 0).down[0] / replace(column, cloud=0).shortwave(1, 0).down[0]
    assert dimming == pytest.approx(1 - cover, abs=0.02)


def test_thin_cirrus_does_not_depend_on_how_it_is_layered():
    def effects(layers):
        cirrus = np.repeat(np.arange(10) == 7, layers // 10)
        clear, cloudy = summer(layers), summer(layers, cloud=0.6 * cirrus, ice=30 / cirrus.sum())
        return (
            cloudy.longwave(295).up[-1] - clear.longwave(295).up[-1],
            cloudy.shortwave(0.6, 0.1).up[-1] - clear.shortwave(0.6, 0.1).up[-1],
        )

    assert effects(20) == pytest.approx(effects(160), rel=0.03)


def test_doubled_carbon_dioxide_traps_a_few_watts():
    now, doubled = (summer(co2_ppm=ppm).longwave(295).up[-1] for ppm in (375, 750))
    assert 2 < now - doubled < 6


def test_sunlight_is_smooth_in_the_angle_and_never_cools():
    """The sweep crosses the angles at which the two-stream solution is 0/0."""
    column = summer(cloud=in_layers({5: 0.3, 30: 0.8}), liquid=20.0, continental=0.005)
    sweep = [column.shortwave(mu, 0.2) for mu in np.linspace(0.5, 1, 300)]
    assert abs(np.diff([fluxes.down[0] for fluxes in sweep], 2)).max() < 0.1
    assert min(fluxes.heating.min() for fluxes in sweep) > 0
    assert all(fluxes.up[0] == pytest.approx(0.2 * fluxes.down[0], 1e-5) for fluxes in sweep)


def test_a_column_upside_down_is_refused():
    with pytest.raises(ValueError, match="starts at the ground"):
        Column(np.linspace(0, 1e5, 11), np.full(11, 250.0))
