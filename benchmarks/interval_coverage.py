"""How often a 95 % interval holds the truth, when each sample has an error of its own.

    python benchmarks/interval_coverage.py [DATA_SETS]

Synthetic data: 15 samples at 5 temperatures, each sample's enhancement off by 8 %, scatter 0.5 %.
"""

import sys

import pandas as pd
from synthetic import HEADLINE, TRUTH, conditions_for, measure, print_table

import calib
from calib.inference.workers import Workers

WAYS = {
    "MCMC": {},
    "Least squares": {"method": "lsq"},
    "Independent rows": {"method": "lsq", "group": "none"},
}


def trial(model: str, seed: int, ways=tuple(WAYS)) -> list[dict]:
    data = measure(model, conditions_for(model), seed=seed, sample=0.08)
    found = []
    for way in ways:
        result = calib.fit(model, data, seed=seed, **WAYS[way]).to_dict()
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
            table.append((model, name, determined, *(f"{100 * shares[way]:.1f} %" for way in WAYS)))
    print_table(("Model", "Parameter", "Determined in", *WAYS), table)
    print(f"\nFits that converged: {100 * trials['converged'].mean():.2f} %")
