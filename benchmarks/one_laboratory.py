"""How well a fit to one laboratory's measured conductivities predicts more of its rows.

    python benchmarks/one_laboratory.py [lsq | mcmc] [MODEL ...]

Laboratories with at least 15 rows and 4 samples count. Rows are left out in four ways, and each
figure is a mean over laboratories and models.
"""

import sys

import numpy as np
import pandas as pd
from synthetic import compilation, print_table

import calib
from calib.inference.workers import Workers
from calib.measurements.dataset.groups import near_values

MODELS = ("prasher", "dong-chen", "corcione", "patel")
RESPONSE = "k_r [1]"


def left_out(rows: pd.DataFrame):
    """Each way's name, and a mask."""
    phi, temperature = rows["phi [1]"].to_numpy(), rows["T [K]"].to_numpy()
    series = rows.groupby(["particle", "fluid", "d_p [m]"]).ngroup().to_numpy()
    samples = np.unique([near_values(phi, 0.04), series], axis=1, return_inverse=True)[1].ravel()
    if samples.max() < 3:
        return
    for fold in range(3):
        yield "A new sample", samples % 3 == fold
    yield "The hottest quarter", temperature > temperature.max() - np.ptp(temperature) / 4 + 1
    yield "The coldest quarter", temperature < temperature.min() + np.ptp(temperature) / 4 - 1
    yield "The densest quarter", phi > 0.75 * phi.max()


def scores(task: tuple[str, str, pd.DataFrame]) -> list[dict]:
    model, method, rows = task
    found = []
    for way, unseen in left_out(rows):
        if unseen.any() and (~unseen).sum() > 6:
            band = calib.fit(model, rows[~unseen], method=method).predict(
                rows[unseen].drop(columns=RESPONSE)
            )
            measured = rows[RESPONSE].to_numpy()[unseen]
            found.append(
                {"way": way, "model": model, "study": rows["study"].iloc[0]}
                | {name: np.mean(np.abs(band[name] / measured - 1)) for name in ("value", "best")}
                | {
                    "rows": len(measured),
                    "holds": np.mean(
                        (band["new_low"] <= measured) & (measured <= band["new_high"])
                    ),
                    "width": np.mean((band["new_high"] - band["new_low"]) / measured),
                }
            )
    return found


if __name__ == "__main__":
    method, *models = sys.argv[1:] or ["lsq"]
    papers = compilation().to_frame().query("`phi [1]` > 0").groupby("study")
    tasks = [(m, method, rows) for m in models or MODELS for _, rows in papers if len(rows) >= 15]
    found = pd.DataFrame(row for _, rows in Workers(0).each(scores, tasks) for row in rows)
    by_way = found.assign(held=found["holds"] * found["rows"]).groupby("way")
    means = (
        found.drop(columns="rows").groupby(["way", "model", "study"]).mean().groupby("way").mean()
    )
    means.insert(3, "pooled", by_way["held"].sum() / by_way["rows"].sum())
    table = [(way, *(f"{100 * x:.1f} %" for x in row)) for way, row in means.iterrows()]
    print_table(
        (
            "Rows left out",
            "`value` is off by",
            "`best` is off by",
            "Band holds",
            "Of all rows",
            "Band's width",
        ),
        table,
    )
