"""Fits saved in schemas 2 to 4. The fixtures, all synthetic, are never regenerated."""

import json

import numpy as np
import pytest
from conftest import ROOT

import calib
from calib.api import predictions

FIXTURES = ROOT / "tests/fixtures"
# What each predicted when it was saved.
SAVED = {
    f"{schema}/{name}": saved
    for schema in ("schema-2", "schema-3", "schema-4")
    for name, saved in json.loads((FIXTURES / schema / "predictions.json").read_text()).items()
}


@pytest.mark.parametrize("name", SAVED)
def test_it_opens_and_predicts_as_it_did(name):
    fit = calib.load(FIXTURES / name)
    assert fit.verify()["ok"]
    band = fit.predict(SAVED[name]["points"])
    for column, expected in SAVED[name]["bands"].items():
        np.testing.assert_allclose(band[column], expected, rtol=1e-6, err_msg=column)


@pytest.mark.parametrize("name", [name for name in SAVED if "absolute" in SAVED[name]])
def test_its_base_fluids_are_as_they_were(name):
    saved, fit = SAVED[name], calib.load(FIXTURES / name)
    found = predictions.from_fit(fit._artifact, saved["points"], {}).absolute
    for column, expected in saved["absolute"].items():
        np.testing.assert_allclose(found[column], expected, rtol=1e-6, err_msg=column)
