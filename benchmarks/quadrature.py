"""The ends of MCMC's intervals against quadrature, on ridges between an amplitude and an exponent.

    python benchmarks/quadrature.py [SEEDS]

The data are synthetic. The quadrature shares no code with calib: each formula is typed out here,
the scatter is integrated analytically, and the priors are read from the fit's own record.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from posteriors import prasher, prasher_terms
from scipy import stats
from synthetic import conditions, measure, print_table

import calib
from calib.inference.workers import Workers


@dataclass
class Ridge:
    """`grid` gives each parameter's values, and the volume that each point stands for."""

    model: str
    data: pd.DataFrame
    log: bool
    curve: Callable
    grid: Callable
    uniform: dict[str, str]


def _sheared(y, shape, *axes, reach=0.0, count=161):
    """A grid over the shape's parameters, and over the amplitude around its best for each."""
    *others, offset = np.meshgrid(*axes, np.linspace(-reach, reach, count), indexing="ij")
    g = shape(*(other[..., :1, None] for other in others))
    amplitude = (g @ y) / (g * g).sum(axis=-1) * np.exp(offset)
    return amplitude, *others, np.abs(amplitude)


def _noisy(y, sd, seed):
    return y + sd * np.random.default_rng(seed).standard_normal(len(y))


def vft() -> Ridge:
    t = np.linspace(283, 373, 10)
    y = _noisy(0.08 * np.exp(890 / (t - 181.5)), 0.6, 1)

    def grid():
        # The data fix the slope at the cold end, b/(T - c)^2, so the grid follows that.
        c, slope, offset = np.meshgrid(
            np.linspace(155, 205, 181),
            np.linspace(0.08, 0.092, 121),
            np.linspace(-1, 1, 41) * 0.012,
        )
        b = slope * (283 - c) ** 2
        g = np.exp(b[..., :1, None] / (t - c[..., :1, None]))
        a = (g @ y) / (g * g).sum(axis=-1) * np.exp(offset)
        return a, b, c, a * (283 - c) ** 2

    uniform = {"a": "uniform(0,10)", "b": "uniform(0,5000)", "c": "uniform(0,270)"}
    data = pd.DataFrame({"x": t, "y": y})
    return Ridge(
        "y = a*exp(b/(x - c))", data, False, lambda a, b, c: a * np.exp(b / (t - c)), grid, uniform
    )


def arrhenius() -> Ridge:
    t = np.linspace(290, 350, 12)
    y = _noisy(2e-3 * np.exp(1900 / t), 0.04, 2)

    def grid():
        return _sheared(y, lambda e: np.exp(e / t), np.linspace(800, 3000, 1500), reach=0.12)

    uniform = {"a": "uniform(0,1)", "E": "uniform(0,10000)"}
    data = pd.DataFrame({"x": t, "y": y})
    return Ridge("y = a*exp(E/x)", data, False, lambda a, e: a * np.exp(e / t), grid, uniform)


def power_law() -> Ridge:
    x = np.linspace(280, 360, 15)
    y = _noisy(2 * (x / 320) ** 4, 0.05, 3)

    def grid():
        return _sheared(y, lambda b: x**b, np.linspace(3, 5, 2000), reach=0.08)

    uniform = {"A": "uniform(0,1)", "b": "uniform(0,10)"}
    data = pd.DataFrame({"x": x, "y": y})
    return Ridge("y = A*x^b", data, False, lambda a, b: a * x**b, grid, uniform)


def dilute_krieger_dougherty() -> Ridge:
    data = measure(
        "krieger-dougherty", conditions(np.linspace(0.2, 4, 20), (45,), (25,)), scatter=0.01
    )
    phi = data["phi [%]"].to_numpy() / 100

    def grid():
        limit, eta = np.meshgrid(np.geomspace(0.0401, 1, 900), np.linspace(0.5, 4.5, 900))
        return limit, eta, limit

    uniform = {"phi_m": "uniform(0.05,0.75)", "eta": "uniform(0,20)"}
    return Ridge(
        "krieger-dougherty", data, True, lambda m, e: (1 - phi / m) ** (-e * m), grid, uniform
    )


