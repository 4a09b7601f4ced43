"""The physical quantities and labels that tables, models and options refer to by name."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Values = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Quantity:
    """A number with a unit. `shown` is the unit people read; `usual` is a plausible SI range."""

    meaning: str
    unit: str
    shown: str
    usual: tuple[float, float]


_PER_PARTICLE = {
    "phi": Quantity("volume fraction", "1", "%", (1e-6, 0.4)),
    "mass_fraction": Quantity("mass fraction", "1", "%", (1e-6, 0.7)),
    "d_p": Quantity("particle diameter", "m", "nm", (3e-10, 1e-4)),
    "rho_p": Quantity("particle density", "kg/m^3", "kg/m^3", (100, 23_000)),
    "k_p": Quantity("particle conductivity", "W/m/K", "W/m/K", (0.01, 7000)),
}
PARTICLE_SUFFIXES = ("", "2", "3", "4")

QUANTITIES: dict[str, Quantity] = {
    **{
        name + suffix: replace(quantity, meaning=f"{quantity.meaning} {suffix}".strip())
        for suffix in PARTICLE_SUFFIXES
        for name, quantity in _PER_PARTICLE.items()
    },
    "T": Quantity("temperature", "K", "degC", (200, 523.15)),
    "shear_rate": Quantity("shear rate", "1/s", "1/s", (1e-6, 1e7)),
    "mu": Quantity("viscosity", "Pa s", "mPa s", (1e-4, 1e4)),
    "mu_r": Quantity("viscosity ratio", "1", "1", (0.5, 1e3)),
    "nu": Quantity("kinematic viscosity", "m^2/s", "mm^2/s", (1e-7, 1.0)),
    "rho": Quantity("nanofluid density", "kg/m^3", "kg/m^3", (500, 6000)),
    "k": Quantity("thermal conductivity", "W/m/K", "W/m/K", (0.05, 5)),
    "k_r": Quantity("conductivity ratio", "1", "1", (0.5, 5)),
    "mu_bf": Quantity("base-fluid viscosity", "Pa s", "mPa s", (1e-4, 100)),
    "k_bf": Quantity("base-fluid conductivity", "W/m/K", "W/m/K", (0.05, 1)),
    "rho_bf": Quantity("base-fluid density", "kg/m^3", "kg/m^3", (500, 2500)),
    "cp_bf": Quantity("base-fluid heat capacity", "J/kg/K", "J/kg/K", (500, 5000)),
    "T_freeze": Quantity("base-fluid freezing point", "K", "degC", (90, 600)),
    "d_bf": Quantity("base-fluid molecule diameter", "m", "nm", (1e-10, 1e-8)),
    "cluster_fraction": Quantity("share of particle volume in clusters", "1", "1", (0, 1)),
    "d_c": Quantity("mean cluster diameter", "m", "nm", (1e-9, 1e-4)),
    "l_p": Quantity("nanotube length", "m", "um", (1e-8, 1e-3)),
    "polydispersity": Quantity("mean cubed diameter over d_p cubed", "1", "1", (0.1, 10)),
}

MATERIAL_LABELS = ("fluid", *(f"particle{suffix}" for suffix in PARTICLE_SUFFIXES))
LABELS = (*MATERIAL_LABELS, "study", "sample")
ABSOLUTE_OF = {"mu_r": "mu", "k_r": "k"}
RESPONSES = ("mu", "mu_r", "nu", "k", "k_r")
FLUID_PROPERTIES = ("mu_bf", "k_bf", "rho_bf", "cp_bf", "T_freeze", "d_bf")
PARTICLE_PROPERTIES = ("rho_p", "k_p")


def split_suffix(name: str) -> tuple[str, str]:
    """('d_p', '2') for the second particle's diameter."""
    if name[-1:] in PARTICLE_SUFFIXES[1:] and name[:-1] in (*_PER_PARTICLE, "particle"):
        return name[:-1], name[-1]
    return name, ""


def is_concentration(name: str) -> bool:
    return split_suffix(name)[0] in ("phi", "mass_fraction")


def codes_of(labels: NDArray[Any]) -> tuple[Ints, list[Any]]:
    """Number the distinct labels in order of first appearance."""
    seen: dict[Any, int] = {}
    codes = [seen.setdefault(label, len(seen)) for label in labels.tolist()]
    return np.array(codes, dtype=np.intp), list(seen)
