"""The twin of the slow tendencies: advection, dampers, Coriolis and the slope correction."""

import numpy as np

from nhm.constants import GRAVITY
from tests.nhm.dynamics.twins.mesh import (
    X,
    Y,
    Z,
    closed_lid,
    mean_ahead,
    mean_behind,
    outflow,
    over,
    rise,
    shift,
    solve_columns,
    under,
)

FACE = {"u": X, "v": Y, "w": Z, "heat": None}


def ramp(x, zero_at, one_at):
    return np.clip((x - zero_at) / (one_at - zero_at), 0, 1)


class Flow:
    """The central time's mass fluxes and advected values."""

    def __init__(self, mesh, past, now, dt):
        self.mass = mass = mesh.mass + now["mass"]
        self.per_wind = {a: mean_ahead(mass, a) * mesh.inverse_factor[a] for a in (X, Y)}
        self.per_wind[Z] = (mass + over(mass)) / 2
        self.flux = flux = {FACE[name]: self.per_wind[FACE[name]] * now[name] for name in "uvw"}
        self.ground_w = mesh.factor**2 * mesh.jacobian * (mesh.uphill(flux) / mass)[:, :1] / 2
        flux[Z] = closed_lid(flux[Z] / mesh.jacobian + mesh.across_slope(flux))
        self.divergence = mesh.horizontal_divergence(flux) + mesh.vertical_divergence(flux[Z])

        u, v = mean_behind(now["u"], X), mean_behind(now["v"], Y)
        self.turning = mesh.coriolis + u * mesh.factor_gradient_y - v * mesh.factor_gradient_x
        self.courant = (abs(u) + abs(v)) * mesh.factor * dt / mesh.dx
        self.vertical_courant = abs(flux[Z]) / mass * dt / mesh.gap
        sideways = (abs(flux[X]) + abs(flux[Y])) / mass * mesh.factor**2 * dt / mesh.dx
        self.vertical_limit = np.clip(0.6 - sideways, 0.2, 0.4)

        self.raw, self.past = (
            level | {"heat": (level["heat"] - mesh.theta * level["mass"]) / mass}
            for level in (now, past)
        )
        self.now = {name: self.smoothed(self.raw[name]) for name in FACE}

    def smoothed(self, values):
        excess = np.fmax(self.vertical_courant / self.vertical_limit, 1)
        excess = np.max([excess, shift(excess, X, 1), shift(excess, Y, 1)], axis=0)
        excess = np.max([excess, over(excess), under(excess, 1.0)], axis=0)
        coupling = closed_lid((excess**2 - 1) / 4)
        return solve_columns(-under(coupling), 1 + coupling + under(coupling), -coupling, values)

    def extended(self, name, values, unsmoothed):
        """With the levels that the vertical stencil reads beyond the ground and the lid."""
        top = 2 * unsmoothed[:, -1:] - unsmoothed[:, -2:-1]
        if name == "w":
            bottom = [2 * self.ground_w - unsmoothed[:, :1], self.ground_w]
        else:
            bottom = [2 * unsmoothed[:, :1] - unsmoothed[:, 1:2]]
        return np.concatenate([*bottom, values, top], Z)


def straddled(values, name):
    return values if FACE[name] is None else mean_ahead(values, FACE[name])


def corrected_flux(name, mass_flux, now, past, high_order, unit):
    a, b, c, d = now
    value = (0 if name == "heat" else (b + c) / 2) + high_order * (b + c - a - d) / 12
    before, jump, after = np.diff(past, axis=0)
    third = before - 2 * jump + after
    roughness = abs(third) / (abs(before) + 2 * abs(jump) + abs(after) + 1e-20)
    return mass_flux * value + np.minimum(abs(mass_flux), 0.1 * unit) * roughness * third / 8


def horizontal_flux(mesh, flow, name, axis, settings, dt):
    now, past = ([shift(f[name], axis, n) for n in range(-1, 3)] for f in (flow.now, flow.past))
    unit = mean_ahead(flow.mass, axis) * mesh.spacing / dt
    high_order = ramp(flow.courant, 0.75, 0.5)
    flux = corrected_flux(name, straddled(flow.flux[axis], name), now, past, high_order, unit)

    steepest = mesh.steepest_east if axis == X else mesh.steepest_north
    level = np.maximum(0, 1 + mesh.decay * steepest / 250) if name == "heat" else 1
    before, jump, after = np.diff(past, axis=0)
    alternating = (before * jump < 0) & (after * jump < 0)
    zigzag = alternating * np.sign(jump) * np.min(np.abs([before, jump, after]), axis=0)
    diffusion = np.minimum(level * abs(jump) / (8 * settings.nonlinear_damper_steps), 0.02)
    return flux + unit * (
        level * (before - 2 * jump + after) / (16 * settings.linear_damper(dt))
        - level * zigzag / (4 * settings.wiggle_damper_steps)
        - (diffusion + settings.viscosity * dt / mesh.dx**2) * jump
    )


def vertical_convergence(mesh, flow, name, settings, dt):
    """Faces are the layers' inner interfaces, or for w their centres."""
    now = flow.extended(name, flow.now[name], flow.raw[name])
    past = flow.extended(name, flow.past[name], flow.past[name])
    faces = now.shape[Z] - 3
    now, past = ([f[:, n : n + faces] for n in range(4)] for f in (now, past))
    if name == "w":
        mass_flux = (flow.flux[Z] + under(flow.flux[Z])) / 2
        mass, distance = flow.mass, mesh.thickness
    else:
        mass_flux = straddled(flow.flux[Z], name)[:, :-1]
        mass, distance = flow.per_wind[Z][:, :-1], mesh.gap[:, :-1]
    flux = corrected_flux(name, mass_flux, now, past, 1, mass * distance / dt)
    flux -= settings.viscosity * mass * (past[2] - past[1]) / distance
    if name == "w":
        return (flux - over(flux)) * 2 / (mesh.thickness + over(mesh.thickness))
    return -mesh.vertical_divergence(np.pad(flux, ((0, 0), (0, 1), (0, 0))))


def slow_tendencies(mesh, flow, settings, dt):
    tendency = {}
    divergence = {"u": mesh.divergence_east, "v": mesh.divergence_north}
    for name, face in FACE.items():
        leaving = sum(
            outflow(horizontal_flux(mesh, flow, name, axis, settings, dt), axis) for axis in (X, Y)
        )
        gain = vertical_convergence(mesh, flow, name, settings, dt)
        gain -= divergence.get(name, mesh.divergence) * leaving
        if face is not None:
            gain += flow.now[name] * straddled(flow.divergence, name)
        tendency[name] = gain * mesh.inverse_factor.get(face, 1)

    tendency["u"] += mean_ahead(flow.turning * mean_behind(flow.flux[Y], Y), X)
    tendency["v"] -= mean_ahead(flow.turning * mean_behind(flow.flux[X], X), Y)

    mass = flow.raw["mass"]
    upper, lower = rise(mesh.centres, Z), -shift(mesh.centres, Z, -1) + mesh.centres
    bend = (lower * (over(mass) - mass) + upper * (under(mass) - mass)) / (2 * (upper + lower))
    bend[:, [0, -1]] = 0
    for name in "uv":
        axis = FACE[name]
        slope = mesh.decay * mesh.free[axis] * mesh.tilt[axis]
        tendency[name] -= 2 / 3 * GRAVITY * slope * mean_ahead(bend, axis)
    return tendency
