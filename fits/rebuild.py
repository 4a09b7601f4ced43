"""Fit the reference models again: python fits/rebuild.py experimental_data.xlsx

Each is saved beside this script as its next version, without the rows and with fewer draws.
"""

import sys
from dataclasses import replace
from pathlib import Path

import calib
from calib.inference.predictor import draws_for_bands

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
# A band here is nearly all the difference between laboratories, so few draws are enough.
EVERY = 4


def thinned(fit: calib.Fit) -> calib.Fit:
    """It keeps every few of the draws that make its bands. Its intervals are those of them all."""
    artifact = fit._artifact
    if not artifact.free:
        return fit
    chains, length = next(iter(artifact.draws.values())).shape
    kept = draws_for_bands(chains * length)[::EVERY]
    kept = kept[: len(kept) - len(kept) % chains]
    draws = {name: x.ravel()[kept].reshape(chains, -1) for name, x in artifact.draws.items()}
    return calib.Fit(replace(artifact, draws=draws, steps=artifact.steps[::EVERY][: len(kept)]))


def for_others(fit: calib.Fit) -> calib.Fit:
    """A user cannot mend these papers' rows, so those that lie far off become a note."""
    record = fit._artifact.record
    warnings = [warning for warning in record.warnings if warning.code != "outlier"]
    notes = [*record.notes, *(w.message for w in record.warnings if w.code == "outlier")]
    return calib.Fit(fit._artifact.amended(warnings=warnings, notes=notes, routine_notes=notes))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    data = calib.read(sys.argv[1], column="phi=phi [1]")
    for name, (model, options) in FITS.items():
        fit = for_others(
            thinned(calib.fit(model, data, weights="gls", description=CREDIT, jobs=0, **options))
        )
        fit.save(name, Path(__file__).parent, no_data=True)
        sys.stdout.write(f"{fit.ref}: {fit.to_dict()['metrics']}\n")
