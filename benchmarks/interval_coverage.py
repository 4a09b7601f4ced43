"""How often a 95 % interval holds the truth, when the model is true.

    python benchmarks/interval_coverage.py [DATA_SETS] [lsq]

Synthetic data with 0.5 % scatter, each sample's enhancement off by 8 %. One study has 15 samples at
5 temperatures. Several studies are six, each off by 25 %, with 6 samples at 3 temperatures.
`lsq` leaves out the MCMC columns, which take most of the time.
"""

import sys

import numpy as np
import pandas as pd
from synthetic import HEADLINE, TRUTH, conditions, conditions_for, measure, print_table

import calib
from calib.analysis.fitting import fit_table
from calib.api.keywords import fit_options
from calib.inference.workers import Workers
from calib.models import catalogue

LSQ = {"method": "lsq"}
# How each column's data are made, and how they are fitted.
WAYS = {
    "MCMC": ("one", {}),
    "Least squares": ("one", LSQ),
    "No discrepancy": ("one", LSQ | {"discrepancy": "none"}),
    "Independent rows": ("one", LSQ | {"group": "none"}),
    "Offsets of 2 %": ("offsets", LSQ),
    "phi off by 3 %": ("misweighed", LSQ),
    "Six studies, MCMC": ("several", {}),
    "Six studies, least squares": ("several", LSQ),
    "Six studies, no discrepancy": ("several", LSQ | {"discrepancy": "none"}),
}
WIDENING = (
    ("Least squares", "No discrepancy"),
    ("Six studies, least squares", "Six studies, no discrepancy"),
)


def _studies(model: str) -> pd.DataFrame:
    """Each laboratory has concentrations and sizes of its own."""
    dense = model == "krieger-dougherty"
    return pd.concat(
        [
            conditions(
                np.linspace(4, 38, 6) + i if dense else np.array([0.7, 1.8, 3.2]) * (1 + i / 12),
                (45,) if dense else (22 + 3 * i, 50 + 6 * i),
                (15 + i, 35, 55 - i),
                study=(f"lab {i}",),
            )
            for i in range(6)
        ],
        ignore_index=True,
    )


def data_for(model: str, seed: int, kind: str) -> pd.DataFrame:
    if kind == "several":
        return measure(model, _studies(model), seed=seed, sample=0.08, study=0.25)
    rows = conditions_for(model)
    if kind == "one":
        return measure(model, rows, seed=seed, sample=0.08)
    errors = np.repeat(np.random.default_rng([seed, 1]).standard_normal(15), 5)
    if kind == "offsets":
        data = measure(model, rows, seed=seed)
        return data.assign(**{data.columns[-1]: data.iloc[:, -1] * np.exp(0.02 * errors)})
    misweighed = rows.assign(**{"phi [%]": rows["phi [%]"] * (1 + 0.03 * errors)})
    return measure(model, misweighed, seed=seed).assign(**{"phi [%]": rows["phi [%]"]})


def trial(model: str, seed: int, ways=tuple(WAYS)) -> list[dict]:
    found = []
    for way in ways:
        kind, options = WAYS[way]
        table = calib.read(data_for(model, seed, kind))._table
        # As calib.fit does, less the score on studies left out, which changes no interval.
        record = fit_table(
            catalogue.get(model), table, fit_options(options | {"seed": seed}), validate=False
        ).record
        for name, truth in TRUTH[model].items():
            entry = record.parameters[name]
            found.append(
                {"model": model, "name": name, "way": way, "seed": seed}
                | {
                    "held": float(entry.low <= truth <= entry.high) if entry.identified else np.nan,
                    "width": entry.high - entry.low if entry.identified else np.nan,
                    "converged": record.diagnostics.converged,
                    "poor": any(warning.code == "poor-fit" for warning in record.warnings),
                }
            )
    return found


def _trial(task: tuple[str, int, list[str]]) -> list[dict]:
    return trial(*task)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    ways = [way for way in WAYS if "lsq" not in sys.argv or "MCMC" not in way]
    tasks = [(model, seed, ways) for model in HEADLINE for seed in range(count)]
    trials = pd.DataFrame(row for _, rows in Workers(jobs=0).each(_trial, tasks) for row in rows)
    table = []
    for (model, name), own in trials.groupby(["model", "name"], sort=False):
        held, widths = (own.pivot(index="seed", columns="way", values=v) for v in ("held", "width"))
        wider = (f"{(widths[a] / widths[b]).median():.2f}" for a, b in WIDENING)
        table.append((model, name, *(f"{100 * held[way].mean():.1f}" for way in ways), *wider))
    print_table(("Model", "Parameter", *ways, "Wider, one", "Wider, six"), table)
    by_way = trials.assign(determined=trials["held"].notna()).groupby("way", sort=False)
    print(f"\n{by_way[['converged', 'determined', 'poor']].mean().round(3)}")
