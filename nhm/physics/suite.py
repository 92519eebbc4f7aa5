"""Which schemes are in use."""

from dataclasses import dataclass

OFF = "none"
FAMILIES = {
    "radiation": ("kondo-surface",),
    "surface": ("louis-kondo",),
    "turbulence": ("diagnosed-tke",),
    "ground": ("four-layer",),
    "microphysics": ("warm-rain",),
}
SUITES = ("msm0603", OFF)


@dataclass(frozen=True)
class PhysicsSettings:
    """A suite, and for any family another scheme than the suite's; "none" switches it off."""

    suite: str = "msm0603"
    microphysics: str | None = None
    turbulence: str | None = None
    surface: str | None = None
    ground: str | None = None
    radiation: str | None = None

    def __post_init__(self) -> None:
        if self.suite not in SUITES:
            raise ValueError(f"unknown suite {self.suite!r}; choose from {', '.join(SUITES)}")
        for family, names in FAMILIES.items():
            name = getattr(self, family)
            if name not in (None, OFF, *names):
                choices = ", ".join([*names, OFF])
                raise ValueError(f"unknown {family} scheme {name!r}; choose from {choices}")
