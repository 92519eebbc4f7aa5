"""The twin of the transport of water."""

import numpy as np

from tests.nhm.dynamics.twins.mesh import X, Y, Z, closed_lid, outflow, over, shift, under


def carried(air, masses, contents):
    """The water that goes with the air through the face between the middle two contents."""
    forward = air > 0
    courant = np.minimum(abs(air) / np.where(forward, *masses), 1)
    far, upwind, downwind, beyond = np.where(forward, contents, contents[::-1])
    behind, across, ahead = upwind - far, downwind - upwind, beyond - downwind
    step = (
        (1 - courant) / 2 * across
        - (1 - courant**2) / 6 * (across - behind)
        - (1 - courant**2) * (2 - courant) / 24 * (ahead - 2 * across + behind)
    )
    most = np.minimum(abs(across), (1 - courant) * abs(behind)) * (across * behind > 0)
    return air * (upwind + np.sign(across) * np.clip(np.sign(across) * step, 0, most))


def transport(mesh, content, flux, mass_before, mass_after, dt):
    """Returns the new content, and the number of vertical substeps in each column."""
    mass = mesh.mass + mass_before
    scale = dt * mesh.divergence
    for axis in (X, Y):
        contents = np.array([shift(content, axis, n) for n in range(-1, 3)])
        water = carried(flux[axis], (mass / scale, shift(mass / scale, axis, 1)), contents)
        new_mass = mass - scale * outflow(flux[axis], axis)
        content, mass = (mass * content - scale * outflow(water, axis)) / new_mass, new_mass

    mass, final = mesh.thickness * mass, mesh.thickness * (mesh.mass + mass_after)
    rising = closed_lid(np.cumsum(mass - final, Z))
    leaving = np.maximum(rising, 0) - np.minimum(under(rising), 0)
    courant = (leaving / np.minimum(mass, final)).max(Z, keepdims=True)
    substeps = np.clip(np.ceil(np.nan_to_num(courant) / 0.75), 1, 64)
    for substep in range(int(substeps.max())):
        air = rising * (substep < substeps) / substeps
        contents = [under(content, content[:, :1]), content, over(content), over(over(content))]
        water = carried(air, (mass, over(mass)), np.array(contents))
        new_mass = mass + under(air) - air
        content, mass = (mass * content + under(water) - water) / new_mass, new_mass
    return content, substeps
