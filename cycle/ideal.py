"""Runs an ideal case, and writes its figures and its picture."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cycle.errors import BadCase, BlewUp, OutputFailed
from nhm.errors import NumericalFailure
from nhm.idealized.catalogue import CASES
from nhm.idealized.setting import Outcome


def run_ideal_case(name: str, folder: Path) -> Outcome:
    if name not in CASES:
        raise BadCase(f"there is no ideal case {name!r}; choose from {', '.join(CASES)}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        outcome = CASES[name]()
        save(name, outcome, folder)
    except NumericalFailure as failure:
        raise BlewUp(str(failure)) from None
    except OSError as error:
        raise OutputFailed(f"cannot write to {folder}: {error.strerror}") from None
    return outcome


def save(name: str, outcome: Outcome, folder: Path) -> None:
    figures = {key: float(value) for key, value in outcome.figures.items()}
    (folder / f"{name}.json").write_text(json.dumps(figures, indent=2) + "\n")
    picture = Figure(figsize=(10, 0.6 + 3.2 * len(outcome.sections)), layout="constrained")
    picture.suptitle(name)
    panels = picture.subplots(len(outcome.sections), squeeze=False)[:, 0]
    for axes, section in zip(panels, outcome.sections, strict=True):
        x, z = np.broadcast_arrays(section.distance / 1000, section.height / 1000)
        shades = np.linspace(-1, 1, 20) * (np.abs(section.values).max() or 1.0)
        picture.colorbar(axes.contourf(x, z, section.values, shades, cmap="RdBu_r"), format="%.2g")
        if section.expected is not None:
            axes.contour(x, z, section.expected, shades, colors="black", linewidths=0.5)
        axes.set(title=section.title, xlabel="km", ylabel="height, km", facecolor="0.5")
    picture.savefig(folder / f"{name}.png", dpi=100)
