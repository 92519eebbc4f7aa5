import numpy as np
import pyproj
import pytest

from nhm.constants import EARTH_RADIUS, GRAVITY, R_DRY
from nhm.grid.domain import Domain
from nhm.grid.levels import Levels
from nhm.grid.projection import Lambert
from nhm.grid.reference import SmoothAtmosphere, UniformStratification


def test_msm_levels_are_those_of_the_description():
    levels = Levels.msm()
    assert levels.centres[:5].tolist() == [20, 60, 118, 194, 288]
    assert (levels.count, levels.centres[-1], levels.top) == (48, 21_358, 21_801)
    assert levels.thickness.sum() == levels.top


@pytest.mark.parametrize(
    ("projection", "place"),
    [
        (Lambert((30, 60), 140), (22, 118)),
        (Lambert((-30, -60), 170), (-41, -172)),
        (Lambert.touching(0, 104), (-3, 110)),
    ],
)
def test_map_factor_and_rotation_agree_with_geodesics(projection, place):
    domain = Domain.anchored(2, 2, 100.0, projection, place, (0, 0))
    latitude, longitude = domain.coordinates()
    sphere = pyproj.Geod(a=EARTH_RADIUS, b=EARTH_RADIUS)
    bearing, _, distance = sphere.inv(
        longitude[0, 0], latitude[0, 0], longitude[1, 0], latitude[1, 0]
    )
    assert projection.map_factor(place[0]) == pytest.approx(100 / distance, rel=1e-5)
    assert np.degrees(projection.rotation(place[1])) == pytest.approx(bearing, abs=1e-3)


@pytest.mark.parametrize(
    "atmosphere", [SmoothAtmosphere(), UniformStratification(0), UniformStratification(0.01)]
)
def test_reference_atmospheres_are_hydrostatic(atmosphere):
    z = np.linspace(0, 20e3, 21)
    weight = GRAVITY * atmosphere.pressure(z) / (R_DRY * atmosphere.temperature(z))
    np.testing.assert_allclose(atmosphere.pressure(z - 0.5) - atmosphere.pressure(z + 0.5), weight)
