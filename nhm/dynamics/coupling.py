"""The meeting of dynamics and physics."""

from nhm.dynamics._coupling import Coupler
from nhm.dynamics._mesh import Map
from nhm.dynamics.metrics import Metrics
from nhm.dynamics.state import State
from nhm.fields import Field
from nhm.parallel.halo import Halos
from nhm.parallel.subdomain import HALO, WEST_PAD
from nhm.physics.air import Air

AIR_FIELDS = ("density", "pressure", "exner", "theta", "u", "v")
WIND_CHANGE = Field("wind_change", "m/s", "at cell centres", halo=1, checkpointed=False)


class Coupling:
    def __init__(self, metrics: Metrics, halos: Halos, state: State) -> None:
        grid = metrics.grid
        self._halos = halos
        self._state = state
        self._arrays = {
            name: grid.subdomain.zeros(grid.levels.count) for name in (*AIR_FIELDS, "water_before")
        }
        self._kernels = Coupler(metrics.mesh, self._arrays)
        jacobian = grid.subdomain.zeros()
        jacobian[...] = metrics.map(Map.JACOBIAN)
        owned_rows = slice(HALO, -HALO)
        self._air = Air(
            levels=grid.levels,
            first_column=WEST_PAD,
            columns=grid.subdomain.nx,
            jacobian=jacobian[owned_rows],
            water={name: values[owned_rows] for name, values in state.water.items()},
            **{name: self._arrays[name][owned_rows] for name in AIR_FIELDS},
        )

    def air(self) -> Air:
        """The present state. The water in it is the model's own, not a copy."""
        self._halos.fill(self._state.now.items()[:2], width=1)
        self._kernels.describe_air(self._state)
        return self._air

    def take_changes(self) -> None:
        """What the physics did to `air()`. Heating at fixed mass is the thermal expansion."""
        self._kernels.take_changes(self._state)
        self._halos.fill([(WIND_CHANGE, self._arrays[name]) for name in "uv"])
        self._kernels.take_wind(self._state)
