"""Prints the costs and scores of docs/schemes.md, from the runs that `make validate` leaves."""

import json
from pathlib import Path

import click

from cycle.api import open_results

ERRORS = ("T850", "wind850", "RH700", "Z500", "screen_T", "wind10")
RAIN = ("equitable_threat", "total_over_observed")


def load_over_dynamics(run: Path) -> float:
    """No option changes the dynamics' work, so its time stands for the machine's speed."""
    seconds = json.loads((run / "run.json").read_text())["component_seconds"]
    return float(sum(seconds.values()) / seconds["dynamics"])


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(path_type=Path), default="out/validation/research")
def main(folder: Path) -> None:
    usual = load_over_dynamics(folder / "us-msm0603")
    for path in sorted(folder.glob("us-*/scores/scores.json")):
        run, scores = path.parents[1], json.loads(path.read_text())
        rms = {row["quantity"]: row["rms"] for row in scores["errors"] if row["source"] == "model"}
        wanted = {"hour": "all", "threshold_mm": 1, "source": "model"}
        rain = next(row for row in scores["rain"] if wanted.items() <= row.items())
        surface = open_results(run)
        cells = [
            f"{load_over_dynamics(run) / usual:.2f}",
            *(f"{rms[name]:.{1 if name in ('RH700', 'Z500') else 2}f}" for name in ERRORS),
            *(f"{rain[name]:.{decimals}f}" for name, decimals in zip(RAIN, (3, 2), strict=True)),
            *(f"{float(surface[name].mean()):.0f}" for name in ("cloud_total", "hourly_sunshine")),
        ]
        click.echo(f"| {run.name.partition('-')[2]} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
