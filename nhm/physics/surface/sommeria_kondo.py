"""Bulk surface fluxes: Sommeria on land, snow and ice, Kondo on open water."""

import nhm.physics.surface._louis_kondo as kernel
from nhm.physics.surface.louis_kondo import LouisKondoSurface


class SommeriaKondoSurface(LouisKondoSurface):
    """G-2-1. Only the land's transfer coefficients differ; see sommeria.pxd."""

    land_formula = kernel.LandFormula.SOMMERIA
