"""The parent's fields at one time, decoded and cut to the window around the domain."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from cycle.ingest.catalogue import Catalogue, Record
from cycle.ingest.checks import plausible
from cycle.ingest.regrid import Rim, Window
from cycle.ingest.variables import Variable
from nhm.machine import Array


@dataclass(frozen=True)
class Fields:
    """Arrays are [row, column] of the window. Masked, impossible and absent values are NaN."""

    catalogue: Catalogue
    time: datetime
    window: Window
    rim: Rim

    def levels(self, variable: Variable) -> list[Record]:
        return self.catalogue.levels(self.time, variable)

    def has(self, variable: Variable) -> bool:
        return self.catalogue.single(self.time, variable) is not None

    def read(self, record: Record) -> Array:
        values = self.window.cut(record.read())
        return np.where(plausible(record.variable, values), values, np.nan)

    def surface(self, variable: Variable) -> Array:
        record = self.catalogue.single(self.time, variable)
        return self.read(record) if record else np.full(self.window.shape, np.nan)

    def extended(self, record: Record) -> Array:
        """As `read`, and continued beyond the area where the parent has air."""
        variable = record.variable
        return np.clip(self.rim.extend(self.read(record)), variable.lowest, variable.highest)
