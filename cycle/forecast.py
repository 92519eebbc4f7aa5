"""One forecast, from a plan to a folder of products."""

import time
from pathlib import Path
from typing import Any

from cycle.errors import BlewUp
from cycle.folder import PREVIOUS, RunFolder
from cycle.inputs import FIXED_BOUNDARIES, Inputs
from cycle.job import Job
from cycle.plan import Plan
from cycle.products.publisher import Publisher
from cycle.progress import Screen, clock
from cycle.record import now, read_record, record_failure, write_record
from cycle.resources import peak_memory_bytes
from nhm import __version__
from nhm.errors import NumericalFailure
from nhm.model import Model
from nhm.physics.suite import Physics
from nhm.timing import Timers


class Forecast:
    """Every rank makes one and runs it."""

    def __init__(self, plan: Plan, out: Path, job: Job, threads: int) -> None:
        self.plan = plan
        self.job = job
        self.folder = RunFolder(out)
        self.screen = Screen(job.leads)
        self.timers = Timers()
        self._began = time.monotonic()
        self.record: dict[str, Any] = {
            "status": "running",
            "version": __version__,
            "case": str(plan.case_path.absolute()),
            "started": now(),
            "boundaries": plan.case.input.boundaries,
            "ranks": job.ranks,
            "threads": threads,
            "cells": plan.cells,
            "dt_seconds": plan.dt,
            "steps": 0,
            "hours_done": 0,
            "stepping_seconds": 0.0,
            "component_seconds": {},
            "settings": plan.settings(),
            "fallbacks": [],
            "products": [],
        }

    def run(self) -> None:
        self.job.defer_signals()
        with self.job.together():
            if self.job.leads:
                self._claim_folder()
        try:
            self._forecast()
        except Exception as error:
            self.screen.stop_stepping()
            failure = self.job.verdict(
                error, lambda alone: record_failure(self.folder, read_record(self.folder), alone)
            )
            if self.job.leads:
                record_failure(self.folder, self.record, failure)
            raise failure from None

    def _claim_folder(self) -> None:
        self.folder.lock()
        reused = self.folder.set_aside_earlier_run()
        write_record(self.folder, self.record)
        self.folder.open_log()
        self.screen.say(
            f"Forecast: {self.plan.summary()}, "
            f"on {self.job.ranks} rank(s) × {self.record['threads']} thread(s)"
        )
        if self.plan.fixed_boundaries:
            self.screen.say(FIXED_BOUNDARIES)
        if reused:
            self.screen.say(f"The earlier run's files are now in {self.folder.path / PREVIOUS}")

    def _forecast(self) -> None:
        with self.timers("setup"):
            model, publisher = self._set_up()
        publisher.publish_grid()
        self._publish(0, model, publisher)

        self.screen.start_stepping(self.plan.steps)
        for hour in range(1, self.plan.case.hours + 1):
            for _ in range(self.plan.steps_per_hour):
                self._step(model)
            self._publish(hour, model, publisher)
            self.screen.hour_done(hour, model.steps, self.plan.valid_time(model.steps))
        self.screen.stop_stepping()

        with self.timers("output"):
            picture = publisher.publish_map()
        self.record |= {"status": "complete", "exit_code": 0, "finished": now()}
        self._save_record(model, publisher)
        self.screen.say(
            f"Done in {clock(time.monotonic() - self._began)}. "
            f"The map is {self.folder.path / picture}, beside the GRIB2 files."
        )

    def _set_up(self) -> tuple[Model, Publisher]:
        case = self.plan.case
        inputs = Inputs(self.plan, self.job)
        physics = Physics(inputs.grid, case.physics, inputs.ground, case.start)
        model = Model.from_analyses(
            inputs.grid, inputs.analyses(), self.plan.dt, case.dynamics, physics
        )
        fallbacks = inputs.fallbacks(*physics.fallbacks)
        for fallback in fallbacks:
            self.screen.say(f"Fallback: {fallback}")
        self.record |= {
            "schemes": dict(physics.schemes),
            "input_files": [str(file.resolve()) for file in inputs.files],
            "fallbacks": fallbacks,
        }
        return model, Publisher(self.plan, self.job, self.folder, inputs, model, physics)

    def _step(self, model: Model) -> None:
        valid = self.plan.valid_time(model.steps + 1)
        try:
            with self.timers("stepping"):
                model.step()
        except NumericalFailure as failure:
            raise BlewUp(f"numerical failure at {valid:%Y-%m-%d %H:%M:%S} UTC: {failure}") from None
        with self.job.together():  # where a signal stops the run
            self.record["steps"] = model.steps
            self.screen.step_done(model.steps, valid)

    def _publish(self, hour: int, model: Model, publisher: Publisher) -> None:
        with self.timers("output"):
            publisher.publish_hour(hour)
        self.record["hours_done"] = hour
        self._save_record(model, publisher)

    def _save_record(self, model: Model, publisher: Publisher) -> None:
        self.record |= {
            "stepping_seconds": self.timers.seconds["stepping"],
            "setup_seconds": self.timers.seconds["setup"],
            "output_seconds": self.timers.seconds["output"],
            "component_seconds": dict(model.timers.seconds),
            "peak_memory_bytes": sum(self.job.from_every_rank(peak_memory_bytes())),
            "products": publisher.published,
        }
        with self.job.together():
            if self.job.leads:
                write_record(self.folder, self.record)
