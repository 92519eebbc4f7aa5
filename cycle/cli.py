"""The `nhm-forecast` command.

Commands import the model when they run: help stays quick, and OpenMP is set up before it loads.
"""

import logging
import sys
from pathlib import Path
from typing import NoReturn

import click

from cycle.errors import BadCase, ForecastError
from cycle.job import Job, current_job, launched_rank

PATH = click.Path(path_type=Path, readable=False)  # we give our own messages and exit codes
COUNT = click.IntRange(1, 100_000)

hours_option = click.option(
    "--hours", type=click.IntRange(1, 999), metavar="H", help="Length of the forecast."
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="T",
    help="Threads of each rank.  [default: its share of the cores]",
)


def _show_version(context: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if wanted:
        from nhm import __version__

        click.echo(f"nhm-forecast {__version__}")
        context.exit()


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def commands() -> None:
    """A regional weather forecast after JMA's Meso-Scale Model. Try `nhm-forecast demo`.

    Exit codes: 0 done, 2 bad command or case file, 3 input missing, 4 input unusable,
    5 numerical failure, 6 already running, 7 output cannot be written.
    """


@commands.command()
@click.argument("case", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the products.")
@hours_option
@click.option("--ranks", type=COUNT, metavar="N", help="MPI ranks to start.  [default: 1]")
@threads_option
def run(case: Path, out: Path, hours: int | None, ranks: int | None, threads: int | None) -> None:
    """Run the forecast that the file CASE describes."""
    job = current_job()
    if job.ranks == 1 and ranks and ranks > 1:
        from cycle.launch import run_on_ranks

        sys.exit(run_on_ranks(case, out, hours, ranks, threads))
    if ranks and ranks != job.ranks:
        raise BadCase(f"--ranks {ranks} contradicts the {job.ranks} ranks of this MPI job")
    _forecast(job, case, out, job.share_cores(threads), hours)


@commands.command()
@click.option(
    "--out", type=PATH, default="out/demo", metavar="DIR", show_default=True, help="Folder."
)
@click.option("--dx-km", type=float, metavar="D", help="Grid spacing.  [default: 20]")
@hours_option
def demo(out: Path, dx_km: float | None, hours: int | None) -> None:
    """Forecast 15 h of a cold surge over Japan, from bundled data."""
    job = current_job()
    threads = job.share_cores(None)

    from cycle.presets import DEMO_CASE

    _forecast(job, DEMO_CASE, out, threads, hours, dx_km)


@commands.command()
@click.argument("case", type=PATH)
def check(case: Path) -> None:
    """Test the file CASE and its input without running it."""
    from cycle.check import check_case
    from cycle.plan import make_plan

    job = current_job()
    with job.together():
        plan = make_plan(case, ranks=job.ranks, nodes=job.nodes)
    check_case(plan, job)


@commands.command()
@click.argument("name")
@click.option(
    "--out", type=PATH, default="out/ideal", metavar="DIR", show_default=True, help="Folder."
)
def ideal(name: str, out: Path) -> None:
    """Run the ideal case NAME, and draw it.

    \b
    Dry:            density-current, gravity-wave, mountain-wave,
                    resting-mountain, balanced-jet
    Moist:          closed-box, moist-bubble, supercell
    Single column:  gabls1, dry-convective-layer, wangara, bomex,
                    convective-soundings, soil-wave
    """
    job = current_job()
    if job.ranks > 1:
        raise BadCase("an ideal case runs in one process; start it without MPI")
    job.share_cores(None)

    from cycle.ideal import run_ideal_case

    for figure, value in run_ideal_case(name, out).figures.items():
        click.echo(f"{figure:<36}{value:.5g}")
    click.echo(f"The picture is {out / name}.png")


@commands.command()
@click.option(
    "--dx-km",
    type=click.FloatRange(5, 100),
    default=5,
    metavar="D",
    help="Grid spacing over the MSM area.  [default: 5, the full size]",
)
@click.option("--steps", type=COUNT, default=10, metavar="N", help="Steps timed.  [default: 10]")
@threads_option
@click.option("--physics/--no-physics", default=True, help="Time the physics too.  [default: yes]")
@click.option(
    "--workload",
    type=click.Choice(["jet", "storms"]),
    default="jet",
    help="Cloud in every cell, or the storms that other models were timed on.  [default: jet]",
)
@click.option("--json", "json_path", type=PATH, metavar="FILE", help="Also write the figures here.")
def bench(
    dx_km: float,
    steps: int,
    threads: int | None,
    physics: bool,
    workload: str,
    json_path: Path | None,
) -> None:
    """Time each component of the model. Under mpiexec it joins the job."""
    job = current_job()
    job.share_cores(threads)

    from cycle.bench import run_benchmark

    for line in run_benchmark(job, dx_km, steps, physics, workload, json_path):
        if job.leads:
            click.echo(line)


def _forecast(
    job: Job, case: Path, out: Path, threads: int, hours: int | None, dx_km: float | None = None
) -> None:
    with job.together():
        from cycle.plan import make_plan

        plan = make_plan(case, hours, dx_km, job.ranks, job.nodes)

        from cycle.forecast import Forecast

    Forecast(plan, out, job, threads).run()


def main() -> None:
    """Whatever goes wrong, on whichever rank, ends in one message and its exit code."""
    logging.getLogger().addHandler(logging.NullHandler())
    logging.captureWarnings(True)  # those of libraries go to the log
    try:
        job = current_job()
    except ForecastError as failure:
        _stop(failure, speaks=launched_rank() == 0)
    try:
        sys.exit(commands.main(prog_name="nhm-forecast", standalone_mode=False))
    except click.ClickException as error:
        if job.leads:
            error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        _stop(job.verdict(KeyboardInterrupt()), job.leads)
    except Exception as error:
        _stop(job.verdict(error), job.leads)


def _stop(failure: ForecastError, speaks: bool) -> NoReturn:
    if speaks:
        click.echo(f"nhm-forecast: {failure}", err=True)
    sys.exit(failure.exit_code)
