"""The twin of a leapfrog step: seven short steps, the last three with split advection."""

import numpy as np

from nhm.constants import CP_DRY, CV_DRY, GRAVITY
from tests.nhm.dynamics.twins.mesh import (
    X,
    Y,
    Z,
    closed_lid,
    mean_ahead,
    outflow,
    over,
    rise,
    solve_columns,
    under,
)
from tests.nhm.dynamics.twins.tendencies import FACE, Flow, ramp, slow_tendencies


def stiffness_of(mesh, heat):
    """p′ per unit of heat, by the gas law."""
    reference = mesh.mass * mesh.theta
    x = np.where(abs(heat / reference) > 1e-12, heat / reference, 1e-12)
    return mesh.pressure * np.expm1(CP_DRY / CV_DRY * np.log1p(x)) / (x * reference)


class Step:
    """`value` holds the momenta, mass and heat of the short step in hand."""

    def __init__(self, mesh, past, now, settings, dt, span):
        self.mesh, self.now, self.settings, self.dtau = mesh, now, settings, span * dt / 7
        self.flow = flow = Flow(mesh, past, now, dt)
        self.tendency = slow_tendencies(mesh, flow, settings, dt)
        self.theta = mesh.theta + flow.now["heat"]
        self.stiffness = stiffness_of(mesh, now["heat"])
        self.value = past | {name: flow.per_wind[FACE[name]] * past[name] for name in "uvw"}
        self.pressure = self.stiffness * past["heat"]
        mean_flux = {X: 0, Y: 0}
        for step in range(7):
            if step >= 4:
                self.correct_advection()
            flux = self.accelerate()
            self.solve_vertically(flux)
            mean_flux = {axis: mean_flux[axis] + flux[axis] / 7 for axis in flux}
        self.flux_from_past = {axis: span * mean for axis, mean in mean_flux.items()}
        self.future = self.value | {n: self.value[n] / flow.per_wind[FACE[n]] for n in "uvw"}

    def accelerate(self):
        mesh, value, pressure = self.mesh, self.value, self.pressure
        upward = np.gradient(pressure, mesh.centres.ravel(), axis=Z, edge_order=2)
        for name in "uv":
            axis = FACE[name]
            gradient = rise(pressure, axis) / mesh.dx
            gradient += mesh.decay * mesh.tilt[axis] * mean_ahead(upward, axis)
            force = self.tendency[name] - mesh.free[axis] * gradient
            value[name] = value[name] + self.dtau * np.where(mesh.free[axis] != 0, force, 0)
        return {X: value["u"], Y: value["v"]}

    def solve_vertically(self, flux):
        """G Ŵ = W + G (flow across the slope), with W pushed by the new mass and heat."""
        mesh, value, dtau, stiffness = self.mesh, self.value, self.dtau, self.stiffness
        carried = {axis: flux[axis] * mean_ahead(self.theta, axis) for axis in flux}
        mass = value["mass"] - dtau * mesh.horizontal_divergence(flux)
        heat = value["heat"] + dtau * (self.tendency["heat"] - mesh.horizontal_divergence(carried))
        force = -rise(stiffness * heat, Z) / mesh.gap - GRAVITY * mean_ahead(mass, Z)
        across = mesh.across_slope(flux)
        known = value["w"] + dtau * (force + self.tendency["w"]) + mesh.jacobian * across

        theta = (self.theta + over(self.theta)) / 2
        lower, upper = dtau**2 / mesh.thickness, dtau**2 / over(mesh.thickness)
        sound_below, sound_above = lower * stiffness / mesh.gap, upper * over(stiffness) / mesh.gap
        rising = solve_columns(
            closed_lid(lower * GRAVITY / 2 - sound_below * under(theta)),
            mesh.jacobian + (sound_below + sound_above) * theta + (upper - lower) * GRAVITY / 2,
            -upper * GRAVITY / 2 - sound_above * over(theta),
            closed_lid(known),
        )
        heat -= dtau * mesh.vertical_divergence(rising * theta)
        self.pressure = stiffness * (
            heat + self.settings.divergence_damping * (heat - value["heat"])
        )
        value["w"] = closed_lid(mesh.jacobian * (rising - across))
        value["mass"], value["heat"] = mass - dtau * mesh.vertical_divergence(rising), heat

    def correct_advection(self):
        mesh, value, now, flow = self.mesh, self.value, self.now, self.flow
        share = 0.25 * self.dtau * ramp(flow.courant, 0.4, 0.55)
        drift = {
            FACE[n]: share * now[n] * mesh.inverse_factor[FACE[n]] * (mesh.free[FACE[n]] != 0)
            for n in "uv"
        }
        for name, face in FACE.items():
            if face is None:
                theta = mesh.theta + flow.raw["heat"]
                change = value[name] - now[name] - theta * (value["mass"] - now["mass"])
            else:
                change = value[name] - flow.per_wind[face] * now[name]
            leaving = sum(outflow(drift[a] * mean_ahead(change, a), a) for a in (X, Y))
            gain = -mesh.divergence * leaving * (mesh.free.get(face, 1) != 0)
            value[name] = value[name] + gain
            if face is None:
                self.pressure = self.pressure + self.stiffness * gain
