"""Other ways to tell radiation how much of each cell is cloudy."""

import nhm.physics.radiation._cloud_fraction as kernel
from nhm.fields import Field
from nhm.machine import Array
from nhm.physics.air import Air
from nhm.physics.exchange import CONVECTIVE_CLOUD, OPEN_WATER
from nhm.physics.scheme import Site
from nhm.rows import run_rows

FORMULAS = {
    "quadratic": kernel.Formula.QUADRATIC,
    "hack": kernel.Formula.HACK,
    "xu-randall": kernel.Formula.XU_RANDALL,
    "resolved": kernel.Formula.RESOLVED,
}
FIELDS = (
    Field("cloud_fraction", "1", "cloudy share of each cell", checkpointed=False),
    *CONVECTIVE_CLOUD,
    *OPEN_WATER,
)


def find_cloud_fraction(site: Site, air: Air) -> Array | None:
    """None for the default, which the radiation's kernels work out themselves."""
    formula = FORMULAS.get(site.options["cloud_fraction"])
    if formula is None:
        return None
    run_rows(len(air.jacobian), kernel.FindFraction(air, site.arrays, formula))
    return site.arrays["cloud_fraction"]
