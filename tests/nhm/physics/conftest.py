"""Small grids, grounds and soundings for the physics tests."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import pytest

from nhm.analysis import Ground
from nhm.constants import CP_DRY, GRAVITY, KAPPA, P_REFERENCE
from nhm.fields import WATER
from nhm.grid.domain import Domain
from nhm.grid.grid import Grid
from nhm.grid.levels import Levels
from nhm.grid.projection import Lambert
from nhm.machine import REAL
from nhm.parallel.subdomain import Subdomain
from nhm.physics.air import Air
from nhm.physics.suite import Physics, PhysicsSettings
from nhm.physics.thermodynamics import saturation_specific_humidity
from nhm.timing import Timers

GRASSLAND = {
    "land_fraction": 1.0,
    "land_use": 10,
    "skin_temperature": 290.0,
    "water_temperature": 290.0,
    "deep_temperature": 290.0,
    "snow_cover": False,
    "sea_ice": False,
}


@dataclass
class Columns:
    """By default a millimetre apart, so that they share one sun."""

    nx: int = 1
    ny: int = 1
    levels: Levels = field(default_factory=Levels.msm)
    place: tuple[float, float] = (36.0, 0.0)
    start: datetime = datetime(2005, 8, 7, tzinfo=UTC)
    terrain: np.ndarray | None = None
    seconds: float = 0.0
    dx: float = 1e-3
    comm: object = None
    layout: tuple[int, int] | None = None

    rounding = max(float(np.finfo(REAL).eps), 1e-14)  # in float64 the tests' own sums round too

    def __post_init__(self):
        projection = Lambert.touching(*self.place)
        domain = Domain.anchored(self.nx, self.ny, self.dx, projection, self.place)
        self.grid = Grid(Subdomain(domain, self.comm, self.layout), self.levels, self.terrain)
        self.heights = self.levels.centres

    def ground(self, **changes):
        shape = self.grid.shape[::2]
        return Ground(**{k: np.broadcast_to(v, shape) for k, v in (GRASSLAND | changes).items()})

    def use(self, surface_state=None, /, **settings):
        ground = self.ground(**surface_state or {})
        self.physics = Physics(self.grid, PhysicsSettings(**settings), ground, self.start)
        self.site = self.physics.site
        return self

    def fill(self, theta, humidity=None, **others):
        """Hydrostatic air over 1000 hPa; `humidity` is vapour as a share of saturation."""
        theta = np.asarray(theta, float)
        theta = np.broadcast_to(theta[:, None] if theta.ndim == 1 else theta, self.grid.shape)
        climb = np.diff(self.grid.heights(), axis=1, prepend=0)
        exner = 1 - np.cumsum(GRAVITY * climb / (CP_DRY * theta), axis=1)
        pressure = P_REFERENCE * exner ** (1 / KAPPA)
        if humidity is not None:
            saturated = saturation_specific_humidity(theta * exner, pressure)
            others["vapour"] = np.minimum(humidity * saturated, 0.08)
        tracers = self.physics.tracers if hasattr(self, "physics") else ()
        water = {name: 0.0 for name in (*WATER, *tracers) if name != "vapour"}
        self.air = Air.from_arrays(self.grid, pressure=pressure, theta=theta, **water | others)
        return self

    def step(self, dt, count=1):
        for _ in range(count):
            self.seconds += dt
            self.physics.step(self.air, self.seconds, dt, Timers())

    def __getitem__(self, name):
        """A float64 copy of a field of the air or of the site."""
        if name in self.site.arrays:
            return self.site[name].astype(float)
        carried = self.air.water | self.air.tracers
        array = carried[name] if name in carried else getattr(self.air, name)
        return self.air.owned(array).astype(float)

    def profile(self, name):
        return self[name][0, :, 0]

    def total(self, values):
        """The mass-weighted sum up each column."""
        thickness = self.levels.thickness[:, None] * self["jacobian"][:, None, :]
        return (self["density"] * thickness * values).sum(axis=1)


def _wild_weather(seed, nx=37, ny=5):
    """Keywords for Columns, its ground and its air, mixing every extreme with ordinary values."""
    rng = np.random.default_rng(seed)
    maps, cells = (ny, nx), (ny, 48, nx)
    heights = Levels.msm().centres[:, None]

    def per_column(choices):
        return rng.choice(choices, maps)[:, None, :]

    def patches(most):
        present = (rng.random(cells) < per_column([0, 0, 0.1, 0.6])) & (heights < 12e3)
        return present * most * rng.random(cells) ** 6

    surface = per_column([213.0, 250, 273, 288, 300, 318])
    theta = surface + 4e-3 * heights + 0.02 * np.maximum(0, heights - 11e3)
    wind = per_column([0, 0.1, 3, 15, 70])
    air = {
        "theta": theta + per_column([0, 0.2, 2]) * rng.standard_normal(cells),
        "humidity": per_column([0, 0.3, 0.8, 1, 1.15]) * np.where(heights < 12e3, 1, 0.01),
        "u": wind * (0.8 + 0.1 * rng.standard_normal(cells)),
        "v": wind * (-0.6 + 0.1 * rng.standard_normal(cells)),
        "cloud": patches(4e-3),
        "rain": patches(1e-2),
    }
    ground = {
        "land_fraction": rng.choice([0, 0.3, 1], maps),
        "land_use": rng.integers(0, 17, maps),
        "skin_temperature": surface[:, 0] + rng.uniform(-15, 15, maps),
        "water_temperature": np.clip(surface[:, 0] + rng.uniform(-10, 10, maps), 271.5, 306),
        "deep_temperature": surface[:, 0] + rng.uniform(-5, 5, maps),
        "snow_cover": (surface[:, 0] < 280) & (rng.random(maps) < 0.5),
        "sea_ice": (surface[:, 0] < 260) & (rng.random(maps) < 0.5),
    }
    shape = {"nx": nx, "ny": ny, "terrain": rng.choice([0, 500, 4000], maps)}
    air |= {"ice": patches(2e-3), "snow": patches(5e-3), "graupel": patches(1e-2)}
    return shape, ground, air


@pytest.fixture
def columns():
    return Columns


@pytest.fixture
def wild_weather():
    return _wild_weather


@pytest.fixture(params=[0.5, 24.0, 240.0])
def dt(request):
    return request.param
