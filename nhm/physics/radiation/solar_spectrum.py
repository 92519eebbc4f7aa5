"""The 18 shortwave bands, and what gases, cloud and aerosol do in each."""

from typing import Any, NamedTuple


class Gases(NamedTuple):
    solar_fraction: float
    rayleigh: float  # optical depth of 1 atm
    vapour: float  # absorption, cm2/g
    ozone: float
    carbon_dioxide: float
    oxygen: float
    particle_band: int  # the row of the cloud and aerosol tables


class CloudOptics(NamedTuple):
    """Extinction a + b/r in m2/g, co-albedo c + d r and asymmetry e + f r, for r in µm."""

    a: float
    b: float
    c: float
    d: float
    e: float
    f: float


class AerosolOptics(NamedTuple):
    extinction: float  # relative to 550 nm
    albedo: float
    asymmetry: float


# Briegleb (1992): seven ultraviolet bands, the visible, seven terms of water vapour over
# 0.7-5 µm and three of carbon dioxide. The vapour's terms are the later refit of NCAR's CAM3.
GASES = (
    Gases(0.001488, 4.02, 0, 53700, 0, 0, 0),
    Gases(0.001389, 2.18, 0, 130800, 0, 0, 0),
    Gases(0.00129, 1.7, 0, 92920, 0, 0, 0),
    Gases(0.001686, 1.45, 0, 45300, 0, 0, 0),
    Gases(0.002877, 1.25, 0, 16160, 0, 0, 0),
    Gases(0.003869, 1.085, 0, 4441, 0, 0, 0),
    Gases(0.026336, 0.73, 0, 177.5, 0, 0, 0),
    Gases(0.426131, 0.135, 0, 21.01, 0, 1.11e-05, 0),
    Gases(0.2660648, 0.02899756, 0.00256608, 0, 0, 6.69e-05, 1),
    Gases(0.1106408, 0.01356763, 0.06310504, 0, 0, 0, 2),
    Gases(0.06322332, 0.00537341, 0.4228745, 0, 0, 0, 2),
    Gases(0.03688027, 0.00228515, 2.453979, 0, 0, 0, 2),
    Gases(0.02528933, 0.00105028, 11.20071, 0, 0, 0, 2),
    Gases(0.01527897, 0.00046631, 47.66091, 0, 0, 0, 3),
    Gases(0.009483498, 0.00025734, 240.1901, 0, 0, 0, 3),
    Gases(0.006239, 0.0001, 0, 0, 0.094, 0, 3),
    Gases(0.00117376, 0.0001, 0, 0, 0.196, 0, 3),
    Gases(0.00066024, 0.0001, 0, 0, 1.963, 0, 3),
)

# The particle bands start at 0.25, 0.69, 1.19 and 2.38 µm.
DROPLETS = (  # Slingo (1989)
    CloudOptics(0.02817, 1.305, -5.62e-08, 1.63e-07, 0.829, 0.002482),
    CloudOptics(0.02682, 1.346, -6.94e-06, 2.35e-05, 0.794, 0.004226),
    CloudOptics(0.02264, 1.454, 0.000464, 0.00124, 0.754, 0.00656),
    CloudOptics(0.01281, 1.641, 0.201, 0.00756, 0.826, 0.004353),
)
CRYSTALS = (  # Ebert and Curry (1992)
    CloudOptics(0.003448, 2.431, 1e-05, 0, 0.7661, 0.0005851),
    CloudOptics(0.003448, 2.431, 0.00011, 1.405e-05, 0.773, 0.0005665),
    CloudOptics(0.003448, 2.431, 0.01861, 0.0008328, 0.794, 0.0007267),
    CloudOptics(0.003448, 2.431, 0.46658, 2.05e-05, 0.9595, 0.0001076),
)
CONTINENTAL = (  # this and the next are ECMWF's
    AerosolOptics(1.69446, 0.91489, 0.72902),
    AerosolOptics(0.52838, 0.89701, 0.66843),
    AerosolOptics(0.20543, 0.82871, 0.63634),
    AerosolOptics(0.10849, 0.52305, 0.70061),
)
MARITIME = (
    AerosolOptics(1.11855, 0.99562, 0.80313),
    AerosolOptics(0.93285, 0.99849, 0.78853),
    AerosolOptics(0.84642, 0.99494, 0.80247),
    AerosolOptics(0.66699, 0.78685, 0.81887),
)


def shortwave_tables() -> list[dict[str, Any]]:
    """Each band, as shortwave.pxd takes it."""
    particles: dict[str, tuple[CloudOptics | AerosolOptics, ...]] = {
        "droplets": DROPLETS,
        "crystals": CRYSTALS,
        "continental": CONTINENTAL,
        "maritime": MARITIME,
    }
    return [
        band._asdict()
        | {name: rows[band.particle_band]._asdict() for name, rows in particles.items()}
        for band in GASES
    ]
