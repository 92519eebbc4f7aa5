"""The input of a plan, brought onto this rank's grid."""

from collections.abc import Iterator
from pathlib import Path

from cycle.ingest.geography import load_geography
from cycle.ingest.parent import ParentData
from cycle.job import Job
from cycle.plan import Plan
from cycle.progress import Screen
from cycle.supply.choice import Choice, Supply
from nhm.analysis import Analysis
from nhm.grid.grid import Grid
from nhm.parallel.subdomain import Subdomain

FIXED_BOUNDARIES = (
    "Boundaries are held fixed at the start state, so no new weather enters the domain"
)


class Inputs:
    """Every rank makes one. A fault that any of them finds is raised on all."""

    def __init__(self, plan: Plan, job: Job, files: list[Path] | None = None) -> None:
        """Without `files`, it takes what the case has now, and does not wait."""
        self._job = job
        case, domain = plan.case, plan.domain
        choice = Choice(files) if files else job.led(lambda: Supply(plan, Screen()).collect())
        self.files, self._late = choice.files, choice.fallbacks
        subdomain = Subdomain(domain, job.comm)
        with job.together():
            self.parent = ParentData(
                self.files, domain, case.start, case.hours, plan.fixed_boundaries
            )
            self.geography = load_geography(
                domain, self.parent.terrain(), case.dynamics.relaxation_cells
            )
            self.grid = Grid(subdomain, plan.levels, self.geography.terrain)
            self.ground = self.parent.ground(self.grid, self.geography)

    def analyses(self) -> Iterator[Analysis]:
        return self._job.each_together(lambda: self.parent.analyses(self.grid))

    def fallbacks(self, *others: str) -> list[str]:
        """The input's and the others that any rank has taken so far, each once."""
        by_rank = self._job.from_every_rank([*self._late, *self.parent.fallbacks, *others])
        return list(dict.fromkeys(line for lines in by_rank for line in lines))
