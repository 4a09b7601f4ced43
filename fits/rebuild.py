"""Fit the reference models again: python fits/rebuild.py experimental_data.xlsx

Each is saved beside this script as its next version, without the rows.
"""

import sys
from pathlib import Path

import calib

MODELS = ("corcione", "patel", "vajjha-das", "prasher", "dong-chen")
# Each fit's name, model and options. For a user with no data, no refit is clearly better than
# Patel's published constants, so those stay and only the band is calibrated.
FITS = {f"reference-{model}": (model, {}) for model in MODELS} | {
    "reference-conductivity": ("patel", {"fix": "A,n_k,n_phi,n_T,n_d"})
}
CREDIT = (
    "Fitted to measurements from 19 papers, digitised by Saeel Pai and co-workers (GitHub "
    "OlfaFakhfakh/nanofluids-therm-cond-ml-models, commit 7d47e6e, BSD-3-Clause). "
    "Rebuild with: python fits/rebuild.py experimental_data.xlsx"
)

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    data = calib.read(sys.argv[1], column="phi=phi [1]")
    for name, (model, options) in FITS.items():
        fit = calib.fit(model, data, description=CREDIT, jobs=0, **options)
        fit.save(name, Path(__file__).parent, no_data=True)
        sys.stdout.write(f"{fit.ref}: {fit.to_dict()['metrics']}\n")
