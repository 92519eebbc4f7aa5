"""The six classes of water, with the numbers of their frozen particles."""

from nhm.physics.microphysics.six_class import SixClass


class PredictedNumbers(SixClass):
    """G-1-1. The sizes of ice, snow and graupel follow from mass and number; see numbers.pxd."""

    tracers: tuple[str, ...] = ("ice_number", "snow_number", "graupel_number")
