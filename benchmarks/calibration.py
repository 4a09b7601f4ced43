"""Simulation-based calibration of the sampler (Talts et al. 2018).

    python benchmarks/calibration.py [DATA_SETS] [NOISE ...]

The truth is drawn from a prior, synthetic rows from the likelihood, and the posterior is sampled
under that same prior. The truth's rank among the draws must then be uniform. Each model is tried
with the default noise, discrepancy and all; with independent rows; and with samples that are
offset. The priors are wide enough for the posteriors to be curved.

The default likelihood takes the size of the enhancement, and P, from the rows. The rows here take
them from the truth, and their errors are not split along P. So this also tests that neither
difference matters.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats
from synthetic import HEADLINE, conditions, measure, print_table

import calib
from calib.inference.workers import Workers

# Whether each is lognormal, its median, and its sd (of the logarithm, if lognormal).
PRIORS = {
    "udawattha": {"a": (True, 1.4e-10, 0.4), "b": (False, 0.0016, 2e-4), "c": (False, 0.36, 0.08)},
    "masoumi": {
        "c1": (False, -0.9e-6, 1e-7),
        "c2": (False, -2e-6, 5e-7),
        "c3": (False, 1e-7, 1e-8),
        "c4": (False, -5e-7, 1e-7),
    },
    "krieger-dougherty": {"phi_m": (True, 0.4, 0.2), "eta": (False, 3.0, 0.6)},
    "prasher": {"A": (True, 1000.0, 0.8), "m": (False, 1.6, 0.2)},
    "dong-chen": {"beta": (False, 0.95, 0.03)},
}
SCALES = {
    "sigma": (True, 0.01, 0.5),
    "sd_offset": (True, 0.01, 0.5),
    "sd_sample": (True, 0.05, 0.5),
    "sd_slope": (True, 0.03, 0.5),
    "sd_discrepancy": (True, 0.1, 0.5),
}
# Each noise's options, and how many of the scales it has.
WAYS = {
    "Default": ({}, 5),
    "Independent rows": ({"group": "none"}, 1),
    "Samples": ({"discrepancy": "none", "fix": {"sd_sample": 0, "sd_slope": 0}}, 2),
}


def discrepancy(model: str, grid: pd.DataFrame, truth: dict, others, rng) -> np.ndarray:
    """A draw in the logarithm, less what the coefficients could follow. `others` are the errors."""

    def curve(name: str = "", step: float = 0.0) -> np.ndarray:
        constants = {n: truth[n] for n in PRIORS[model]}
        if name:  # The step is in the prior's sds.
            log, _, sd = PRIORS[model][name]
            constants[name] += step * sd * (constants[name] if log else 1)
        return np.log(calib.model(model).predict(grid, fix=constants)["value"].to_numpy())

    size = curve()
    at = np.c_[np.log(grid["phi [%]"]) / 2, grid["T [degC]"] / 80, np.log(grid["d_p [nm]"]) / 2]
    r = np.sqrt(3) * np.linalg.norm(at[:, None] - at, axis=2)
    root = np.linalg.cholesky((1 + r) * np.exp(-r) + 1e-10 * np.eye(len(r)))
    left = whole = truth["sd_discrepancy"] * size * (root @ rng.standard_normal(len(r)))
    jacobian = np.column_stack([(curve(name, 1e-4) - size) / 1e-4 for name in PRIORS[model]])
    for _ in range(4):  # W is one over the mean square of the residuals, which depend on P.
        precision = np.mean((left + others) ** 2) * np.eye(jacobian.shape[1])
        left = whole - jacobian @ np.linalg.solve(
            jacobian.T @ jacobian + precision, jacobian.T @ whole
        )
    return left


def ranks(task: tuple[str, str, int]) -> dict[str, float]:
    model, way, seed = task
    rng, (options, scales) = np.random.default_rng([seed, 7]), WAYS[way]
    priors = PRIORS[model] | dict(list(SCALES.items())[:scales])
    truth = {
        name: median * np.exp(sd * z) if log else median + sd * z
        for (name, (log, median, sd)), z in zip(
            priors.items(), rng.standard_normal(len(priors)), strict=True
        )
    }
    phi = (2, 5, 8, 11) if model == "krieger-dougherty" else (0.5, 1, 2, 3)
    constants = {name: truth[name] for name in PRIORS[model]}
    grid = conditions(phi, (40, 60), (20, 35, 50))
    rows = measure(model, grid, constants, seed, scatter=0)
    exact, errors = rows.iloc[:, -1].to_numpy(), truth["sigma"] * rng.standard_normal(24)
    enhancement, warmth = 1 - 1 / exact, (grid["T [degC]"].to_numpy() - 35) / 15
    loadings = {"sd_offset": 1, "sd_sample": enhancement, "sd_slope": enhancement * warmth}
    for name, loading in loadings.items():
        errors += truth.get(name, 0) * loading * np.repeat(rng.standard_normal(8), 3)
    if "sd_discrepancy" in truth:
        errors += discrepancy(model, grid, truth, errors, rng)
    rows[rows.columns[-1]] = exact * np.exp(errors)
    texts = {
        name: f"lognormal(log({median}), {sd})" if log else f"normal({median}, {sd})"
        for name, (log, median, sd) in priors.items()
    }
    fit = calib.fit(model, rows, prior=texts, seed=seed, **options)
    posterior = fit.to_arviz().posterior
    found = {name: float((posterior[name].values < value).mean()) for name, value in truth.items()}
    return found | {"converged": fit.to_dict()["diagnostics"]["converged"]}


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    cases = [(model, way) for model in HEADLINE for way in sys.argv[2:] or WAYS]
    found = dict(Workers(0).each(ranks, [(*case, seed) for case in cases for seed in range(count)]))
    table, p_values = [], []
    for number, case in enumerate(cases):
        own = pd.DataFrame(found[number * count + seed] for seed in range(count))
        converged = own.pop("converged").sum()
        p_values += (tests := [stats.kstest(own[name], "uniform").pvalue for name in own])
        inside = ((own > 0.025) & (own < 0.975)).to_numpy().mean()
        table.append((*case, converged, f"{100 * inside:.1f} %", f"{min(tests):.3f}"))
    print_table(("Model", "Noise", "Converged", "In the 95 % interval", "Smallest p"), table)
    passed = min(p_values) > 0.05 / len(p_values)
    verdict = "passed" if passed else "FAILED"
    print(f"\n{len(p_values)} Kolmogorov-Smirnov tests, at 5 % overall: {verdict}")
    sys.exit(not passed)
