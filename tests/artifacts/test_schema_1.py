"""Fits saved by the first release. The fixtures, all synthetic, are never regenerated."""

import json

import numpy as np
import pytest
from conftest import ROOT, parameters_of, warnings_of
from synthetic import conditions, measure

import calib

FIXTURES = ROOT / "tests/fixtures"
FROZEN = FIXTURES / "schema-1"
# What that release predicted from each.
RELEASED = json.loads((FIXTURES / "schema-1-kinds/predictions.json").read_text())
POINT = {"phi": "2 %", "T": "30 degC", "d_p": "40 nm"}


def load(name):
    return calib.load(name if "@" in name else FIXTURES / name)


def test_frozen_schema_1_fit_opens_whole():
    """The fixture is never regenerated. The expected value is Udawattha's formula, typed anew."""
    fit = calib.load(FROZEN)
    a, b, c = (fit.coefficients[name] for name in "abc")
    speed = np.sqrt(18 * 1.380649e-23 * 303.15 / (np.pi * 3990 * 40e-9**3))
    w = 3990 * speed * 40e-9 / (72 * (np.pi / 0.12) ** (1 / 3))
    expected = 1 + 0.05 * 1.05**3 + w / (303.15 * a * 0.02 ** (-b * 303.15 - c))
    row = fit.predict(set=POINT).iloc[0]
    assert row["low"] < row["value"] == pytest.approx(expected, rel=1e-12)
    assert fit.verify(refit=True)["ok"] and len(fit.predict()) == 36
    assert set(fit.to_arviz().posterior.data_vars) == {"a", "b", "c", "sigma", "sd_sample"}


@pytest.mark.parametrize("name", RELEASED)
def test_it_predicts_as_it_did(name):
    for fit in (load(name), calib.load(load(name).save("copy").path)):
        band = fit.predict(RELEASED[name]["points"])
        for column, expected in RELEASED[name]["bands"].items():
            np.testing.assert_allclose(band[column], expected, rtol=1e-9, err_msg=column)
        np.testing.assert_array_equal(band["best"], band["value"])


@pytest.mark.parametrize("name", RELEASED)
def test_it_verifies_exports_draws_and_suggests(name):
    fit = load(name)
    assert fit.verify()["ok"] and not fit.verify()["warnings"]
    assert json.loads(fit.export("json"))["parameters"] == parameters_of(fit)
    ranges = {"particle": "CuO", "fluid": "water"} if "@" in name else {}
    assert fit.plot().axes
    assert 0 < fit.suggest(count=1, range=ranges)["suggestions"][0]["remaining"] < 1


def test_a_refit_says_that_the_method_has_changed(run):
    outcome = run("verify", FIXTURES / "schema-1-kinds/studies", "--refit")
    assert "is intact" in outcome.out and "method has changed" in outcome.err
    assert "damaged" not in outcome.out + outcome.err


def test_with_its_rows_it_updates_to_the_present_method():
    child = calib.load(FROZEN).update(measure("udawattha", conditions((2.5,), (45,))), method="lsq")
    assert child.to_dict()["n"] == 41 and "discrepancy" in child.to_dict()["noise"]["terms"]


def test_without_its_rows_its_intervals_carry_over():
    """One row that says nothing leaves them as they were, though they had heavy tails."""
    rows = {"x": [2], "y": [5.7], "batch": [7], "uncertainty": [1e3]}
    parent = load("schema-1-kinds/batches").save("bare", no_data=True)
    before, after = parameters_of(parent), parameters_of(parent.update(rows))
    for name in "an":
        assert after[name]["value"] == pytest.approx(before[name]["value"], rel=1e-4)
        width = before[name]["high"] - before[name]["low"]
        assert width <= after[name]["high"] - after[name]["low"] < 1.3 * width


def test_without_its_rows_a_second_study_still_brings_a_study_effect():
    parent = load("schema-1-kinds/offset")
    new = measure("krieger-dougherty", conditions((10, 20, 30), (40,)))
    same, other = (parameters_of(parent.update(new, set=s))["eta"] for s in ([], "study=B"))
    assert other["sd"] > 2 * same["sd"]


def test_a_reference_fit_keeps_its_count_of_studies():
    new = measure("prasher", conditions((1, 2), (40,), (30,)))
    child = calib.load("reference-prasher@1").update(new, method="lsq")
    assert "few-groups" not in warnings_of(child) and "groups-disagree" in warnings_of(child)
