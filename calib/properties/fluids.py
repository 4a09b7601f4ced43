"""Base-fluid properties by temperature, at atmospheric pressure.

Each fluid is sampled from its library at Chebyshev nodes and interpolated. That makes 100,000
temperatures cheap, and the samples are plain data that a saved fit can carry with it.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from calib.errors import InputError, nearest
from calib.models.syntax import CONSTANTS
from calib.properties.fluid_names import GLYCOL, Mixture, mixture
from calib.quantities import Floats

VARYING = ("mu_bf", "k_bf", "rho_bf", "cp_bf")
_NODES = 20
_ROOM = 293.15
_WATER_MOLAR_MASS, _GLYCOL_MOLAR_MASS = 0.01801528, 0.06206784
_MELINDER_LIMIT = 0.6
_EXTRAPOLATION_LIMIT = 0.65
# CAS number, molar mass, and the top of the range: boiling point or end of the correlations.
_ORGANIC = {
    GLYCOL: ("107-21-1", _GLYCOL_MOLAR_MASS, 470.0),
    "toluene": ("108-88-3", 0.09213842, 383.7),
    "ethanol": ("64-17-5", 0.04606844, 351.4),
}
NAMES = ("water", *_ORGANIC, "60:40 EG/W by mass")


@dataclass(frozen=True)
class Fluid:
    """Property values, in SI, at the temperatures `T`; valid across `T_range`."""

    source: str
    T_range: tuple[float, float]
    T_freeze: float
    d_bf: float
    T: tuple[float, ...]
    mu_bf: tuple[float, ...]
    k_bf: tuple[float, ...]
    rho_bf: tuple[float, ...]
    cp_bf: tuple[float, ...]
    caveat: str = ""

    def at(self, name: str, temperature: Floats) -> Floats:
        if name not in VARYING:
            return np.full(len(temperature), getattr(self, name))
        return np.asarray(np.exp(_interpolant(self, name)(temperature)))


@cache
def _interpolant(fluid: Fluid, name: str) -> Chebyshev:
    return Chebyshev.fit(fluid.T, np.log(getattr(fluid, name)), len(fluid.T) - 1, fluid.T_range)


def _sampled(
    source: str,
    properties: Callable[[float], tuple[float, ...]],
    span: tuple[float, float],
    freezing: float,
    molar_mass: float,
    caveat: str = "",
) -> Fluid:
    low, high = span
    nodes = (low + (high - low) * (chebyshev.chebpts1(_NODES) + 1) / 2).tolist()
    mu, k, rho, cp = zip(*(map(float, properties(node)) for node in nodes), strict=True)
    molecule = (6 * molar_mass / (CONSTANTS["N_A"] * math.pi * properties(_ROOM)[2])) ** (1 / 3)
    return Fluid(source, span, freezing, float(molecule), tuple(nodes), mu, k, rho, cp, caveat)


def _water() -> Fluid:
    from chemicals.iapws import iapws95_properties
    from chemicals.thermal_conductivity import k_IAPWS
    from chemicals.viscosity import mu_IAPWS

    def properties(temperature: float) -> tuple[float, ...]:
        density, _, _, _, _, heat_capacity, *_ = iapws95_properties(temperature, 101_325.0)
        return mu_IAPWS(temperature, density), k_IAPWS(temperature, density), density, heat_capacity

    source = "IAPWS formulations, through chemicals"
    return _sampled(source, properties, (273.0, 373.15), 273.15, _WATER_MOLAR_MASS)


def _organic(name: str) -> Fluid:
    from chemicals import dippr, heat_capacity, thermal_conductivity, viscosity, volume

    cas, molar_mass, top = _ORGANIC[name]
    # chemicals loads its tables in a way that pandas deprecates.
    with warnings.catch_warnings(action="ignore"):
        mu = viscosity.mu_data_Perrys_8E_2_313.loc[cas]
        k = thermal_conductivity.k_data_Perrys_8E_2_315.loc[cas]
        rho = volume.rho_data_Perry_8E_105_l.loc[cas]
        cp = heat_capacity.Cp_data_Perry_Table_153_100.loc[cas]
    five = ["C1", "C2", "C3", "C4", "C5"]
    rows = [list(mu[five]), list(k[five]), list(rho[five[:4]]), list(cp[list("ABCDE")])]

    def properties(temperature: float) -> tuple[float, ...]:
        return (
            dippr.EQ101(temperature, *rows[0]),
            dippr.EQ100(temperature, *rows[1]),
            dippr.EQ105(temperature, *rows[2]) * molar_mass,
            dippr.EQ100(temperature, *rows[3]) / (1000 * molar_mass),
        )

    source = "Perry's Handbook, 8th edition, through chemicals"
    # The density correlation starts at the triple point.
    return _sampled(source, properties, (float(mu.Tmin), top), float(rho.Tmin), molar_mass)


def _glycol_in_water(blend: Mixture) -> Fluid:
    from scp.ethylene_glycol import EthyleneGlycol

    share, caveats = blend.glycol, []
    if blend.basis == "volume":
        glycol, water = (get(n).at("rho_bf", np.array([_ROOM]))[0] for n in (GLYCOL, "water"))
        share = float(share * glycol / (share * glycol + (1 - share) * water))
    elif not blend.basis:
        caveats.append(
            f"'{blend.name}' is assumed to be by mass. "
            f"Name it '{blend.name} by volume' (or 'by mass') to say which."
        )
    if share > _EXTRAPOLATION_LIMIT:
        raise InputError(
            f"'{blend.name}' is {100 * share:.0f} % glycol by mass, and the property library "
            f"stops at {100 * _MELINDER_LIMIT:.0f} %."
        )
    shares = [share]
    if share > _MELINDER_LIMIT + 1e-9:
        shares = [0.5, 0.55, _MELINDER_LIMIT]
        caveats.append(
            f"'{blend.name}' is {100 * share:.1f} % glycol by mass; its properties are "
            f"extrapolated from the library's limit of {100 * _MELINDER_LIMIT:.0f} %."
        )
    library = [EthyleneGlycol(min(x, _MELINDER_LIMIT)) for x in shares]

    def at_share(values: list[float]) -> float:
        if len(values) == 1:
            return values[0]
        return math.exp(Polynomial.fit(shares, np.log(values), 2)(share))

    def properties(temperature: float) -> tuple[float, ...]:
        methods = ("viscosity", "conductivity", "density", "specific_heat")
        celsius = temperature - 273.15
        return tuple(at_share([getattr(f, m)(celsius) for f in library]) for m in methods)

    freezing = [fluid.t_freeze + 273.15 for fluid in library]
    molar_mass = 1 / (share / _GLYCOL_MOLAR_MASS + (1 - share) / _WATER_MOLAR_MASS)
    source = "Melinder (2010), through SecondaryCoolantProps"
    span = (max(freezing), 373.15)
    return _sampled(source, properties, span, at_share(freezing), molar_mass, " ".join(caveats))


@cache
def get(name: str) -> Fluid:
    """The fluid with this canonical name."""
    if name == "water":
        return _water()
    if name in _ORGANIC:
        return _organic(name)
    if blend := mixture(name):
        return _glycol_in_water(blend)
    raise InputError(f"The fluid {name!r} is not in the library. Nearest: {nearest(name, NAMES)}.")
