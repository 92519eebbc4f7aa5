"""The model's grid as a description for `cdo -setgrid`.

CDO 2.1 ignores the radius of the earth in a GRIB2 Lambert grid, mirrors a southern cone, and
does not know Mercator's map.
"""

import numpy as np
from numpy.typing import ArrayLike

from cycle.products.history import grid_mapping
from nhm.grid.domain import Domain
from nhm.grid.projection import Mercator


def describe_grid(domain: Domain) -> str:
    if domain.projection is None:
        raise ValueError("a grid description needs a domain with a place on the earth")
    keys: dict[str, ArrayLike] = {"gridtype": "projection", "xsize": domain.nx, "ysize": domain.ny}
    if isinstance(domain.projection, Mercator):
        latitude, longitude = np.round(domain.coordinates(), 6)
        keys |= {"gridtype": "lonlat", "xvals": longitude[0], "yvals": latitude[:, 0]}
    else:
        for axis, first in zip("xy", domain.origin, strict=True):
            keys |= {
                f"{axis}units": '"m"',
                f"{axis}first": round(first, 3),
                f"{axis}inc": domain.dx,
            }
        keys |= {"grid_mapping": "crs"} | grid_mapping(domain)
    lines = (f"{key} = {' '.join(map(str, np.atleast_1d(value)))}\n" for key, value in keys.items())
    return "# The exact grid of this run's GRIB2 files, for: cdo -setgrid,THIS_FILE\n" + "".join(
        lines
    )
