import numpy as np
import pytest

from nhm.constants import KAPPA, VON_KARMAN
from nhm.grid.levels import Levels

ALONE = {"suite": "none", "turbulence": "diagnosed-tke"}


@pytest.mark.parametrize("seed", range(3))
def test_mixing_conserves_and_makes_no_new_extremes(columns, wild_weather, seed, dt):
    shape, _, air = wild_weather(seed)
    c = columns(**shape).use(**ALONE).fill(**air)
    before = {name: c[name] for name in ("u", "v", "theta", "vapour", "cloud")}
    rain = c["rain"]
    c.step(dt)
    for name, old in before.items():
        new, slack = c[name], 20 * c.rounding * abs(old).max(axis=1)
        assert (new != old).any()
        assert (abs(c.total(new - old)) <= 20 * c.rounding * c.total(abs(old))).all(), name
        assert (new.max(axis=1) <= old.max(axis=1) + slack).all(), name
        assert (new.min(axis=1) >= old.min(axis=1) - slack).all(), name
    assert min(c["vapour"].min(), c["cloud"].min()) >= 0
    assert (c["rain"] == rain).all()


def test_a_mode_decays_at_the_analytic_rate(columns):
    """Uniform shear at Ri = 0.5 gives one diffusivity at all heights, from the shortest length."""
    depth, shear = 2000.0, 0.05
    c = columns(levels=Levels.uniform(50, depth)).use(**ALONE)
    mode = np.cos(5 * np.pi * c.heights / depth)
    theta = 300 * np.exp(0.5 * shear**2 * c.heights / 9.80665)
    c.fill(theta, u=shear * c.heights, ice=1e-4 * (2 + mode))
    c.air.density[...] = 1
    held = {name: getattr(c.air, name).copy() for name in ("u", "theta")}
    for _ in range(500):
        c.step(10)
        for name, values in held.items():
            getattr(c.air, name)[...] = values
    diffusivity = np.sqrt(0.1**3 / 0.41) * 20**2 * shear * np.sqrt(1 - 0.5)
    decay = np.exp(-diffusivity * (5 * np.pi / depth) ** 2 * c.seconds)
    assert 0.5 < decay < 0.9
    np.testing.assert_allclose(c.profile("ice") / 1e-4 - 2, decay * mode, atol=5e-3)


def test_the_log_law_carries_a_constant_stress(columns):
    friction_velocity = 0.5
    c = columns(levels=Levels.uniform(200, 4000)).use(**ALONE)
    c.fill(300.0, u=friction_velocity / VON_KARMAN * np.log(c.heights / 0.1))
    c.air.density[...] = 1
    before = c.profile("u")
    c.step(0.1)
    stress = np.cumsum(c.profile("u") - before) * 20 / 0.1
    np.testing.assert_allclose(stress[3:20], friction_velocity**2, rtol=0.03)


def test_calm_stable_air_is_left_alone(columns):
    c = columns().use(**ALONE)
    c.fill(290 + 5e-3 * c.heights, humidity=0.5, u=1e-3 * c.heights)
    before = c["theta"], c["u"], c["vapour"]
    c.step(240)
    np.testing.assert_array_equal(before, (c["theta"], c["u"], c["vapour"]))


def top_of_mixing(c, start):
    """The top of the highest layer that has changed, m."""
    return c.levels.interfaces[1:][abs(c.profile("theta") - start) > 1e-3].max()


@pytest.mark.parametrize("step", [24, 240])
def test_dry_convective_layer_against_large_eddies(columns, shared_data, step):
    table = shared_data / "physics/cases/dry_cbl_les_profiles.csv"
    les = np.genfromtxt(table, delimiter=",", names=True)
    last_hour = les[les["to_h"] == 8]
    c = columns(levels=Levels(Levels.msm().centres[:18], 3321.0)).use(**ALONE)
    c.fill(300 + 2e-3 * np.maximum(0, c.heights - 1350))
    start = c.profile("theta")
    c.site["heat_flux"] = 0.06 * c["density"][:, 0]
    c.step(step, 7 * 3600 // step + 1800 // step)

    theta = c.profile("theta")
    gained = c.total(c["theta"] - start[:, None])
    assert gained == pytest.approx(c["heat_flux"] * c.seconds, rel=2e-3)
    reference = last_hour["theta_l_K"][last_hour["z_m"] < 1000].mean()
    assert theta[c.heights < 1000].mean() == pytest.approx(reference, abs=0.12)
    # Without shear the closure does not entrain, so the layer grows by encroachment alone.
    encroachment = np.sqrt(1350**2 + 2 * 0.06 * c.seconds / 2e-3)
    assert top_of_mixing(c, start) == pytest.approx(encroachment, rel=0.05)
    assert (np.diff(theta[c.heights < 1500]) <= 0).all(), "a long step must not leave steps"


def test_wangara_afternoon(columns, shared_data):
    cases = shared_data / "physics/cases"
    z, u, v, hectopascals, celsius, grams = np.loadtxt(
        cases / "wangara_sounding_0900.csv", delimiter=",", skiprows=1, unpack=True
    )
    c = columns(levels=Levels(Levels.msm().centres[:15], 2400.0)).use(**ALONE)
    theta = (celsius + 273.15) * (1000 / hectopascals) ** KAPPA
    sounding = {"theta": theta, "u": u, "v": v, "vapour": grams / 1000}
    c.fill(**{name: np.interp(c.heights, z, values) for name, values in sounding.items()})
    depths = {}
    while c.seconds < 7 * 3600:
        strength = c["density"][:, 0] * np.cos(np.pi * (c.seconds / 3600 - 4) / 11)
        c.site["heat_flux"], c.site["vapour_flux"] = 0.216 * strength, 2.29e-5 * strength
        c.step(60)
        depths[9 + c.seconds / 3600] = c["boundary_layer_height"].item()
    assert [depths[hour] for hour in (12, 14, 16)] == pytest.approx([1000, 1240, 1400], rel=0.2)