def prasher_ridge() -> Ridge:
    data = prasher().data
    static, mixing, log_reynolds = prasher_terms(data)
    y = data["k_r"].to_numpy() - static

    def grid():
        shape = lambda m: mixing * np.exp(m * log_reynolds)  # noqa: E731
        return _sheared(y, shape, np.linspace(1e-4, 3, 1200), reach=0.35, count=121)

    def curve(a, m):
        return static + a * mixing * np.exp(m * log_reynolds)

    return Ridge("prasher", data, True, curve, grid, {"A": "uniform(0,1e5)", "m": "uniform(0,5)"})


RIDGES = {
    "VFT": vft,
    "Arrhenius": arrhenius,
    "Steep power law": power_law,
    "Dilute Krieger-Dougherty": dilute_krieger_dougherty,
    "Prasher": prasher_ridge,
}


def _log_prior(text: str, values):
    kind, a, b = re.fullmatch(r"(\w+)\((.*), (.*)\)", text).groups()
    a, b = float(a), float(b)
    return {
        "normal": lambda: stats.norm.logpdf(values, a, b),
        "lognormal": lambda: stats.lognorm.logpdf(values, b, scale=np.exp(a)),
        "uniform": lambda: stats.uniform.logpdf(values, a, b - a),
    }[kind]()


def exact_ends(ridge: Ridge, priors: dict[str, str]) -> dict[str, np.ndarray]:
    """Under Jeffreys's prior on the scatter, the likelihood is the sum of squares to the -n/2."""
    *values, volume = (array.ravel() for array in ridge.grid())
    y, squares = ridge.data.iloc[:, -1].to_numpy(), np.empty(len(volume))
    for part in np.array_split(np.arange(len(volume)), 50):
        curve = ridge.curve(*(v[part, None] for v in values))
        squares[part] = ((np.log(curve / y) if ridge.log else curve - y) ** 2).sum(axis=1)
    density = -len(y) / 2 * np.log(squares) + np.log(volume)
    density += sum(_log_prior(text, v) for text, v in zip(priors.values(), values, strict=True))
    weights = np.exp(density - density.max())
    ends = {}
    for name, column in zip(priors, values, strict=True):
        distinct, where = np.unique(column, return_inverse=True)
        mass = np.bincount(where, weights) / weights.sum()
        ends[name] = np.interp([0.025, 0.975], mass.cumsum() - mass / 2, distinct)
    return ends


def errors(task: tuple[str, bool, int]) -> tuple[float, int]:
    """The worst error of an end over the seeds, as a share of the width; how many converged."""
    title, uniform, seeds = task
    ridge, worst, converged, exact = RIDGES[title](), 0.0, 0, None
    for seed in range(seeds):
        prior = ridge.uniform if uniform else {}
        result = calib.fit(ridge.model, ridge.data, group="none", prior=prior, seed=seed).to_dict()
        entries = {name: result["parameters"][name] for name in ridge.uniform}
        exact = exact or exact_ends(
            ridge, {name: entry["prior"] for name, entry in entries.items()}
        )
        converged += result["diagnostics"]["converged"]
        for name, entry in entries.items():
            gaps = np.abs([entry["low"], entry["high"]] - exact[name])
            worst = max(worst, gaps.max() / np.ptp(exact[name]))
    return worst, converged


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    tasks = [(title, uniform, count) for title in RIDGES for uniform in (False, True)]
    found = dict(Workers(0).each(errors, tasks))
    cells = [f"{100 * found[i][0]:.1f} %" for i in range(len(tasks))]
    print_table(
        ("Posterior", "Default priors", "Uniform priors"),
        zip(RIDGES, cells[::2], cells[1::2], strict=True),
    )
    print(f"\nConverged: {sum(n for _, n in found.values())} of {count * len(tasks)}")
