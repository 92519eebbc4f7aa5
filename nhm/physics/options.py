"""The choices within the schemes, and what each choice needs of the others."""

from collections.abc import Mapping
from typing import NamedTuple

# The first of each is the default.
OPTIONS = {
    "cloud_fraction": ("ohno-isa", "quadratic", "hack", "xu-randall", "resolved"),
    "cloud_optics": ("diagnosed", "water-paths"),
    "sunshine": ("level", "slopes"),
    "cloud_amount": ("all-or-nothing", "predicted"),
    "ice_fall": ("box", "kawai"),
    "particles": ("jma", "reinhardt"),
    "time_filter": ("uniform", "stronger-aloft"),
    "coupling": ("sequential", "parallel"),
}
DEFAULTS = {key: names[0] for key, names in OPTIONS.items()}
FROM_CONDENSATE = ("xu-randall", "resolved")
WITH_ICE = ("six-class", "predicted-numbers")


class Need(NamedTuple):
    key: str  # of a family or another option
    names: tuple[str, ...]  # any of which will do
    reason: str


BANDS = Need("radiation", ("msm-bands",), "no other scheme has cloud in each layer")
CONDENSATE = Need("microphysics", (*WITH_ICE, "warm-rain", "cloud-only"), "it reads the condensate")
NEEDS = {
    ("cloud_fraction", "quadratic"): [BANDS],
    ("cloud_fraction", "hack"): [BANDS],
    ("cloud_fraction", "xu-randall"): [BANDS, CONDENSATE],
    ("cloud_fraction", "resolved"): [BANDS, CONDENSATE],
    ("cloud_optics", "water-paths"): [
        BANDS,
        Need("cloud_fraction", FROM_CONDENSATE, "cloud from humidity may hold no predicted water"),
    ],
    ("sunshine", "slopes"): [
        Need("radiation", ("msm-bands", "kondo-surface"), "it changes the radiation's sunshine")
    ],
    ("cloud_amount", "predicted"): [Need("microphysics", WITH_ICE, "it is part of those schemes")],
    ("ice_fall", "kawai"): [
        Need("microphysics", ("six-class",), "it needs ice whose sizes are not predicted")
    ],
    ("particles", "reinhardt"): [Need("microphysics", WITH_ICE, "it describes graupel")],
}


def choose_options(
    asked: Mapping[str, str | None], of_suite: Mapping[str, str], schemes: Mapping[str, str]
) -> dict[str, str]:
    """A choice whose needs are unmet gives way to the default if it came with the suite."""
    chosen: dict[str, str] = {}
    for key, names in OPTIONS.items():
        if asked[key] not in (None, *names):
            raise ValueError(f"unknown {key} {asked[key]!r}; choose from {', '.join(names)}")
        usual = of_suite.get(key, DEFAULTS[key])
        if key == "cloud_optics" and chosen["cloud_fraction"] in FROM_CONDENSATE:
            usual = "water-paths"
        chosen[key] = asked[key] or usual
        for need in NEEDS.get((key, chosen[key]), []):
            if (present := {**schemes, **chosen}[need.key]) in need.names:
                continue
            if asked[key]:
                raise ValueError(
                    f"{key} = {asked[key]!r} does not go with {need.key} = {present!r}, as "
                    f"{need.reason}; choose {need.key} from {', '.join(need.names)}"
                )
            chosen[key] = DEFAULTS[key]
    return chosen
