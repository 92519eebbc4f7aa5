"""Times the model, component by component."""

from collections.abc import Iterator

import numpy as np

from cycle.errors import BadCase
from cycle.job import Job
from cycle.presets import PRESETS
from nhm.idealized.benchmark import benchmark_model
from nhm.machine import LANES, REAL, thread_count
from nhm.parallel.subdomain import Subdomain

WARM_UP_STEPS = 2  # memory is first touched in these
DYNAMICS = ("dynamics", "water transport", "time filter", "boundaries", "halos", "health check")


def run_benchmark(job: Job, dx_km: float | None, steps: int, with_physics: bool) -> Iterator[str]:
    """The lines of the report, as they become known. The times are rank 0's."""
    domain = PRESETS["msm"].domain(dx_km)
    try:
        subdomain = Subdomain(domain, job.comm)
    except ValueError as error:
        raise BadCase(str(error)) from None
    model = benchmark_model(subdomain, with_physics)
    yield (
        f"{domain.nx} × {domain.ny} × {model.grid.levels.count} cells, "
        f"{len(model.state.water)} water species, {steps} steps of {model.dt:g} s, "
        f"{job.ranks} rank(s) × {thread_count()} thread(s), {LANES} lanes of {REAL}"
    )

    samples = []
    for _ in range(WARM_UP_STEPS + steps):
        model.timers.seconds.clear()
        model.step()
        samples.append(dict(model.timers.seconds))
    costs = {
        name: np.array([step[name] for step in samples[WARM_UP_STEPS:]]) * 1e9 / model.grid.cells
        for name in samples[-1]
    }
    rows = {name: costs[name] for name in DYNAMICS}
    rows["all dynamics"] = np.sum(list(rows.values()), axis=0)
    if with_physics:
        rows |= {name: cost for name, cost in costs.items() if name not in DYNAMICS}
        rows["whole step"] = np.sum(list(costs.values()), axis=0)

    yield f"{'ns per cell per long step':<26}{'mean':>8}{'fastest':>9}"
    for name, cost in rows.items():
        label = f"  {name}" if name in costs else name
        yield f"{label:<26}{cost.mean():8.1f}{cost.min():9.1f}"
