"""Write the synthetic example tables: python data/make_examples.py

Each is a published formula with changed constants, plus a random error for each sample and a
smaller one for each row. None of it is measured.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import calib

SEED = 2026
EXAMPLES = {
    "viscosity": {
        "model": "udawattha",
        "constants": {"a": 1.4e-10, "b": 0.0016, "c": 0.36},
        "particle": "Al2O3",
        "sizes": (30, 60),
        "header": "mu [mPa s]",
        "absolute": ("mu [Pa s]", 1000),
    },
    "conductivity": {
        "model": "prasher",
        "constants": {"A": 3000, "m": 1.6},
        "particle": "CuO",
        "sizes": (25, 50),
        "header": "k [W/m/K]",
        "absolute": ("k [W/m/K]", 1),
    },
}
SAMPLE_ERROR, SCATTER = 0.04, 0.004


def example(kind: str) -> str:
    spec, rng = EXAMPLES[kind], np.random.default_rng(SEED)
    rows = pd.DataFrame(
        [
            (spec["particle"], "water", size, phi, celsius)
            for size in spec["sizes"]
            for phi in (0.5, 1, 1.5, 2, 3, 4)
            for celsius in (20, 35, 50)
        ],
        columns=["particle", "fluid", "d_p [nm]", "phi [%]", "T [degC]"],
    )
    exact = calib.model(spec["model"]).predict(rows, fix=spec["constants"])
    sample = rows.groupby(["d_p [nm]", "phi [%]"]).ngroup()
    enhancement = (exact["value"] - 1) * (1 + SAMPLE_ERROR * rng.standard_normal(12))[sample]
    ratio = (1 + enhancement) * np.exp(SCATTER * rng.standard_normal(len(rows)))
    column, scale = spec["absolute"]
    rows[spec["header"]] = (scale * ratio * exact[column] / exact["value"]).round(4)
    constants = ", ".join(f"{name} = {value:g}" for name, value in spec["constants"].items())
    return (
        "# SYNTHETIC data from make_examples.py. These are not measurements.\n"
        f"# {spec['model']} with {constants}; sample errors of {100 * SAMPLE_ERROR:g} % of the "
        f"enhancement; scatter of {100 * SCATTER:g} %.\n"
    ) + rows.to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    for name in EXAMPLES:
        Path(__file__).with_name(f"synthetic-{name}.csv").write_bytes(example(name).encode())
