"""OpenFOAM's polynomial transport: each property as a polynomial in T, at one phi."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from calib.errors import InputError
from calib.export.plan import Plan
from calib.export.solver_plan import Setting
from calib.export.source_code import environment
from calib.models.syntax import CONSTANTS
from calib.notices import listed
from calib.properties.fluids import Fluid
from calib.properties.particles import PARTICLES
from calib.quantities import PARTICLE_SUFFIXES, Floats

_TERMS, _CLOSE_ENOUGH, _LEAST_SPAN = 8, 1e-7, 20.0
_KEYS = {"viscosity": ("mu", "mu_bf"), "conductivity": ("kappa", "k_bf")}


def _polynomial(
    temperatures: Floats, values: Floats, everywhere: Floats
) -> tuple[list[float], float]:
    """The most accurate polynomial that stays positive over the fluid's whole liquid range."""
    best: tuple[list[float], float] = ([], math.inf)
    for degree in range(_TERMS):
        fitted = Polynomial.fit(temperatures, values, degree, w=1 / values).convert()
        error = float(np.abs(fitted(temperatures) / values - 1).max())
        if _CLOSE_ENOUGH < best[1] > error and (fitted(everywhere) > 0).all():
            best = ([*fitted.coef.astype(np.float64).tolist(), *[0.0] * _TERMS][:_TERMS], error)
    return best


def _span(plan: Plan, fluid: Fluid) -> tuple[float, float]:
    low, high = plan.artifact.record.calibrated.ranges.get("T", (283.15, 353.15))
    margin = max(_LEAST_SPAN - (high - low), 0) / 2
    return max(low - margin, fluid.T_range[0]), min(high + margin, fluid.T_range[1])


def _mixture(setting: Setting, fluid: Fluid, temperatures: Floats, plan: Plan) -> dict[str, Floats]:
    """Base-fluid transport, and density and heat capacity by the volume mixing rules."""

    def base(name: str) -> Floats:
        given = setting.value(name)
        return fluid.at(name, temperatures) if given is None else np.full(len(temperatures), given)

    density, capacity = base("rho_bf"), base("rho_bf") * base("cp_bf")
    for suffix in (suffix for suffix in PARTICLE_SUFFIXES if setting.value(f"phi{suffix}")):
        phi, solid = setting.value(f"phi{suffix}"), setting.value(f"rho_p{suffix}")
        particle = PARTICLES.get(setting.conditions.table.get(f"particle{suffix}")[0])
        if phi is None or solid is None or particle is None:
            message = "A particle is not in the library, so density or Cp leave it out. Edit them."
            plan.notices.warn("base-fluid-property", message)
        if phi and solid:
            density = density + phi * (solid - base("rho_bf"))
            heat = particle.cp_p if particle else base("cp_bf")
            capacity = capacity + phi * (solid * heat - base("rho_bf") * base("cp_bf"))
    return {"rho": density, "Cp": capacity / density} | {k: base(n) for k, n in _KEYS.values()}


def render(plans: Sequence[Plan], setting: Setting) -> str:
    """One plan for viscosity or conductivity, or one for each."""
    first, fluid = plans[0], setting.fluid
    if fluid is None or not all(plan.absolute for plan in plans):
        raise InputError(
            "OpenFOAM needs a library base fluid and a viscosity or conductivity fit. "
            'Add --set "fluid=NAME".'
        )
    if loose := [name for plan in plans for name in plan.arguments if name != "T"]:
        example = "phi=2 %" if "phi" in loose else f"{loose[0]}=VALUE"
        raise InputError(
            "OpenFOAM's polynomials depend on T alone. "
            f'Fix {listed(dict.fromkeys(loose))}, as in --set "{example}".'
        )
    if setting.conditions.table.has("T"):
        raise InputError("OpenFOAM's polynomials are functions of T. Leave T out of --set.")
    if len({plan.absolute_name for plan in plans}) < len(plans):
        raise InputError(
            f"--with must name a fit of the other property; both are of {first.absolute_name}."
        )
    spans = np.array([_span(plan, fluid) for plan in plans])
    low, high = spans[:, 0].max(), spans[:, 1].min()
    if low >= high:
        raise InputError(
            "The fits and the fluid share no range of temperature. Export one fit at a time."
        )
    temperatures = np.linspace(low, high, 200)
    curves = _mixture(setting, fluid, temperatures, first)
    for name, (key, _) in _KEYS.items():
        if plan := next((plan for plan in plans if plan.absolute_name == name), None):
            curves[key] = plan.evaluate({"T": temperatures})[str(plan.absolute)] + 0 * temperatures
        else:
            first.notices.warn(
                "base-fluid-property",
                f"{key} is the base fluid's own {name}, not the nanofluid's. "
                f"Add a {name} fit with --with.",
            )
    fits = {
        k: _polynomial(temperatures, v, np.linspace(*fluid.T_range, 400)) for k, v in curves.items()
    }
    header = []
    for plan in plans:
        plan.remarks = [remark for remark in plan.remarks if remark.startswith("Materials")]
        header += plan.provenance() + [
            line for line in plan.interface("") if line.startswith("Coefficient")
        ]
    header += [
        "Units are SI, with T in K. rho and Cp follow the volume mixing rules.",
        f"The polynomials approximate the model from {low:.5g} to {high:.5g} K, with largest "
        f"relative errors {', '.join(f'{key} {error:.1e}' for key, (_, error) in fits.items())}.",
        "Outside that range OpenFOAM extrapolates them. They are never NaN, and stay positive from "
        f"{fluid.T_range[0]:.5g} to {fluid.T_range[1]:.5g} K, but are not accurate; limit T.",
    ]
    molecule = math.pi * fluid.d_bf**3 / 6 * fluid.at("rho_bf", np.array([293.15]))[0]
    return (
        environment()
        .get_template("openfoam.jinja")
        .render(
            header=header,
            molar_mass=f"{1000 * CONSTANTS['N_A'] * molecule:.6g}",
            coefficients={key: terms for key, (terms, _) in fits.items()},
        )
    )
