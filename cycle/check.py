"""Tries a case and all of its input, without running it."""

from cycle.inputs import FIXED_BOUNDARIES, Inputs
from cycle.job import Job
from cycle.plan import BYTES_PER_CELL, Plan
from cycle.progress import Screen
from nhm.physics.suite import Physics


def check_case(plan: Plan, job: Job) -> None:
    screen = Screen(job.leads)
    latitude, longitude = plan.domain.coordinates()
    screen.say(f"Forecast: {plan.summary()}")
    screen.say(
        f"Area: latitude {latitude.min():.1f} to {latitude.max():.1f}, "
        f"longitude {longitude.min():.1f} to {longitude.max():.1f}"
    )
    screen.say(f"Memory: about {plan.cells * BYTES_PER_CELL / 1e9:.2f} GB")

    inputs = Inputs(plan, job)
    physics = Physics(inputs.grid, plan.case.physics, inputs.ground, plan.case.start)
    hours = [f"{analysis.seconds / 3600:g}" for analysis in inputs.analyses()]
    screen.say(f"Input: {len(inputs.files)} file(s), used at {', '.join(hours)} h")
    screen.say(f"Terrain: up to {inputs.geography.terrain.max():.0f} m")
    if plan.fixed_boundaries:
        screen.say(FIXED_BOUNDARIES)
    for fallback in inputs.fallbacks(*physics.fallbacks):
        screen.say(f"Fallback: {fallback}")
    screen.say("The case is ready to run.")
