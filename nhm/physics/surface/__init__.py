"""Fluxes between the air and the land or sea, and screen-level values (section 4.5.8)."""
