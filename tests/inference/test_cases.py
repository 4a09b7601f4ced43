"""Ordinary uses of bounds, priors and replicates, on the synthetic tables of tests/cases."""

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, parameters_of, warnings_of
from synthetic import conditions, measure

import calib

METHODS = pytest.mark.parametrize("method", ["lsq", "mcmc"])


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize(
    ("options", "amplitude"),
    [({"bounds": "m=2:3"}, 13_800), ({"prior": "m=normal(1.8,0.0001)"}, 6420)],
)
def test_the_amplitude_follows_a_constrained_exponent(options, amplitude, method):
    fit = calib.fit("prasher", CASES / "prasher.csv", method=method, **options)
    entry = parameters_of(fit)["A"]
    assert entry["low"] < entry["value"] == pytest.approx(amplitude, rel=0.02)
    assert entry["high"] > amplitude and fit.to_dict()["diagnostics"]["converged"]
    assert (
        abs(fit.to_dict()["metrics"]["bias_percent"]) < 0.5 * fit.to_dict()["metrics"]["md_percent"]
    )
    if "bounds" in options:
        assert "counts as fixed" in warnings_of(fit)["on-bound"]


@pytest.mark.parametrize(("method", "sd"), [("lsq", 0.05), ("mcmc", 0.05), ("lsq", 0.1)])
def test_a_prior_on_the_packing_limit(method, sd):
    prior = f"phi_m=normal(0.6,{sd})"
    fit = calib.fit("krieger-dougherty", CASES / "kd-steep.csv", prior=prior, method=method)
    entry = parameters_of(fit)["eta"]
    fixed = calib.fit("krieger-dougherty", CASES / "kd-steep.csv", fix="phi_m=0.6", method="lsq")
    assert entry["value"] == pytest.approx(fixed.coefficients["eta"], abs=0.1)
    # The rows were made with eta = 6. The ends are those of the likelihood with dense matrices.
    assert (entry["low"], entry["high"]) == pytest.approx((5.5, 7.9), abs=0.25)


@pytest.mark.parametrize(("sd", "prevails"), [(0.03, True), (0.05, True), (0.1, False)])
def test_rows_and_a_prior_that_disagree_get_the_likelier_of_their_two_optima(sd, prevails):
    """Against a scan over phi_m. For independent rows, eta and the scatter have closed forms."""
    rows = pd.read_csv(CASES / "kd-steep.csv")
    limits = np.geomspace(0.041, 1, 20_000)[:, None]
    shapes, y = -limits * np.log(1 - rows["phi [1]"].values / limits), np.log(rows["mu_r"].values)
    squares = y @ y - (shapes @ y) ** 2 / (shapes**2).sum(axis=1)
    best = limits[np.argmin(len(y) * np.log(squares) + ((limits[:, 0] - 0.6) / sd) ** 2), 0]
    assert (best > 0.5) == prevails
    options = {"prior": f"phi_m=normal(0.6,{sd})", "group": "none", "method": "lsq"}
    fit = calib.fit("krieger-dougherty", rows, **options)
    assert fit.coefficients["phi_m"] == pytest.approx(best, rel=0.01)


@pytest.mark.slow
@METHODS
def test_triplicates_are_as_their_means(method):
    readings, means = (
        calib.fit("prasher", CASES / f"{name}.csv", method=method)
        for name in ("triplicates", "triplicate-means")
    )
    assert "poor-fit" not in warnings_of(readings)
    assert readings.to_dict()["verdict"]["grade"] == means.to_dict()["verdict"]["grade"] == "good"
    points = pd.read_csv(CASES / "triplicate-means.csv").drop(columns="k_r")
    one, other = (fit.predict(points).eval("best_high - best_low") for fit in (readings, means))
    np.testing.assert_allclose(one, other, rtol=0.15)


@pytest.mark.parametrize("model", ["prasher", "k_r = 1 + a*phi^b*T^c"])
def test_an_error_that_replicates_share_is_no_misfit_and_is_told_from_the_scatter(model):
    rng, grid = np.random.default_rng(0), conditions(np.linspace(1, 4, 7), (40,), range(20, 60, 5))
    exact = measure("prasher", grid, scatter=0)["k_r"]
    if model != "prasher":
        exact = 1 + 1e-3 * grid["phi [%]"] * grid["T [degC]"]
    rows = grid.assign(k_r=exact * rng.lognormal(0, 0.005, 56)).loc[grid.index.repeat(3)]
    rows["k_r"] *= rng.lognormal(0, 0.001, 168)
    rows["T [degC]"] = rows["T [degC]"] + rng.uniform(-0.05, 0.05, 168)
    assert "poor-fit" not in warnings_of(calib.fit(model, rows, method="lsq"))
    fit = calib.fit(model, rows, method="lsq", group="auto", noise="relative")
    noise = fit.to_dict()["noise"]
    assert (noise["sigma"], noise["terms"]["setting"]) == pytest.approx((0.001, 0.005), rel=0.25)
    drawn = np.log(fit.sample(rows.iloc[[0, 0, 3], :-1], 8000))
    assert np.std(drawn[:, 0] - drawn[:, 1]) == pytest.approx(0.001 * 2**0.5, rel=0.25)
    assert np.std(drawn[:, 0] - drawn[:, 2]) == pytest.approx(0.0051 * 2**0.5, rel=0.25)


