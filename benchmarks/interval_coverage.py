"""How often a 95 % interval holds the truth, when each sample has an error of its own.

    python benchmarks/interval_coverage.py [DATA_SETS]

Synthetic data: 15 samples at 5 temperatures, each sample's enhancement off by 8 %, scatter 0.5 %.
The last two columns stress least squares with sample errors of other kinds.
"""

import sys

import numpy as np
import pandas as pd
from synthetic import HEADLINE, TRUTH, conditions_for, measure, print_table

import calib
from calib.inference.workers import Workers

WAYS = {
    "MCMC": {},
    "Least squares": {"method": "lsq"},
    "Independent rows": {"method": "lsq", "group": "none"},
}


OTHER_ERRORS = ("Offsets of 2 %", "phi off by 3 %")


def _data(model: str, seed: int, way: str) -> pd.DataFrame:
    rows = conditions_for(model)
    if way in WAYS:
        return measure(model, rows, seed=seed, sample=0.08)
    errors = np.repeat(np.random.default_rng([seed, 1]).standard_normal(15), 5)
    if way == OTHER_ERRORS[0]:
        data = measure(model, rows, seed=seed)
        return data.assign(**{data.columns[-1]: data.iloc[:, -1] * np.exp(0.02 * errors)})
    misweighed = rows.assign(**{"phi [%]": rows["phi [%]"] * (1 + 0.03 * errors)})
    return measure(model, misweighed, seed=seed).assign(**{"phi [%]": rows["phi [%]"]})


def trial(model: str, seed: int, ways=(*WAYS, *OTHER_ERRORS)) -> list[dict]:
    found = []
    for way in ways:
        options = WAYS.get(way, WAYS["Least squares"])
        result = calib.fit(model, _data(model, seed, way), seed=seed, **options).to_dict()
        for name, truth in TRUTH[model].items():
            entry = result["parameters"][name]
            held = entry["low"] <= truth <= entry["high"] if entry["identified"] else None
            converged = result["diagnostics"]["converged"]
            found.append(
                {"model": model, "name": name, "way": way, "held": held, "converged": converged}
            )
    return found


def _trial(task: tuple[str, int]) -> list[dict]:
    return trial(*task)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    tasks = [(model, seed) for model in HEADLINE for seed in range(count)]
    trials = pd.DataFrame(row for _, rows in Workers(jobs=0).each(_trial, tasks) for row in rows)
    trials["held"] = trials["held"].astype(float)
    table = []
    for model in HEADLINE:
        for name in TRUTH[model]:
            own = trials[(trials["model"] == model) & (trials["name"] == name)]
            shares = own.groupby("way")["held"].mean()
            determined = own.loc[own["way"] == "MCMC", "held"].count()
            table.append(
                (
                    model,
                    name,
                    determined,
                    *(f"{100 * shares[way]:.1f} %" for way in (*WAYS, *OTHER_ERRORS)),
                )
            )
    print_table(("Model", "Parameter", "Determined in", *WAYS, *OTHER_ERRORS), table)
    print(f"\nFits that converged: {100 * trials['converged'].mean():.2f} %")
