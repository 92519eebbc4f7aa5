"""The ideal cases by name."""

from collections.abc import Callable

from nhm.idealized.balanced_jet import balanced_jet
from nhm.idealized.closed_box import closed_box
from nhm.idealized.density_current import density_current
from nhm.idealized.gravity_wave import gravity_wave
from nhm.idealized.mountain_wave import mountain_wave
from nhm.idealized.resting_mountain import resting_mountain
from nhm.idealized.setting import Outcome

CASES: dict[str, Callable[[], Outcome]] = {
    "density-current": density_current,
    "gravity-wave": gravity_wave,
    "mountain-wave": mountain_wave,
    "resting-mountain": resting_mountain,
    "balanced-jet": balanced_jet,
    "closed-box": closed_box,
}
