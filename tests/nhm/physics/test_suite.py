from dataclasses import replace

import numpy as np
import pytest

from nhm.fields import WATER
from nhm.machine import set_thread_count, thread_count
from nhm.physics.suite import Physics, PhysicsSettings
from nhm.timing import Timers

AIR = ("theta", "u", "v", *WATER)
SCREEN = {"wind10_u", "wind10_v", "screen_temperature", "screen_humidity"}
SKY = {"cloud_total", "cloud_low", "cloud_middle", "cloud_high", "sunshine"}


def results(c):
    return {name: c[name] for name in (*AIR, *c.physics.state())} | c.physics.maps()


def assert_same_bits(first, second):
    assert first.keys() == second.keys()
    for name in first:
        assert first[name].tobytes() == second[name].tobytes(), name


@pytest.fixture
def wild(columns, wild_weather):
    def build(seed=7, reorder=slice(None), **settings):
        shape, ground, air = wild_weather(seed)
        terrain = shape["terrain"][..., reorder]
        c = columns(nx=terrain.shape[1], ny=shape["ny"], terrain=terrain)
        c.use({name: values[..., reorder] for name, values in ground.items()}, **settings)
        c.site["zenith"] = np.array([[-0.6], [0.0], [0.8]])  # the same sun wherever a column goes
        return c.fill(**{name: values[..., reorder] for name, values in air.items()})

    return build


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"suite": "msm"}, "choose from msm0603, mri2001, none"),
        ({"microphysics": "kessler"}, "from six-class, predicted-numbers, warm-rain, cloud-only"),
        ({"surface": "louis-kondo", "turbulence": "none"}, "choose turbulence from diagnosed-tke"),
        ({"ground": "four-layer", "radiation": "none"}, "needs a radiation scheme"),
        ({"suite": "none", "radiation": "kondo-surface"}, "needs a surface scheme"),
        ({"microphysics": "cloud-only", "convection": "kain-fritsch"}, "warm-rain, or set"),
        ({"co2_ppm": -1}, "between 0 and 10000"),
    ],
)
def test_bad_settings_name_the_choices(settings, message):
    with pytest.raises(ValueError, match=message):
        PhysicsSettings(**settings)


def test_clouds_alone_need_neither_ground_nor_date(columns):
    physics = Physics(columns().grid, PhysicsSettings(turbulence="none"), None, None)
    assert {name for name in physics.schemes.values()} == {"kain-fritsch", "six-class", "none"}
    assert physics.species == ("vapour", "cloud", "rain", "ice", "snow", "graupel")
    assert set(physics.maps()) == {"precipitation", "snowfall", "convective_precipitation"}
    assert physics.fallbacks == []


def test_no_physics_carries_vapour_only(columns):
    physics = Physics(columns().grid, PhysicsSettings(suite="none"), None, None)
    assert physics.species == ("vapour",)
    assert physics.maps() == {}


@pytest.mark.parametrize(
    ("ground", "message"),
    [
        ({"land_use": 17}, "IGBP class"),
        ({"land_fraction": 100.0}, "between 0 and 1"),
        ({"skin_temperature": np.nan}, "not finite"),
    ],
)
def test_unusable_ground_is_refused(columns, ground, message):
    with pytest.raises(ValueError, match=message):
        columns().use(ground)


def test_missing_ground_and_foreign_air_are_refused(columns):
    c = columns().use().fill(300.0)
    with pytest.raises(ValueError, match="state of the ground"):
        Physics(c.grid, PhysicsSettings(), None, c.start)
    with pytest.raises(ValueError, match="do not fit the grid"):
        c.physics.step(columns(ny=2).fill(300.0).air, 24, 24, Timers())
    with pytest.raises(ValueError, match="no cloud or rain"):
        c.physics.step(replace(c.air, water={"vapour": c.air.water["vapour"]}), 24, 24, Timers())


def test_each_family_is_timed(wild):
    c, timers = wild(), Timers()
    c.physics.step(c.air, 24, 24, timers)
    assert set(timers.seconds) == set(c.physics.schemes)


