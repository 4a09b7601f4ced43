"""Do suggested measurements shrink the error more than random ones?

    python benchmarks/suggestions.py [EXPERIMENTS]

Synthetic data. A narrow first experiment is fitted, five measurements are added from wider ranges,
and the refit is compared with the true curve across those ranges.
"""

import sys

import numpy as np
import pandas as pd
from synthetic import TRUTH, conditions, print_table

import calib
from calib.inference.workers import Workers

RANGES = {"phi": "0.5:5 %", "T": "10:70 degC", "d_p": "20:80 nm"}
REGION = conditions(np.linspace(0.5, 5, 7), np.linspace(20, 80, 7), np.linspace(10, 70, 7))
FIRST = conditions((0.5, 1, 1.5, 2), (40, 50), (20, 25, 30))
RECIPE, SAMPLE_ERROR, SCATTER, ADDED = ["d_p [nm]", "phi [%]"], 0.05, 0.005, 5


def _suggested(fit: calib.Fit, first: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for number, entry in enumerate(
        fit.suggest(range=RANGES, target="prediction", count=ADDED)["suggestions"], 1
    ):
        at, kind = entry["conditions"], entry["sample"]
        place = kind.split()[-1]
        sample = f"added {number if kind == 'new' else place}"
        if kind.startswith("existing"):
            sample = first["sample"][int(place)]
        rows.append(("Al2O3", "water", 1e9 * at["d_p"], 100 * at["phi"], at["T"] - 273.15, sample))
    return pd.DataFrame(rows, columns=[*REGION, "sample"])


def experiment(task: tuple[str, int]) -> dict[str, float]:
    """The rms relative error over the region: before, and after each way of choosing."""
    model, seed = task
    rng, errors = np.random.default_rng(seed), {}

    def exact(rows: pd.DataFrame) -> np.ndarray:
        return calib.model(model).predict(rows, fix=TRUTH[model])["value"].to_numpy()

    def measured(rows: pd.DataFrame) -> pd.DataFrame:
        factors = [
            errors.setdefault(s, 1 + SAMPLE_ERROR * rng.standard_normal()) for s in rows["sample"]
        ]
        ratio = (1 + (exact(rows) - 1) * factors) * np.exp(SCATTER * rng.standard_normal(len(rows)))
        return rows.assign(**{calib.model(model).to_dict()["response"]: ratio})

    first = measured(FIRST.assign(sample=FIRST.groupby(RECIPE).ngroup().map("first {}".format)))
    fits = {"before": calib.fit(model, first, method="lsq")}
    at_random = REGION.sample(ADDED, random_state=rng).assign(
        sample=[f"random {i}" for i in range(ADDED)]
    )
    for way, rows in (("random", at_random), ("suggested", _suggested(fits["before"], first))):
        fits[way] = calib.fit(
            model, pd.concat([first, measured(rows)], ignore_index=True), method="lsq"
        )
    truth = exact(REGION)
    return {
        w: float(np.sqrt(np.mean((f.predict(REGION)["value"] / truth - 1) ** 2)))
        for w, f in fits.items()
    }


if __name__ == "__main__":
    count, table = int(sys.argv[1]) if len(sys.argv) > 1 else 200, []
    for name in ("udawattha", "prasher"):
        runs = pd.DataFrame(
            r for _, r in Workers(0).each(experiment, [(name, s) for s in range(count)])
        )
        wins = (runs["suggested"] < runs["random"]).mean()
        table.append(
            (name, *(f"{100 * x:.2f} %" for x in np.sqrt((runs**2).mean())), f"{100 * wins:.0f} %")
        )
    print_table(("Model", "Before", "Five at random", "Five suggested", "Suggested wins"), table)
