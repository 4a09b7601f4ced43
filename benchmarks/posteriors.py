"""Four synthetic posteriors, written out by hand for the samplers that calib is measured against.

Each has calib's model, data and default priors, in calib's coordinates. Terms that depend only
on the data are computed once, so the peers get a fair, fast function.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from synthetic import conditions, measure

import calib
from calib.inference.likelihood.noise import STUDY_BIAS
from calib.properties import fluids
from calib.properties.particles import PARTICLES

BOLTZMANN = 1.380649e-23


@dataclass
class Case:
    """`priors` holds (logarithmic, centre, sd, low, high) by parameter, in its coordinate."""

    title: str
    model: str
    data: pd.DataFrame
    group: str
    priors: dict[str, tuple[bool, float, float, float, float]]
    ratio: Callable

    def __post_init__(self) -> None:
        self.observed = np.log(self.data.iloc[:, -1].to_numpy())
        self.options = {"group": self.group, "discrepancy": "none"}
        # The median and the sd of each scale's logarithm. Alone, the scatter's is flat.
        grouped = {"sigma": (0.006, 1.5), "sd_study": (0.25, 1.0)}
        self.scale_priors = grouped if self.group == "study" else {"sigma": (1.0, np.inf)}
        self.names = [*self.priors, *self.scale_priors]
        fit = calib.fit(self.model, self.data, method="lsq", **self.options)
        best = fit.to_dict()
        values = {name: entry["value"] for name, entry in best["parameters"].items()}
        values |= {
            "sigma": best["noise"]["sigma"],
            "sd_study": best["noise"]["groups"].get("study"),
        }
        self.start = self.coordinates(values)
        self.bounds = [prior[3:] for prior in self.priors.values()]
        self.bounds += [(-12.0, 3.0)] * len(self.scale_priors)
        if self.group == "study":
            values = fit._artifact.data.values
            loading = fit._artifact.predictor.loading(values, self.observed)[STUDY_BIAS]
            self.loadings = self._split(pd.get_dummies(self.data["study"]).to_numpy().T * loading)
            self.leverage = (self.loadings**2).sum(axis=1)

    def _split(self, loadings: np.ndarray) -> np.ndarray:
        """Each study's error along the coefficients and across them, as orthogonal rows."""
        steps = 1e-6 * np.eye(len(self.priors), len(self.start))
        changes = [self.ratio(self.start + h, np) / self.ratio(self.start - h, np) for h in steps]
        axes = np.linalg.qr(np.log(changes).T)[0]
        along = loadings @ axes @ axes.T
        _, sizes, rows = np.linalg.svd(np.vstack([along, loadings - along]), full_matrices=False)
        return (sizes[:, None] * rows)[sizes > 1e-9]

    def coordinates(self, values) -> np.ndarray:
        logs = [prior[0] for prior in self.priors.values()] + [True] * len(self.scale_priors)
        pairs = zip(self.names, logs, strict=True)
        return np.array([np.log(values[name]) if log else values[name] for name, log in pairs])

    def log_density(self, x, xp=np):
        """`xp` is numpy, or PyTensor's equivalent."""
        free, total = len(self.priors), 0.0
        for i, (_, centre, sd, _, _) in enumerate(self.priors.values()):
            total = total - 0.5 * ((x[i] - centre) / sd) ** 2
        for i, (median, sd) in enumerate(self.scale_priors.values(), free):
            total = total - 0.5 * ((x[i] - np.log(median)) / sd) ** 2
        residuals, precision = self.observed - xp.log(self.ratio(x, xp)), xp.exp(-2 * x[free])
        total = (
            total - len(self.observed) * x[free] - 0.5 * precision * xp.dot(residuals, residuals)
        )
        if self.group == "study":
            variance = xp.exp(2 * x[free + 1])
            inflation = 1 + self.leverage * precision * variance
            pull = xp.dot(self.loadings, residuals) * precision
            total = total + 0.5 * xp.sum(pull**2 * variance / inflation - xp.log(inflation))
        return total


def _inputs(data: pd.DataFrame) -> dict[str, np.ndarray]:
    found = {
        "phi": data["phi [%]"] / 100,
        "T": data["T [degC]"] + 273.15,
        "d": data["d_p [nm]"] * 1e-9,
    }
    found = {name: column.to_numpy(float) for name, column in found.items()}
    for name in ("mu_bf", "k_bf", "rho_bf", "cp_bf", "T_freeze"):
        rows = zip(data["fluid"], found["T"], strict=True)
        found[name] = np.array([fluids.get(f).at(name, np.array([t]))[0] for f, t in rows])
    for name in ("rho_p", "k_p"):
        found[name] = np.array([getattr(PARTICLES[p], name) for p in data["particle"]], float)
    found["V"] = np.sqrt(18 * BOLTZMANN * found["T"] / (np.pi * found["rho_p"] * found["d"] ** 3))
    found["Pr"] = found["mu_bf"] * found["cp_bf"] / found["k_bf"]
    return found


