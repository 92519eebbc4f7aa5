"""Predicted numbers and cloud amount, Kawai's fall and Reinhardt's graupel."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

from nhm.analysis import Analysis
from nhm.grid.domain import Domain
from nhm.grid.grid import Grid
from nhm.grid.levels import Levels
from nhm.idealized.setting import isothermal
from nhm.model import Model
from nhm.parallel.subdomain import Subdomain
from nhm.physics.air import padded_rows
from nhm.physics.suite import Physics, PhysicsSettings
from nhm.physics.thermodynamics import (
    ice_saturation_vapour_pressure,
    saturation_specific_humidity,
    specific_humidity,
)

LEVELS = Levels.uniform(60, top=9000)
LAYER = (LEVELS.centres > 6000) & (LEVELS.centres < 7500)


def frosty(columns, settings, **water):
    """Air from −15 to −60 °C, just short of saturation over ice, so that things only fall."""
    theta = 258 + 0.004 * LEVELS.centres
    world = columns(levels=LEVELS).use(suite="none", **settings).fill(theta)
    frost = ice_saturation_vapour_pressure(world["theta"] * world["exner"])
    return world.fill(theta, vapour=0.9999 * specific_humidity(frost, world["pressure"]), **water)


def mean_height(world, name):
    return (world.total(world[name] * LEVELS.centres[:, None]) / world.total(world[name])).item()


@pytest.mark.parametrize(("kind", "mass", "seconds"), [("snow", 3e-8, 900), ("graupel", 4e-7, 300)])
def test_predicted_numbers_sort_the_sizes(columns, kind, mass, seconds):
    """The lowest particles are the largest. With one moment they would be the smallest."""
    start = {kind: 2e-4 * LAYER, f"{kind}_number": 2e-4 / mass * LAYER}
    world = frosty(columns, {"microphysics": "predicted-numbers"}, **start)
    before = world.total(world[f"{kind}_number"])
    world.step(10.0, seconds // 10)
    present = world.profile(kind) > 2e-6
    particle = world.profile(kind)[present] / world.profile(f"{kind}_number")[present]
    assert (np.diff(particle) < 0).all() and particle[0] > 10 * particle[-1]
    assert mean_height(world, kind) < mean_height(world, f"{kind}_number") - 300
    kept = (world.total(world[f"{kind}_number"]) / before).item()
    # Flakes clump. Pellets keep their number, but for the few that the limit on size splits.
    assert 0.5 < kept < 0.97 if kind == "snow" else kept == pytest.approx(1, abs=0.01)


def test_crystals_are_as_many_as_their_nuclei_and_keep_their_number_as_they_grow(columns):
    world = frosty(columns, {"microphysics": "predicted-numbers"})
    world.air.water["vapour"][...] *= 1.12
    world.step(1.0)
    nuclei = np.exp(5.17 + 15.25 * 0.12)  # per m3, by the spec's formula
    first = world.profile("ice_number")[20] * world.profile("density")[20]
    assert first == pytest.approx(nuclei, rel=0.02)
    mass = world.profile("ice")[20]
    world.step(5.0, 40)
    assert world.profile("ice")[20] > 5 * mass
    assert world.profile("ice_number")[20] * world.profile("density")[20] == pytest.approx(
        first, rel=0.1
    )


def test_kawais_fall_barely_depends_on_the_step(columns):
    def after_half_an_hour(dt):
        world = frosty(
            columns, {"microphysics": "six-class", "ice_fall": "kawai"}, ice=1e-5 * LAYER
        )
        start = world.total(world["ice"])
        for _ in range(round(1800 / dt)):
            world.step(dt)
            world.air.water["snow"][...] = 0  # which in Kawai's model is gone at once
        return (world.total(world["ice"]) / start).item(), mean_height(world, "ice")

    short, long = after_half_an_hour(5.0), after_half_an_hour(600.0)
    assert short[0] == pytest.approx(long[0], rel=0.01) and abs(short[1] - long[1]) < 5

    def loss(_, content):
        small = min(content[0], 2.52e-4 * (1000 * content[0]) ** 0.837)
        return -content * (content - small) / small * 2.23 * (content - small) ** 0.074 / 2000

    start = 1e-5 * 0.67  # kg/m3
    exact = integrate.solve_ivp(loss, (0, 1800), [start], atol=1e-12).y[0, -1] / start
    assert short[0] == pytest.approx(exact, rel=0.06)
    assert 6750 - short[1] == pytest.approx(1800 * 1.56 * 3e-6**0.24, rel=0.25)


def test_reinhardts_graupel_falls_as_his_constants_say(columns):
    world = frosty(columns, {"microphysics": "six-class", "particles": "reinhardt"}, graupel=1e-3)
    density = world.profile("density")[0]
    diameter = np.linspace(1e-6, 0.03, 30_000)

    def spectrum(slope):
        return 169.6 * diameter**3.1 * 4e6 * np.exp(-slope * diameter)

    slopes = np.geomspace(3000, 300, 400)
    contents = [np.trapezoid(spectrum(slope), diameter) for slope in slopes]
    slope = np.interp(1e-3 * density, contents, slopes)
    flux = np.trapezoid(spectrum(slope) * 442 * diameter**0.89, diameter) * np.sqrt(1.225 / density)
    world.step(1.0)
    assert world["snowfall"].item() == pytest.approx(flux, rel=0.003)


def test_cloud_evaporates_only_by_its_amount_and_only_in_downdraughts(columns):
    def evaporated(**given):
        option = {"cloud_amount": "predicted"} if given else {}
        world = columns().use(suite="none", microphysics="six-class", **option)
        world.fill(np.full(48, 300.0), humidity=0.9, cloud=1e-4 * (np.arange(48) == 5), **given)
        world.step(1.0)
        return 1 - world.profile("cloud")[5] / 1e-4, world

    assert evaporated()[0] == 1
    assert evaporated(cloud_amount=0.3, ascent=0.1)[0] == pytest.approx(0, abs=1e-6)
    share, world = evaporated(cloud_amount=0.05, ascent=-0.1)
    assert share == pytest.approx(0.05, abs=1e-3)  # eq. G1-4-3
    assert world.profile("cloud_amount")[5] == pytest.approx(0.05 * 0.95, abs=1e-3)  # eq. G1-4-4


def test_an_advected_cloud_survives_longer_with_predicted_amount():
    """A wind of 20 m/s carries it 12 cells through dry air, which sinks gently everywhere."""

    def left(cloud_amount):
        domain = Domain(32, 4, 2000, x_edges="periodic", y_edges="periodic")
        grid, still = Grid(Subdomain(domain), Levels.uniform(8, 4000)), isothermal(285)
        z, calm = grid.heights(), np.zeros(grid.shape)
        inside = (abs(np.arange(32) - 8) < 3) & (abs(z - 1250) < 100)
        vapour = np.where(inside, 1, 0.7) * saturation_specific_humidity(285, still.pressure(z))
        temperature = 285 / (1 + 0.608 * vapour - 3e-4 * inside)  # neutrally buoyant
        vapour = np.where(
            inside, saturation_specific_humidity(temperature, still.pressure(z)), vapour
        )
        settings = PhysicsSettings("none", microphysics="six-class", cloud_amount=cloud_amount)
        start = Analysis(0, calm + 20, calm, temperature, still.pressure(z), vapour)
        model = Model.from_analyses(grid, [start], physics=Physics(grid, settings))
        coupling = model._coupling
        sinking = padded_rows(grid, calm - 0.01)
        coupling.row_air = replace(coupling.row_air, mean_ascent=lambda: sinking)
        grid.subdomain.interior(model.state.water["cloud"])[...] = 3e-4 * inside
        model.fill_halos()
        model.run(600)
        return model.snapshot().water["cloud"].sum() / (3e-4 * inside).sum()

    usual, predicted = left("all-or-nothing"), left("predicted")
    assert usual < 0.7 and predicted > 1.3 * usual