@pytest.mark.slow
@METHODS
def test_a_table_pasted_twice_is_no_surer_than_once(method):
    rows = pd.read_csv(CASES / "prasher.csv")
    once, twice = (calib.fit("prasher", pd.concat([rows] * n), method=method) for n in (1, 2))
    assert "duplicate-rows" in warnings_of(twice) and "poor-fit" not in warnings_of(twice)
    assert twice.to_dict()["diagnostics"]["converged"]
    assert parameters_of(twice)["m"]["sd"] == pytest.approx(
        parameters_of(once)["m"]["sd"], rel=0.15
    )


@METHODS
def test_an_undetermined_packing_limit_leaves_eta_its_whole_interval(method):
    found = parameters_of(calib.fit("krieger-dougherty", CASES / "kd-dilute.csv", method=method))
    assert not found["phi_m"]["identified"]
    assert (found["eta"]["low"], found["eta"]["high"]) == pytest.approx((6.12, 7.02), abs=0.15)


def test_bands_and_draws_follow_a_skewed_posterior():
    fit = calib.fit("krieger-dougherty", CASES / "kd-dilute.csv")
    at = {"phi": "12 %", "T": "300 K"}
    row, posterior = fit.predict(set=at).iloc[0], fit.to_arviz().posterior
    phi_m, eta = (posterior[name].values.ravel() for name in ("phi_m", "eta"))
    with np.errstate(invalid="ignore"):
        curves = np.nan_to_num((1 - 0.12 / phi_m) ** (-eta * phi_m), nan=np.inf)
    assert np.mean(curves < row["low"]) == pytest.approx(0.025, abs=0.01)
    assert np.mean(curves > row["high"]) == pytest.approx(0.025, abs=0.01)
    assert row["new_low"] < row["low"] and row["high"] < row["new_high"]
    drawn = fit.sample(set=at, n=20_000)
    assert row["new_high"] / np.median(drawn) > 1.05 * np.median(drawn) / row["new_low"]
    assert np.mean(drawn < row["new_low"]) == pytest.approx(0.025, abs=0.015)
    assert np.mean(drawn > row["new_high"]) == pytest.approx(0.025, abs=0.015)


def falling_with_temperature():
    """Synthetic. Prasher's term can only rise with T, so any m above 0 is too much."""
    rows = conditions((0.2, 0.6, 1, 1.5, 2), (21,), (15, 25, 35), particle=("TiO2",))
    enhancement = (0.022 + 0.027 * rows["phi [%]"]) * (1 - 0.012 * (rows["T [degC]"] - 15))
    return rows.assign(k_r=(1 + enhancement) * np.random.default_rng(0).lognormal(0, 0.002, 15))


def assert_as_if_fixed(model, rows, name, bounds):
    bounded = calib.fit(model, rows, bounds={name: bounds}, method="lsq")
    fixed = calib.fit(model, rows, fix={name: bounds[0]}, method="lsq")
    assert bounded.coefficients[name] == bounds[0]
    one, other = (fit.predict()["value"] for fit in (bounded, fixed))
    np.testing.assert_allclose(one, other, rtol=0.005)


@pytest.mark.parametrize("bounds", [(1.5, 2.5), (2, 3), (2.6, 8)])
def test_a_fit_does_not_leave_its_bound_to_switch_its_term_off(bounds):
    assert_as_if_fixed("prasher", falling_with_temperature(), "m", bounds)


@pytest.mark.parametrize(
    ("study", "model", "name", "bounds"),
    [("Duang, Wong", "prasher", "m", (2, 3)), ("Hussein et al", "chon", "n_Re", (1.5, 3))],
)
def test_a_fit_to_real_rows_does_not_leave_its_bound(papers, study, model, name, bounds):
    assert_as_if_fixed(model, papers[papers["study"] == study], name, bounds)
