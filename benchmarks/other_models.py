"""How often the band holds a new measurement, when the rows come from another model.

    python benchmarks/other_models.py [DATA_SETS]

Synthetic data with 0.5 % scatter and sample errors of 4 %. The fitted rows are 12 samples at four
temperatures. New samples lie between those, at a higher temperature, or at a higher concentration.
"""

import sys

import numpy as np
import pandas as pd
from synthetic import conditions, measure, print_table

import calib
from calib.inference.workers import Workers

PAIRS = (
    ("udawattha", "einstein"),
    ("udawattha", "masoumi"),
    ("masoumi", "udawattha"),
    ("krieger-dougherty", "batchelor"),
    ("krieger-dougherty", "einstein"),
    ("maiga", "krieger-dougherty"),
    ("prasher", "patel"),
    ("prasher", "dong-chen"),
    ("patel", "prasher"),
    ("corcione", "maxwell"),
)


def trial(task: tuple[str, str, int]) -> dict[str, tuple[float, ...]]:
    """For each kind of new row: the share in the band, with and without a discrepancy."""
    true, fitted, seed = task
    top = 25 if true == "krieger-dougherty" else 4
    phi, celsius = top * np.array([0.12, 0.25, 0.4, 0.6, 0.8, 1]), (20, 30, 40, 50)
    rows = measure(true, conditions(phi, (30, 60), celsius), seed=seed, sample=0.04)
    fits = [calib.fit(fitted, rows, method="lsq", discrepancy=kind) for kind in ("auto", "none")]
    unseen = {
        "new sample": conditions((phi[1:] + phi[:-1]) / 2, (30, 45, 60), (25, 45)),
        "hotter": conditions(phi, (30, 60), (65,)),
        "denser": conditions((1.15 * top, 1.3 * top), (30, 60), celsius),
    }
    found = {}
    for number, (kind, points) in enumerate(unseen.items(), 1):
        new = measure(true, points, seed=[seed, number], sample=0.04).iloc[:, -1]
        bands = (fit.predict(points) for fit in fits)
        found[kind] = tuple(new.between(band["new_low"], band["new_high"]).mean() for band in bands)
    codes = [warning["code"] for warning in fits[0].to_dict()["warnings"]]
    return found | {"poor-fit": ("poor-fit" in codes,)}


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    tasks = [(*pair, seed) for pair in PAIRS for seed in range(count)]
    found = dict(Workers(0).each(trial, tasks))
    table = []
    for number, pair in enumerate(PAIRS):
        own = pd.DataFrame(found[number * count + seed] for seed in range(count))
        shares = (np.mean(own[kind].tolist(), axis=0) for kind in own)
        table.append((*pair, *(" / ".join(f"{100 * x:.0f}" for x in share) for share in shares)))
    print_table(("Rows from", "Fitted", "New sample", "Hotter", "Denser", "`poor-fit`"), table)
