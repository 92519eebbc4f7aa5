"""The model: its start, and its time step in physical order."""

import math
from collections.abc import Iterable

from nhm.analysis import Analysis, Snapshot
from nhm.dynamics.balance import Balancer
from nhm.dynamics.coupling import Coupling
from nhm.dynamics.health import Health
from nhm.dynamics.leapfrog import Leapfrog
from nhm.dynamics.metrics import Metrics
from nhm.dynamics.outflow import Outflow
from nhm.dynamics.relaxation import Relaxation
from nhm.dynamics.settings import DynamicsSettings, longest_step
from nhm.dynamics.snapshot import take_snapshot
from nhm.dynamics.state import State
from nhm.dynamics.water import WaterTransport
from nhm.fields import MASS_FLUX, WATER_HALO
from nhm.grid.grid import Grid
from nhm.machine import Array
from nhm.parallel.halo import Halos
from nhm.physics.suite import Physics
from nhm.rows import RowQueue
from nhm.timing import Timers


class Model:
    """One rank's share of a forecast. Every rank must build it and step it together."""

    def __init__(
        self,
        metrics: Metrics,
        state: State,
        relaxation: Relaxation,
        dt: float,
        dynamics: DynamicsSettings,
        physics: Physics | None = None,
        outflow: Outflow | None = None,
    ) -> None:
        self.grid = metrics.grid
        self.metrics = metrics
        self.state = state
        self.physics = physics
        self.dt = dt
        self.steps = 0
        self._forward_step = 0  # the step that has no past to leap from
        self.timers = Timers()
        self.halos = Halos(self.grid.subdomain)
        filters_aloft = bool(physics and physics.options["time_filter"] == "stronger-aloft")
        self._leapfrog = Leapfrog(metrics, dynamics, dt, filters_aloft)
        self._water = WaterTransport(metrics, len(state.carried()), dt)
        self._relaxation = relaxation
        self._outflow = outflow
        self.health = Health(metrics)
        self.fill_halos()
        if physics is not None:
            self._coupling = Coupling(metrics, self.halos, state)
            physics.diagnose(self._coupling.air())

    @classmethod
    def from_analyses(
        cls,
        grid: Grid,
        analyses: Iterable[Analysis],
        dt: float | None = None,
        dynamics: DynamicsSettings | None = None,
        physics: Physics | None = None,
        *,
        species: tuple[str, ...] = (),
        hydrostatic: bool = True,
    ) -> "Model":
        """Starts from the first analysis and is relaxed to them all.

        One alone is held fixed, and with `free_outflow` the weather can leave through the edges.
        `species` is water to carry besides what the physics needs. Without `hydrostatic` the
        pressure is taken as it is given.
        """
        dt = longest_step(grid.domain) if dt is None else dt
        dynamics = dynamics or DynamicsSettings()
        metrics = Metrics(grid)
        relaxation = Relaxation(metrics, dynamics, dt)
        state, outflow = None, None
        for parent in Balancer(metrics).series(analyses, hydrostatic):
            relaxation.add_parent(parent)
            if state is None:
                carried = (species + physics.species, physics.tracers) if physics else (species, ())
                state = State(grid, parent, *carried)
        if state is None:
            raise ValueError("the model needs an analysis to start from")
        is_open = "open" in (grid.domain.x_edges, grid.domain.y_edges)
        if is_open and relaxation.fixed and dynamics.free_outflow:
            outflow = Outflow(metrics, dynamics, parent, len(state.carried()))
        return cls(metrics, state, relaxation, dt, dynamics, physics, outflow)

    @property
    def seconds(self) -> float:
        """Since the start."""
        return self.steps * self.dt

    @property
    def relaxed_share(self) -> float:
        """Of this rank's cells, those near the edges or the lid."""
        return self._relaxation.share

    def step(self) -> None:
        """One long step. Raises NumericalFailure on every rank if the forecast has blown up."""
        state, leapfrog, timed = self.state, self._leapfrog, self.timers
        rows = RowQueue(self.grid.subdomain.ny, timed)
        first_step = self.steps == self._forward_step
        self._relaxation.check_covers(self.seconds + self.dt)
        self.steps += 1

        if self.physics is not None and self.physics.is_parallel:
            self._begin_physics(self.physics)
        if self._outflow is not None:
            with timed("boundaries"):
                self._outflow.look_inwards(state)
        with timed("dynamics"):
            leapfrog.advance(state, first_step)
        flux, future = leapfrog.mass_flux, leapfrog.future
        with timed("halos"):
            self.halos.fill([*zip(MASS_FLUX, flux, strict=True), *future.wind()], WATER_HALO)
        with timed("water transport"):
            self._water.move_horizontally(state, flux)
        rows.add("water transport", self._water.vertical_task(state, flux, future.mass))
        rows.add("time filter", leapfrog.move_on(state, first_step))
        if self.physics is not None:
            self._step_physics(self.physics, rows)
        rows.add("boundaries", self._relaxation.task(state, self.seconds))
        if self._outflow is not None:
            rows.add("boundaries", self._outflow.carrying_task(state))
        rows.add("health check", self.health.task(state.now))
        rows.run()
        with timed("health check"):
            self.health.raise_faults(state.now, self.seconds, self.steps)
        with timed("halos"):
            self.fill_halos()

    def _begin_physics(self, physics: Physics) -> None:
        """The schemes that work in parallel with the dynamics see the air before it."""
        with self.timers("physics coupling"):
            air = self._coupling.air_from_valid_halos()
        physics.begin_step(air, self.seconds, self.dt, self.timers)
        with self.timers("halos"):
            self.fill_halos()

    def _step_physics(self, physics: Physics, rows: RowQueue) -> None:
        """With the work that is waiting in `rows`, unless a scheme must see all the air at once."""
        coupling, timed = self._coupling, self.timers
        if physics.works_by_rows(self.seconds, self.dt):
            rows.add("physics coupling", coupling.describe_row_task())
            physics.queue_step(coupling.row_air, self.seconds, self.dt, rows, timed)
            rows.add("physics coupling", coupling.take_row_task())
            rows.run()
            with timed("halos"):
                rows.add("physics coupling", coupling.take_wind_task())
        else:
            rows.run()
            with timed("physics coupling"):
                air = coupling.air_from_valid_halos()
            physics.step(air, self.seconds, self.dt, timed)
            with timed("physics coupling"):
                coupling.take_changes()
        physics.diagnose_later(coupling.air_from_valid_halos)

    def run(self, seconds: float) -> None:
        """Steps on until that many seconds after the start, to the nearest step."""
        while self.seconds < seconds - self.dt / 2:
            self.step()

    def snapshot(self, rows: slice = slice(None)) -> Snapshot:
        """Of this rank's cells, or a band of its rows."""
        return take_snapshot(self.metrics, self.state, rows)

    def saved_fields(self) -> dict[str, Array]:
        """Views of the owned cells of all that one step leaves for the next."""
        interior = self.grid.subdomain.interior
        fields = {name: interior(values) for name, values in self.state.checkpointed().items()}
        physics = self.physics.state() if self.physics else {}
        return fields | {f"physics/{name}": values for name, values in physics.items()}

    def carry_on(self, steps: int, dt: float) -> None:
        """Once `saved_fields` hold those of a model that took so many steps of this length.

        If ours is another length, the past is of no use and the next step goes forward.
        Every rank must call this together.
        """
        self.steps = round(steps * dt / self.dt)
        if not math.isclose(self.seconds, steps * dt):
            raise ValueError(f"steps of {self.dt:g} s do not reach {steps * dt:g} s")
        if dt != self.dt:
            self.state.forget_the_past()
            self._forward_step = self.steps
        self.refresh()

    def refresh(self) -> None:
        """Brings halos and maps in line with fields that were set by hand. All ranks call it."""
        self.fill_halos()
        if self.physics is not None:
            self.physics.diagnose_later(self._coupling.air_from_valid_halos)

    def fill_halos(self) -> None:
        """Needed after changing `state` by hand. Every rank must call this together."""
        state = self.state
        carried = [*state.water_items(), *state.tracer_items()]
        self.halos.fill([*state.past.items(), *state.now.items(), *carried])