def _logarithmic(centre: float, sd: float, low: float = -np.inf, high: float = np.inf):
    return True, np.log(centre), sd, low, high


def _plain(centre: float, sd: float, low: float = -np.inf):
    return False, centre, sd, low, np.inf


def udawattha_terms(data: pd.DataFrame) -> Callable:
    c = _inputs(data)
    static = 1 + 2.5 * c["phi"] * (1 + 2e-9 / c["d"]) ** 3
    spacing = c["d"] * (np.pi / (6 * c["phi"])) ** (1 / 3)
    brownian = c["rho_p"] * c["V"] * c["d"] ** 2 / (72 * spacing * c["T"])
    log_phi, temperature = np.log(c["phi"]), c["T"]
    return lambda x, xp: static + brownian * xp.exp((x[1] * temperature + x[2]) * log_phi - x[0])


def udawattha(rows: int = 500) -> Case:
    grid = conditions(
        np.linspace(0.5, 5, 10), (20, 30, 45, 60, 80), np.linspace(10, 70, rows // 50)
    )
    data = measure("udawattha", grid, scatter=0.01)
    priors = {"a": _logarithmic(1e-10, 5), "b": _plain(0.002, 0.005), "c": _plain(0.284, 2)}
    return Case(f"Udawattha, {rows} rows", "udawattha", data, "none", priors, udawattha_terms(data))


def prasher_terms(data: pd.DataFrame) -> tuple:
    c = _inputs(data)
    reynolds = c["rho_bf"] * c["V"] * c["d"] / c["mu_bf"]
    matrix = c["k_bf"] * (1 + reynolds * c["Pr"] / 4)
    biot = 2 * 0.77e-8 * matrix / c["d"]
    u, w = c["k_p"] * (1 + 2 * biot) + 2 * matrix, c["k_p"] * (1 - biot) - matrix
    static = (u + 2 * c["phi"] * w) / (u - c["phi"] * w)
    return static, static * c["Pr"] ** 0.333 * c["phi"], np.log(reynolds)


def prasher() -> Case:
    grid = conditions(np.linspace(0.5, 3, 12), (40, 50), (25, 28, 31, 34, 37))
    data = measure("prasher", grid, {"A": 20.0, "m": 0.5}, scatter=0.03)
    static, mixing, log_reynolds = prasher_terms(data)

    def ratio(x, xp):
        return static + mixing * xp.exp(x[0] + x[1] * log_reynolds)

    priors = {"A": _logarithmic(4e4, 12), "m": _plain(2.5, 3, 0.0)}
    return Case("Prasher, 120 rows", "prasher", data, "none", priors, ratio)


def dilute_krieger_dougherty() -> Case:
    data = measure("krieger-dougherty", conditions(np.linspace(0.2, 4, 20), (45,)), scatter=0.01)
    phi = _inputs(data)["phi"]

    def ratio(x, xp):
        return (1 - phi / xp.exp(x[0])) ** (-x[1] * xp.exp(x[0]))

    priors = {"phi_m": _logarithmic(0.605, 0.8, np.log(phi.max()), 0.0), "eta": _plain(2.5, 100)}
    return Case(
        "Dilute Krieger-Dougherty, 100 rows", "krieger-dougherty", data, "none", priors, ratio
    )


def corcione() -> Case:
    materials = [(p, f) for p in ("Al2O3", "CuO", "TiO2") for f in ("water", "ethylene glycol")]
    studies = [
        conditions(sizes=(15 + 6 * i, 30 + 6 * i), particle=(p,), fluid=(f,), study=(f"s{i}",))
        for i, (p, f) in enumerate(2 * materials)
    ]
    data = measure("corcione", pd.concat(studies, ignore_index=True), scatter=0.03, study=0.3)
    c = _inputs(data)
    reynolds = 2 * c["rho_bf"] * BOLTZMANN * c["T"] / (np.pi * c["mu_bf"] ** 2 * c["d"])
    groups = [reynolds, c["Pr"], c["T"] / c["T_freeze"], c["k_p"] / c["k_bf"], c["phi"]]
    design = np.column_stack([np.ones(len(data)), *np.log(groups)])
    exponents = {"n_Re": 0.4, "n_Pr": 0.66, "n_T": 10, "n_k": 0.03, "n_phi": 0.66}
    priors = {"A": _logarithmic(4.4, 5)} | {
        n: _plain(v, max(1, 2 * v)) for n, v in exponents.items()
    }

    def ratio(x, xp):
        return 1 + xp.exp(xp.dot(design, x[:6]))

    return Case("Corcione, 12 studies, 600 rows", "corcione", data, "study", priors, ratio)


CASES = (udawattha, prasher, dilute_krieger_dougherty, corcione)
