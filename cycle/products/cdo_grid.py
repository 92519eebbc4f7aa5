"""The model's grid as a description for `cdo -setgrid`.

CDO 2.1 ignores the radius of the earth in a GRIB2 Lambert grid, and mirrors a southern cone.
"""

from nhm.grid.domain import Domain


def describe_grid(domain: Domain) -> str:
    projection = domain.projection
    if projection is None:
        raise ValueError("a grid description needs a domain with a place on the earth")
    first, second = map(float, projection.standard_parallels)
    return f"""\
# The exact grid of this run's GRIB2 files, for: cdo -setgrid,THIS_FILE
gridtype = projection
xsize = {domain.nx}
ysize = {domain.ny}
xunits = "m"
yunits = "m"
xfirst = {domain.origin[0]:.3f}
yfirst = {domain.origin[1]:.3f}
xinc = {domain.dx:.3f}
yinc = {domain.dx:.3f}
grid_mapping = Lambert_Conformal
grid_mapping_name = lambert_conformal_conic
standard_parallel = {first} {second}
latitude_of_projection_origin = {first}
longitude_of_central_meridian = {float(projection.central_longitude)}
earth_radius = {float(projection.radius)}
false_easting = 0.0
false_northing = 0.0
"""
