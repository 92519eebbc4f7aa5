"""What a case file may say. docs/running.md describes each key."""

from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from cycle.presets import PRESETS
from nhm.dynamics.settings import DynamicsSettings
from nhm.grid.domain import Domain
from nhm.grid.projection import Lambert
from nhm.physics.suite import PhysicsSettings

LONGEST_FORECAST = 999  # hours; file names have three digits
NO_CENTRE = 255  # "missing" in WMO's common code table C-11

Number = Annotated[float, Field(strict=True)]
Cells = Annotated[int, Field(strict=True, gt=0, le=1_000_000)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class DomainTable(Table):
    preset: str | None = None
    centre: tuple[Number, Number] | None = None  # latitude, longitude
    nx: Cells | None = None
    ny: Cells | None = None
    dx_km: Annotated[Number, Field(ge=0.1, le=200)] | None = None

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"there is no such preset; choose from: {', '.join(PRESETS)}")
        return name

    @field_validator("centre", mode="before")
    @classmethod
    def _a_pair(cls, centre: Any) -> Any:
        if not isinstance(centre, list | tuple) or len(centre) != 2:
            raise ValueError("should be [latitude, longitude] in degrees, like [38.5, -96.0]")
        return centre

    @field_validator("centre")
    @classmethod
    def _on_earth(cls, centre: tuple[float, float]) -> tuple[float, float]:
        latitude, longitude = centre
        if not -90 < latitude < 90:
            raise ValueError("the latitude comes first, and must lie between the poles")
        if not -180 <= longitude <= 360:
            raise ValueError("the longitude must lie between -180 and 360")
        return centre

    @model_validator(mode="after")
    def _preset_or_place(self) -> Self:
        place = {"centre": self.centre, "nx": self.nx, "ny": self.ny}
        if self.preset:
            if fixed := [key for key, value in place.items() if value is not None]:
                raise ValueError(f"a preset has its own {', '.join(fixed)}; only dx_km can change")
        elif absent := [k for k, value in (place | {"dx_km": self.dx_km}).items() if value is None]:
            raise ValueError(f"give either a preset or the missing {', '.join(absent)}")
        return self

    def build(self) -> Domain:
        if self.preset:
            return PRESETS[self.preset].domain(self.dx_km)
        assert self.centre and self.nx and self.ny and self.dx_km
        projection = Lambert.touching(*self.centre)
        return Domain.anchored(self.nx, self.ny, 1000 * self.dx_km, projection, self.centre)


class InputTable(Table):
    files: list[Annotated[str, Field(min_length=1)]] = Field(min_length=1)
    boundaries: Literal["parent", "fixed"] = "parent"

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        return [files] if isinstance(files, str) else files


class OutputTable(Table):
    originating_centre: int = Field(default=NO_CENTRE, strict=True, ge=0, le=65535)


class Case(Table):
    start: datetime
    hours: int = Field(strict=True, ge=1, le=LONGEST_FORECAST)
    dt_seconds: Annotated[Number, Field(ge=0.01)] | None = None
    domain: DomainTable
    input: InputTable
    output: OutputTable = OutputTable()
    dynamics: DynamicsSettings = DynamicsSettings()
    physics: PhysicsSettings = PhysicsSettings()

    @field_validator("start", mode="before")
    @classmethod
    def _whole_hour_in_utc(cls, written: Any) -> datetime:
        start = _read_time(written)
        if not 1800 <= start.year <= 9000:
            raise ValueError("the year must lie between 1800 and 9000")
        start = start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
        if start.minute or start.second or start.microsecond:
            raise ValueError("a forecast starts on a whole hour of UTC")
        return start


def _read_time(written: Any) -> datetime:
    """A TOML date or time, the same as quoted text, or YYYYMMDDHH."""
    if isinstance(written, date | str | int):
        text = str(written).strip()
        if text.isdigit() and len(text) == len("YYYYMMDDHH"):
            text = f"{text[:8]}T{text[8:]}"
        with suppress(ValueError):
            if not text.isdigit():
                return datetime.fromisoformat(text)
    raise ValueError("should be a date and time, like 2005-08-07T00:00:00Z")
