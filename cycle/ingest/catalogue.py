"""What a set of GRIB files holds, by valid time, variable and level."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import eccodes

from cycle.errors import InputUnusable
from cycle.ingest.grib import Handle, Location, has, integer, locate_fields
from cycle.ingest.humidity import IceBlend
from cycle.ingest.source_grid import Scanning, SourceGrid, UnsupportedGrid, read_grid
from cycle.ingest.variables import Variable, humidity_convention, identify, surface_of
from nhm.machine import Array

AIR = (
    Variable.HEIGHT,
    Variable.TEMPERATURE,
    Variable.U,
    Variable.V,
    Variable.SPECIFIC_HUMIDITY,
    Variable.RELATIVE_HUMIDITY,
)
CONSTANT = Variable.TERRAIN, Variable.LAND  # often given at one time only
HIGHEST_LEVEL = 1000.0  # Pa; about 31 km, well above the lid
LOWEST_LEVEL = 110_000.0  # Pa


@dataclass(frozen=True)
class Record:
    """One horizontal field, not yet decoded."""

    variable: Variable
    level: float  # Pa in the air, metres down in the soil, otherwise 0
    time: datetime
    run: datetime  # the start of the forecast that it comes from
    member: int  # of an ensemble, or 0
    grid: SourceGrid
    along_grid: bool  # a wind component follows the grid's axes, not east and north
    convention: IceBlend  # of relative humidity
    location: Location
    scanning: Scanning
    factor: float

    def read(self) -> Array:
        """[row, column] from the south-west, in the variable's unit, with NaN where masked."""
        values = self.location.values()
        if values.size != self.grid.shape[0] * self.grid.shape[1]:
            raise InputUnusable(f"{self} has {values.size} values, which do not fill its grid")
        return self.scanning.arrange(values * self.factor, self.grid.shape)

    def __str__(self) -> str:
        level = f" at {self.level / 100:g} hPa" if self.variable in AIR else ""
        return f"{self.variable.label}{level} for {stamp(self.time)} in {self.location.path}"


class Catalogue:
    """Holds the fields of one grid: the one with the most pressure-level data."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths = sorted(set(map(Path, paths)))
        self.obstacles: dict[str, list[Path]] = defaultdict(list)  # why fields were passed over
        records = [record for path in self.paths for record in self._scan(path)]
        grids = Counter(record.grid for record in records if record.variable in AIR)
        main_grid = max(grids, key=grids.__getitem__, default=None)

        self._records: dict[tuple[datetime, Variable], dict[float, Record]] = defaultdict(dict)
        # Of duplicates the last is kept: the newest run and its first member.
        for record in sorted(records, key=lambda r: (r.run, -r.member, r.location)):
            if record.grid == main_grid:
                self._records[record.time, record.variable][record.level] = record
            elif main_grid:
                self._pass_over(record.location.path, "on another grid than the pressure levels")

    @property
    def times(self) -> list[datetime]:
        """Those with pressure-level data."""
        return sorted({time for time, variable in self._records if variable in AIR})

    def levels(self, time: datetime, variable: Variable) -> list[Record]:
        """From the top down."""
        return [record for _, record in sorted(self._records.get((time, variable), {}).items())]

    def single(self, time: datetime, variable: Variable) -> Record | None:
        """A field without levels. Terrain and land mask may come from another time."""
        if variable in CONSTANT:
            given = sorted(when for when, held in self._records if held is variable)
            time = min(given, key=lambda when: abs(when - time), default=time)
        return next(iter(self.levels(time, variable)), None)

    def passed_over(self) -> list[str]:
        return [f"fields in {name_files(paths)} are {why}" for why, paths in self.obstacles.items()]

    def _scan(self, path: Path) -> Iterable[Record]:
        for location in locate_fields(path):
            try:
                with location.opened() as handle:
                    record = self._describe(handle, location)
            except UnsupportedGrid as grid:
                self._pass_over(path, f"on {grid}")
            else:
                if record:
                    yield record

    def _describe(self, handle: Handle, location: Location) -> Record | None:
        if not has(handle, "packingType"):  # ecCodes stops at the first template that it lacks
            self._pass_over(location.path, "in a template that ecCodes cannot decode")
            return None
        meaning = identify(handle)
        if meaning is None:
            read_grid(handle)  # an unsupported grid is the first thing for its user to know
            if has(handle, "level") and surface_of(handle)[0] == "model":
                self._pass_over(
                    location.path,
                    "on hybrid model levels, where only pressure levels are supported",
                )
            return None
        if meaning.variable in AIR and not HIGHEST_LEVEL <= meaning.level <= LOWEST_LEVEL:
            return None
        return Record(
            variable=meaning.variable,
            level=meaning.level,
            time=_time(handle, "validity"),
            run=_time(handle, "data"),
            member=integer(handle, "perturbationNumber")
            if has(handle, "perturbationNumber")
            else 0,
            grid=read_grid(handle),
            along_grid=bool(integer(handle, "uvRelativeToGrid")),
            convention=humidity_convention(handle),
            location=location,
            scanning=Scanning.of(handle),
            factor=meaning.factor,
        )

    def _pass_over(self, path: Path, why: str) -> None:
        if path not in self.obstacles[why]:
            self.obstacles[why].append(path)


def stamp(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"


def name_files(paths: Iterable[Path]) -> str:
    first, *others = sorted(set(paths))
    return f"{first} and {len(others)} more" if others else str(first)


def _time(handle: Handle, which: str) -> datetime:
    digits = f"{integer(handle, which + 'Date'):08}{integer(handle, which + 'Time'):04}"
    try:
        return datetime.strptime(digits, "%Y%m%d%H%M").replace(tzinfo=UTC)
    except ValueError:
        raise eccodes.DecodingError(f"{digits} is not a date") from None
