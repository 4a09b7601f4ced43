"""Synthetic experiments with known coefficients, for the benchmarks and the tests."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd

import calib

SHARED = Path(os.environ.get("CALIB_SHARED") or Path(__file__).resolve().parents[2] / "shared")
COMPILATION = SHARED / "data/conductivity/experimental_data.xlsx"

# The truth differs from the published constants, which are where the priors are centred.
TRUTH = {
    "udawattha": {"a": 1.4e-10, "b": 0.0016, "c": 0.36},
    "masoumi": {"c1": -0.9e-6, "c2": -2.0e-6, "c3": 1.0e-7, "c4": -5.0e-7},
    "krieger-dougherty": {"phi_m": 0.55, "eta": 3.0},
    "prasher": {"A": 3000.0, "m": 1.6},
    "dong-chen": {"beta": 0.9},
    "corcione": {"A": 3.0, "n_Re": 0.3, "n_Pr": 0.5, "n_T": 4.0, "n_k": 0.05, "n_phi": 0.7},
}
HEADLINE = tuple(TRUTH)[:5]


def conditions(
    phi=(0.5, 1, 2, 3, 4), sizes=(25, 45, 80), celsius=(15, 25, 35, 45, 55), **labels
) -> pd.DataFrame:
    """Every combination. `labels` gives choices of particle, fluid or study."""
    axes = {"particle": ("Al2O3",), "fluid": ("water",), **labels}
    axes |= {"d_p [nm]": sizes, "phi [%]": phi, "T [degC]": celsius}
    return pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))


def conditions_for(model: str) -> pd.DataFrame:
    """Fifteen samples at five temperatures; Krieger-Dougherty needs them concentrated."""
    if model == "krieger-dougherty":
        return conditions(phi=np.linspace(3, 45, 15), sizes=(45,))
    return conditions()


def measure(model, rows, truth=None, seed=0, scatter=0.005, sample=0.0, study=0.0) -> pd.DataFrame:
    """The rows with a response. Each sample and study scales the enhancement by its own factor."""
    rng, declared = np.random.default_rng(seed), calib.model(model)
    truth = TRUTH.get(declared.name, {}) if truth is None else truth
    exact = declared.predict(rows, fix=truth)["value"].to_numpy()
    factor = np.ones(len(rows))
    recipe = [column for column in rows if column != "T [degC]"]
    for sd, keys in ((sample, recipe), (study, ["study"])):
        if sd:
            group = rows.groupby(keys).ngroup().to_numpy()
            factor += sd * rng.standard_normal(group.max() + 1)[group]
    ratio = (1 + (exact - 1) * factor) * np.exp(scatter * rng.standard_normal(len(rows)))
    return rows.assign(**{declared.to_dict()["response"]: ratio})


def compilation() -> calib.Measurements:
    """The measured conductivities of 19 papers; docs/reference-fits.md says where to get them."""
    if not COMPILATION.exists():
        raise SystemExit("Set CALIB_SHARED to a folder that holds data/conductivity/; see docs/.")
    return calib.read(COMPILATION, column={"phi": "phi [1]"})


def print_table(headers, rows) -> None:
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
