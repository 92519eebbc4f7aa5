"""The fields through which one family of schemes talks to another."""

from nhm.fields import Field
from nhm.physics.scheme import map_field


def running_total(name: str, description: str) -> tuple[Field, Field]:
    """A sum since the start, as gauge.pxd keeps it."""
    return (
        map_field(name, "kg/m2", f"{description} since the start", checkpointed=True),
        map_field(f"{name}_carry", "kg/m2", "what that sum rounded off", checkpointed=True),
    )


# From microphysics and convection to the ground, which takes it and leaves zero.
FRESH_RAIN = map_field("fresh_rain", "kg/m2", "rain not yet soaked up", checkpointed=True)

# Microphysics and convection both add to these.
GAUGE = (
    *running_total("precipitation", "precipitation"),
    *running_total("snowfall", "water in fallen snow and graupel"),
    FRESH_RAIN,
)

# From radiation to the surface and the ground.
RADIATION_AT_GROUND = (
    map_field("shortwave_down", "W/m2", "sunshine on level ground"),
    map_field("longwave_down", "W/m2", "heat radiation from the sky"),
)

# From radiation to the slopes.
ZENITH = Field("zenith", "1", "unit vector from the earth's centre", checkpointed=False, levels=3)

# From convection to the cloud fraction.
CONVECTIVE_CLOUD = (
    map_field("convective_levels", "1", "layers that convection reaches", checkpointed=True),
    map_field("convective_rain_rate", "kg/m2/s", "convective rainfall", checkpointed=True),
    map_field("convective_snow_rate", "kg/m2/s", "convective snowfall", checkpointed=True),
)

# From the surface to radiation.
OPEN_WATER = (
    map_field("solid_fraction", "1", "share of land and ice"),
    map_field("water_temperature", "K", "temperature of the open water"),
)

# From the surface to turbulence. The fluxes are upward, for the air as it is before diffusion.
# The air receives flux − conductance × response, so a conductance of zero prescribes a flux.
SURFACE_FLUXES = (
    map_field("drag", "kg/m2/s", "surface stress per unit of wind, ρ Cm U"),
    map_field("heat_flux", "K kg/m2/s", "surface flux of potential temperature"),
    map_field("heat_conductance", "kg/m2/s", "surface conductance for heat, ρ Ch U"),
    map_field("vapour_flux", "kg/m2/s", "evaporation"),
    map_field("vapour_conductance", "kg/m2/s", "surface conductance for vapour, ρ Cq U"),
)

# From turbulence back to the ground: the change at the lowest level that the fluxes felt.
AIR_RESPONSE = (
    map_field("theta_response", "K", "implicit change of potential temperature"),
    map_field("vapour_response", "kg/kg", "implicit change of vapour"),
)

# From the surface to the ground, per unit area of land or ice. The ground loses the turbulent
# heat less each gain times the air's response: exactly what the air receives.
TURBULENT_LOSS = (
    map_field("turbulent_loss", "W/m2", "sensible and latent heat leaving the ground"),
    map_field("gain_per_theta", "W/m2/K", "fall in sensible heat as the air warms"),
    map_field("gain_per_vapour", "W/m2", "fall in latent heat as the air moistens"),
    map_field("land_evaporation", "kg/m2/s", "water leaving the ground"),
)

# From the ground to the surface, which foresees the skin's change within a step from these.
# Without a ground scheme the yield is zero and the skin keeps its temperature and wetness.
SKIN = (
    map_field("skin_temperature", "K", "temperature of the land or ice", checkpointed=True),
    map_field("skin_heating", "W/m2", "radiation and conduction to the skin", checkpointed=True),
    map_field("skin_yield", "K m2/J", "warming of the skin per unit of heat"),
    map_field("warmest_skin", "K", "temperature at which the skin melts"),
    map_field("wetness", "1", "efficiency of evaporation from the land or ice", checkpointed=True),
)
