"""Exported draws are spread as the bands are."""

import io

import numpy as np
import pandas as pd
import pytest
from conftest import CASES
from synthetic import conditions, measure
from test_coolant import export, fits
from test_export import module_of

import calib

AT = {"T": 305.0, "phi": 0.03}


def assert_like(values, low, high, within=0.1):
    ends = np.quantile(values, [0.025, 0.975])
    assert ends == pytest.approx([low, high], abs=within * (high - low))


def drawn(module, name, **inputs):
    return module[f"{name}_with"](pd.DataFrame(module["DRAWS"]), **inputs)


@pytest.mark.slow
def test_least_squares_draws_of_a_line_have_its_covariance():
    x = np.arange(1.0, 201)
    y = 2 * x + np.random.default_rng(1).normal(0, 0.5, 200)
    text = calib.fit("y = a*x + b", {"x": x, "y": y}, method="lsq").export("csv", draws=3000)
    draws, (best, covariance) = (
        pd.read_csv(io.StringIO(text))[["a", "b"]],
        np.polyfit(x, y, 1, cov=True),
    )
    np.testing.assert_allclose(draws.cov(), covariance, rtol=0.1)
    assert (np.abs(draws.mean() - best) < 0.1 * np.sqrt(np.diag(covariance))).all()


@pytest.mark.parametrize("no_data", [False, True])
@pytest.mark.slow
def test_draws_follow_a_bent_ridge(no_data):
    """Over so few kelvin A and B are almost one parameter, and plain normal draws of them would
    give viscosities of either sign."""
    T = np.linspace(300, 306, 12)
    mu = 2e-6 * np.exp(1800 / T + np.random.default_rng(0).normal(0, 0.01, 12))
    fit = calib.fit("y = A*exp(B/x)", {"x": T, "y": mu}, method="lsq").save("f", no_data=no_data)
    band = fit.predict(x=303.0).iloc[0]
    assert_like(
        drawn(module_of(fit.export("python", draws=600)), "ratio", x=303.0),
        band["low"],
        band["high"],
    )


@pytest.mark.parametrize("model", ["prasher", "corcione", "dong-chen"])
@pytest.mark.slow
def test_least_squares_draws_on_real_rows(model, papers):
    rows = papers[papers["study"] == "Esfe, Afrand"]
    fit = calib.fit(model, rows, method="lsq")
    at = {"T": 310.0, "phi": 0.015}
    band = fit.predict(**at).iloc[0]
    module = module_of(fit.export("python", draws=600, solver=True))
    assert_like(drawn(module, "ratio", **at), band["low"], band["high"], 0.15)


@pytest.mark.parametrize("method", ["lsq", "mcmc"])
@pytest.mark.slow
def test_with_the_batch_they_are_new_measurements(method):
    rows = measure("udawattha", conditions(), sample=0.1, scatter=0.001)
    fit = calib.fit("udawattha", rows, method=method)
    band, at = fit.predict(**AT, d_p=4e-8).iloc[0], {"d_p": "40 nm"}
    without, module = (
        module_of(fit.export("python", draws=1500, batch=batch, set=at)) for batch in (False, True)
    )
    assert_like(drawn(without, "ratio", **AT), band["low"], band["high"])
    assert_like(drawn(module, "ratio", **AT), band["new_low"], band["new_high"])
    assert module["ratio"](**AT) == without["ratio"](**AT)
    assert (drawn(module, "ratio", T=305.0, phi=0.0) == 1).all()


def test_a_batch_has_a_slope_of_its_own():
    """It is 20 % of the enhancement in 15 K, about the middle of 15 to 55 °C."""
    fix = {"sd_slope": 0.2, "sd_sample": 1e-4, "sd_offset": 1e-5, "sigma": 1e-5}
    rows = measure("patel", conditions(), scatter=0)
    fit = calib.fit("patel", rows, method="lsq", fix=fix, discrepancy="none")
    module = module_of(fit.export("python", draws=500, batch=True, set={"d_p": "45 nm"}))
    for celsius, distance in ((20, 1), (35, 0), (55, 4 / 3)):
        at = {"T": 273.15 + celsius, "phi": 0.02}
        expected = 0.2 * distance * (1 - 1 / module["ratio"](**at))
        spread = np.log(drawn(module, "ratio", **at)).std()
        assert spread == pytest.approx(expected, rel=0.15, abs=0.005)


@pytest.mark.slow
def test_a_new_laboratory_counts_as_part_of_the_batch(study_rows):
    fit = calib.fit("prasher", study_rows, method="lsq")
    module = module_of(fit.export("python", draws=800, batch=True, set={"d_p": "40 nm"}))
    band = fit.predict(**AT, d_p=4e-8).iloc[0]
    assert_like(drawn(module, "ratio", **AT), band["new_low"], band["new_high"], 0.12)


@pytest.mark.slow
def test_a_coolants_draws_cover_each_fit():
    module = module_of(export("python", draws=800, batch=True, corrected=True))
    both = [drawn(module, name, **AT) for name in ("viscosity", "conductivity")]
    assert abs(np.corrcoef(both)[0, 1]) < 0.15
    band = fits()[1].predict(**AT).iloc[0]
    assert_like(both[1], band["k_new_low [W/m/K]"], band["k_new_high [W/m/K]"], 0.15)
    assert "conductivity_batch_scale" in export("csv", draws=2, batch=True).splitlines()[0]


def test_draws_that_a_bound_cuts_short_say_so():
    rows = {"x": [1, 2, 3, 4, 5], "y": [1.9, 4.1, 5.8, 8.2, 9.9]}
    fits = (calib.fit("y = a*x", rows, method="lsq", bounds={"a": (low, 9)}) for low in (0, 2))
    free, bounded = (fit.export("python", draws=200) for fit in fits)
    assert "rough-draws" in bounded and "rough-draws" not in free
    assert min(draw["a"] for draw in module_of(bounded)["DRAWS"]) == 2


def test_nothing_to_draw_from():
    with pytest.raises(calib.InputError, match="no fitted coefficients"):
        fits()[1].export("csv", draws=5)
    loose = calib.fit("y = a*b*x", CASES / "y-err.csv", method="lsq")
    with pytest.raises(calib.InputError, match="do not determine a and b"):
        loose.export("csv", draws=5)