@pytest.mark.parametrize("seed", range(3))
def test_extreme_columns_stay_sane_and_account_for_their_water(wild, seed, dt):
    c = wild(seed)

    def water():
        return c.total(sum(c[name] for name in WATER)) + c["precipitation"]

    expected = water()
    for _ in range(20):
        c.step(dt)
        expected += dt * (c["vapour_flux"] - c["vapour_conductance"] * c["vapour_response"])
    np.testing.assert_allclose(water(), expected, rtol=50 * c.rounding, atol=c.rounding)
    assert min(c[name].min() for name in c.physics.species) >= 0
    assert all(np.isfinite(values).all() for values in results(c).values())
    maps = c.physics.maps()
    assert set(maps) >= {"precipitation", "snowfall", *SCREEN, *SKY}
    assert ((maps["screen_temperature"] > 170) & (maps["screen_temperature"] < 340)).all()
    assert ((maps["screen_humidity"] >= 0) & (maps["screen_humidity"] <= 100)).all()
    assert (abs(maps["wind10_u"]) <= abs(c["u"][:, 0])).all()


@pytest.mark.parametrize("chosen", [np.random.default_rng(0).permutation(37), [4], [30, 9, 21]])
def test_a_column_does_not_feel_its_neighbours(wild, chosen, dt):
    """Except through the coarse grid of the band radiation."""
    whole, part = wild(radiation="kondo-surface"), wild(reorder=chosen, radiation="kondo-surface")
    whole.step(dt, 5)
    part.step(dt, 5)
    assert_same_bits({k: v[..., chosen] for k, v in results(whole).items()}, results(part))


@pytest.mark.parametrize("rubbish", [np.nan, np.inf, -1e30, 1e-3])
def test_unused_lanes_may_hold_anything(wild, rubbish):
    clean, dirty = wild(), wild()
    air = dirty.air
    arrays = [value for value in vars(air).values() if isinstance(value, np.ndarray)]
    for array in (*arrays, *air.water.values(), *dirty.site.arrays.values()):
        kept = air.owned(array).copy()
        array[...] = rubbish
        air.owned(array)[...] = kept
    clean.step(240, 5)
    dirty.step(240, 5)
    assert_same_bits(results(clean), results(dirty))


def test_threads_change_nothing(wild):
    usual, runs = thread_count(), []
    try:
        for threads in (1, 2):
            set_thread_count(threads)
            c = wild()
            c.step(240, 3)
            runs.append(results(c))
    finally:
        set_thread_count(usual)
    assert_same_bits(*runs)


def test_the_checkpointed_fields_are_the_whole_state(wild):
    original, resumed = wild(), wild()
    original.step(240, 5)
    resumed.seconds = original.seconds
    for name, values in original.physics.state().items():
        resumed.physics.state()[name][...] = values
    for name in AIR:
        array = resumed.air.water[name] if name in resumed.air.water else getattr(resumed.air, name)
        resumed.air.owned(array)[...] = original[name]
    original.step(240, 5)
    resumed.step(240, 5)
    assert_same_bits(results(original), results(resumed))


def test_diagnosing_changes_no_state(wild):
    plain, diagnosed = wild(), wild()
    diagnosed.physics.diagnose(diagnosed.air)
    assert set(diagnosed.physics.maps()) > SCREEN | SKY
    plain.step(24, 2)
    diagnosed.step(24, 2)
    assert_same_bits(results(plain), results(diagnosed))


def day_and_night(columns, dt):
    """Screen temperature and 10 m wind over crops every 12 minutes from midnight."""
    c = columns().use({"land_use": 12, "skin_temperature": 292.0, "deep_temperature": 293.0})
    humidity = np.where(c.heights < 2000, 0.6, 0.2)[:, None]
    c.fill(295 + 4.5e-3 * c.heights, humidity, u=6.0)
    u, v = c.air.owned(c.air.u), c.air.owned(c.air.v)
    series = []
    while c.seconds < 86400:
        ageostrophic = (u - 6 + 1j * v) * np.exp(-1j * 8.6e-5 * dt)
        u[...], v[...] = 6 + ageostrophic.real, ageostrophic.imag
        c.step(dt)
        if c.seconds % 720 == 0:
            maps = c.physics.maps()
            wind = np.hypot(maps["wind10_u"], maps["wind10_v"])
            series.append([maps["screen_temperature"].item(), wind.item()])
    return np.array(series).T


def test_a_summer_day_is_smooth_and_barely_depends_on_the_step(columns):
    temperature, wind = day_and_night(columns, 240)
    hours = 0.2 * (1 + np.arange(len(wind)))
    assert 4.5 < hours[temperature.argmin()] < 6.5
    assert 13.5 < hours[temperature.argmax()] < 16
    assert 8 < np.ptp(temperature) < 16
    night = (hours > 2) & (hours < 6)
    assert wind[(hours > 12) & (hours < 17)].min() > wind[night].max()
    assert abs(np.diff(wind[night], 2)).max() < 0.02
    np.testing.assert_allclose(day_and_night(columns, 48)[0], temperature, atol=0.2)
