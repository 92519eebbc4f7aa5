"""Predicted TKE, the time filter aloft, and parallel coupling."""

import numpy as np
import pytest

from nhm.dynamics.settings import DynamicsSettings
from nhm.grid.domain import Domain
from nhm.grid.grid import Grid
from nhm.grid.levels import Levels
from nhm.idealized.setting import analysis, isothermal
from nhm.model import Model
from nhm.parallel.subdomain import Subdomain
from nhm.physics.suite import Physics, PhysicsSettings
from nhm.timing import Timers

TKE = {"suite": "none", "turbulence": "predicted-tke"}
LEVELS = Levels.uniform(20, 8000)
SIZE = (1000 * 1000 * 400) ** (1 / 3)  # m, of a cell at 1 km


def periodic_model(terrain=None, air=None, **settings):
    domain = Domain(32, 32, 1000, x_edges="periodic", y_edges="periodic")
    grid, air = Grid(Subdomain(domain), LEVELS, terrain), air or isothermal(280)
    start = analysis(air.pressure(grid.heights()), air.temperature(grid.heights()))
    dynamics = DynamicsSettings(lid_relaxation_depth=0)
    return Model.from_analyses(
        grid, [start], None, dynamics, Physics(grid, PhysicsSettings(**settings))
    )


def test_tke_decays_and_balances_shear_as_the_closure_says(columns):
    world = columns(nx=2, levels=LEVELS, dx=1000).use(**TKE)
    wind = (np.array([0, 0.01]) * LEVELS.centres[:, None])[None]
    world.fill(np.full(20, 300.0), u=wind, tke=4.0)
    for _ in range(600):
        world.step(2.0)
        world.air.owned(world.air.u)[...] = wind
    decayed, sheared = world["tke"][0, 10]
    assert decayed == pytest.approx((1 / 2 + 0.7 * 1200 / (2 * SIZE)) ** -2, rel=0.05)
    assert sheared == pytest.approx(0.1 / 0.7 * (0.01 * SIZE) ** 2, rel=0.05)


def test_eddies_above_the_boundary_layer_are_no_deeper_than_their_cell(columns):
    world = columns(levels=LEVELS, dx=2000).use(**TKE)
    wind, theta = 0.01 * LEVELS.centres, np.where(LEVELS.centres < 400, 295.0, 300.0)
    world.fill(theta, u=wind)
    for _ in range(900):
        world.air.owned(world.air.u)[...] = wind[:, None]
        world.air.owned(world.air.theta)[...] = theta[:, None]
        world.step(2.0)
    assert world.profile("tke")[10] == pytest.approx(0.1 / 0.7 * (0.01 * 400) ** 2, rel=0.05)


def test_stable_air_has_no_eddies_and_heated_air_a_mixed_layer(columns):
    world = columns(nx=2, dx=1000).use(**TKE)
    world.fill(300 + 0.003 * world.heights, u=2.0)
    heat = world.total(world["theta"])
    world.site["heat_flux"] = [0, 0.2]
    world.step(20.0, 360)
    assert not world["tke"][..., 0].any()
    assert (world.total(world["theta"]) - heat)[0] == pytest.approx([0, 0.2 * 7200], abs=15)
    depth = np.sqrt(2 * 0.2 / 1.13 * 7200 / 0.003)  # by encroachment
    mixed = world["theta"][0, (world.heights > 150) & (world.heights < 0.8 * depth), 1]
    assert np.ptp(mixed) < 0.6 and mixed.mean() == pytest.approx(300 + 0.003 * depth, abs=0.4)


@pytest.mark.parametrize("axis", [0, 2])
def test_eddies_mix_along_the_levels_with_their_diffusivity(axis):
    model = periodic_model(**TKE)
    air, dt = model._coupling.air(), 4.0
    wave = np.expand_dims(np.sin(2 * np.pi * np.arange(32) / 8), (1, 2 - axis))
    air.owned(air.theta)[...] = 300
    air.owned(air.tracers["tke"])[...] = 4
    air.owned(air.water["vapour"])[...] = 1e-6 * (1 + wave)
    model.physics.step(air, dt, dt, Timers())
    vapour = air.owned(air.water["vapour"])[:, 10].astype(float)
    diffusivity = 3 * 0.1 * SIZE * np.sqrt(air.owned(air.tracers["tke"])[0, 10, 0])
    lost = 1 - np.ptp(vapour) / 2e-6
    assert lost == pytest.approx(diffusivity * dt * (2 * np.sin(np.pi / 8) / 1000) ** 2, rel=0.02)
    assert vapour.mean() == pytest.approx(1e-6, rel=1e-6)


def test_horizontal_shear_alone_makes_eddies():
    model = periodic_model(**TKE)
    air = model._coupling.air()
    air.owned(air.theta)[...] = 300
    jet = 20 * np.sin(2 * np.pi * np.arange(32) / 32)
    for _ in range(150):
        air.owned(air.v)[...] = jet
        model.physics.step(air, 60.0, 60.0, Timers())
    balanced = 0.1 / 0.7 * SIZE**2 * np.mean(np.gradient(jet, 1000) ** 2)
    assert air.owned(air.tracers["tke"])[5, 10].mean() == pytest.approx(balanced, rel=0.15)


def test_the_filter_damps_the_false_mode_three_times_as_fast_at_the_lid():
    def left_after_a_step(time_filter):
        model = periodic_model(suite="none", time_filter=time_filter)
        model.step()
        model.state.now.u[...], model.state.past.u[...] = 1, -1  # it flips at every step
        model.step()
        return model.grid.subdomain.interior(model.state.past.u)[0, :, 0]

    asselin = np.interp(np.arange(1, 21), [14, 20], [0.2, 0.6])
    assert left_after_a_step("uniform") == pytest.approx(1 - 2 * 0.2 * np.ones(20), abs=1e-3)
    assert left_after_a_step("stronger-aloft") == pytest.approx(1 - 2 * asselin, abs=1e-3)


def test_parallel_changes_are_the_sum_of_each_schemes_own(columns):
    def change(**settings):
        world = columns(dx=20e3).use(suite="none", **settings)
        z = world.heights
        world.fill(
            300 + 0.002 * z + 0.01 * np.maximum(z - 4000, 0), 0.9 * (z < 4000)[:, None], u=0.03 * z
        )
        start = world["theta"]
        world.step(600.0)
        return world["theta"] - start

    one, other = {"turbulence": "diagnosed-tke"}, {"convection": "adjustment-to-rain"}
    summed = change(**one) + change(**other)
    assert abs(change(**one, **other, coupling="parallel") - summed).max() < 1e-4
    assert abs(change(**one, **other) - summed).max() > 0.05


def test_parallel_physics_does_not_see_the_steps_dynamics():
    """A step from rest gives the air its first shear, which only sequential physics can mix."""

    def wind(**settings):
        model = periodic_model(suite="none", **settings)
        push = 8 * np.sin(np.arange(32) * np.pi / 4) * (-1) ** np.arange(20)[:, None]
        for level in (model.state.past, model.state.now):
            model.grid.subdomain.interior(level.heat)[...] += push
        model.physics.site.arrays.get("drag", np.zeros(1))[...] = 5
        model.fill_halos()
        model.step()
        return model.snapshot().u[:, 0]

    free, mixing = wind(), {"turbulence": "diagnosed-tke"}
    assert abs(wind(**mixing, coupling="parallel") - free).max() < 1e-6
    assert abs(wind(**mixing) - free).max() > 0.01 * abs(free).max() > 0
