"""Fits to rows that the formula does not describe."""

import re

import numpy as np
import pytest
from conftest import parameters_of, warnings_of
from other_models import trial
from synthetic import HEADLINE, conditions, conditions_for, measure

import calib

METHODS = pytest.mark.parametrize("method", ["lsq", "mcmc"])
GRID = conditions((0.25, 0.5, 1, 1.5, 2, 3, 4, 5), (40,), (20, 30, 40, 50))


def bent(rows, seed=0, sample=0.02):
    """Synthetic: an enhancement that rises as the root of phi, which Prasher cannot follow."""
    constants = {"A": 0.3, "n_k": 0.273, "n_phi": 0.5, "n_T": 0.6, "n_d": 0.234}
    return measure("patel", rows, constants, seed, scatter=0.003 * bool(sample), sample=sample)


@pytest.fixture(scope="module")
def poor():
    return calib.fit("prasher", bent(GRID), method="lsq")


def test_coefficients_describe_the_rows_and_best_adds_what_they_miss(poor):
    plain = calib.fit("prasher", bent(GRID), method="lsq", group="none")
    assert poor.to_dict()["metrics"]["md_percent"] < 1.05 * plain.to_dict()["metrics"]["md_percent"]
    points = conditions((0.35, 1.2, 2.5, 4.5), (40,), (25, 45))
    band, truth = poor.predict(points), bent(points, sample=0)["k_r"]
    assert (
        np.abs(band["best"] / truth - 1).max()
        < 0.01
        < 0.03
        < np.abs(band["value"] / truth - 1).max()
    )
    assert truth.between(band["new_low"], band["new_high"]).all()
    exported = calib.model("prasher").predict(points, fix=poor.coefficients)["value"]
    np.testing.assert_allclose(band["value"], exported, rtol=1e-12)
    assert band.filter(like="share_").sum(axis=1).tolist() == pytest.approx([1] * 8)


@pytest.mark.parametrize(
    "away", [{"phi [%]": [5, 6.5, 9]}, {"T [degC]": [50, 65, 85]}, {"d_p [nm]": [40, 55, 100]}]
)
def test_bands_grow_away_from_the_data(away, poor):
    band = poor.predict(conditions((2,), (40,), (30,) * 3).assign(**away))
    assert (np.diff(np.log(band["best_high"] / band["best_low"])) > 0).all()


def test_far_from_every_row_the_whole_discrepancy_is_unknown():
    x = np.linspace(0, 1, 20)
    rows, fix = {"x": x, "y": np.sin(3 * x)}, {"a": 0, "sd_discrepancy": 2, "sigma": 0.1}
    fit = calib.fit("y = a*x", rows, method="lsq", discrepancy="auto", fix=fix)
    far = fit.predict({"x": [30]}).iloc[0]
    assert (far["best"], far["best_high"]) == pytest.approx((0, 1.96 * 2), abs=0.01)


def test_past_the_densest_sample_even_a_perfect_fit_is_unsure():
    """The ratio is exp(3 phi), so ln(ratio) at 36 % is 1.08, and (0.36 - 0.2)/0.64 is a quarter."""
    phi = np.linspace(0.02, 0.2, 200)
    model = calib.model("mu_r = exp(a*phi)", parameters={"a": 3})
    rows = {"phi [1]": phi, "mu_r": np.exp(3 * phi)}
    fit = calib.fit(model, rows, method="lsq", fix={"a": 3, "sd_discrepancy": 1e-6})
    band = fit.predict({"phi [1]": [0.2, 0.36]})
    widths = np.log(band["best_high"] / band["best"]).tolist()
    assert widths == pytest.approx([0, 1.96 * 1.08 / 4], abs=0.06)


def test_another_material_is_less_certain_and_no_particles_are_the_base_fluid(poor):
    band = poor.predict(conditions((2,), (40,), (30,), particle=("Al2O3", "CuO")))
    widths = np.log(band["best_high"] / band["best_low"])
    assert widths[1] > 3 * widths[0]
    assert poor.predict(conditions((0,), (40,), (30,)))["best"][0] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("options", [{"discrepancy": "none"}, {"group": "none"}])
def test_without_a_discrepancy_best_is_the_formula(options):
    fit = calib.fit("prasher", bent(GRID), method="lsq", **options)
    band = fit.predict(GRID)
    for own, best in (("value", "best"), ("low", "best_low"), ("high", "best_high")):
        np.testing.assert_array_equal(band[own], band[best])
    assert "--discrepancy auto" in warnings_of(fit)["poor-fit"]


def test_poor_fit_comes_first_and_says_how_much_and_where(run, poor):
    bent(GRID).to_csv("bent.csv", index=False)
    printed = run("fit", "prasher", "bent.csv", "--method", "lsq").out.splitlines()
    assert printed[2].startswith("poor-fit: The formula deviates systematically")
    exact = np.log(bent(GRID, sample=0)["k_r"] / poor.predict(GRID)["value"])
    message = warnings_of(poor)["poor-fit"]
    size, place, miss, side = re.search(
        r"by (\S+) %, which is \S+ times what chance.*row (\d+)\).* (\S+) % too (\w+)", message
    ).groups()
    assert float(size) == pytest.approx(100 * np.sqrt(np.mean(exact**2)), rel=0.15)
    assert float(miss) == pytest.approx(100 * exact.abs().max(), rel=0.2)
    assert float(miss) * {"low": 1, "high": -1}[side] == pytest.approx(
        100 * exact[int(place)], rel=0.2
    )
    assert f"T = {GRID['T [degC]'][int(place)]} °C" in message
    page = poor.report()
    assert page.index("deviates systematically") < page.index("The published constants")
    assert "poor-fit" in warnings_of(poor.predict(GRID))
    assert "poor-fit" in poor.export("c")


def test_the_corrected_curve_is_drawn_only_where_it_differs(poor, viscosity_fit):
    for fit, drawn in ((poor, True), (viscosity_fit, False)):
        labels = {line.get_label() for axes in fit.plot(curves="all").axes for line in axes.lines}
        assert "Refit" in labels and ("Corrected" in labels) == drawn


@METHODS
def test_a_typed_formula_is_checked_and_can_be_corrected(method):
    x = np.linspace(0, 10, 40)
    rows = {"x": x, "y": 1 + x + 0.05 * x**2 + 0.1 * np.random.default_rng(0).standard_normal(40)}
    message = warnings_of(calib.fit("y = a + b*x", rows, method=method))["poor-fit"]
    assert "x = 0 " in message or "x = 10 " in message
    assert "poor-fit" not in warnings_of(calib.fit("y = a + b*x + c*x^2", rows, method=method))
    fit = calib.fit("y = a + b*x", rows, method=method, discrepancy="auto")
    slope, intercept = np.polyfit(x, rows["y"], 1)
    assert fit.coefficients == pytest.approx({"a": intercept, "b": slope}, abs=0.01)
    np.testing.assert_allclose(fit.predict({"x": x})["best"], 1 + x + 0.05 * x**2, atol=0.15)


@pytest.mark.parametrize("model", HEADLINE)
def test_a_true_model_with_sample_errors_is_not_called_poor(model):
    for seed, group in enumerate(("auto", "auto", "none")):
        rows = measure(model, conditions_for(model), seed=seed, sample=0.08)
        assert "poor-fit" not in warnings_of(calib.fit(model, rows, method="lsq", group=group))


def test_a_condition_that_the_formula_lacks_still_corrects_it():
    fit = calib.fit("einstein", measure("udawattha", conditions(sizes=(30,))), method="lsq")
    points = conditions((3,), (30,), (15, 55))
    truth = measure("udawattha", points, scatter=0)["mu_r"]
    np.testing.assert_allclose(fit.predict(points)["best"], truth, rtol=0.006)
    vague = fit.predict({"phi [%]": [3]})
    assert vague["new_low"][0] < truth.min() < vague["best"][0] < truth.max() < vague["new_high"][0]
    assert any("depends on T" in note for note in vague.attrs["notes"])


@pytest.mark.slow
def test_bands_hold_for_rows_from_other_models():
    """The quick version of benchmarks/other_models.py."""
    pairs = (("udawattha", "einstein"), ("krieger-dougherty", "batchelor"), ("prasher", "patel"))
    for true, fitted in pairs:
        held = np.mean([trial((true, fitted, seed))["new sample"][0] for seed in range(6)])
        assert held >= 0.9, (true, fitted)


@pytest.mark.slow
def test_both_methods_give_the_same_curves_and_like_bands(poor):
    """One run's Monte Carlo error is over 1 % of the band's width, so twelve are averaged."""
    runs = [calib.fit("prasher", bent(GRID), seed=seed) for seed in range(12)]
    bands, other = [run.predict(GRID) for run in runs], poor.predict(GRID)
    for one in bands:
        np.testing.assert_allclose(one[["value", "best"]], other[["value", "best"]], rtol=1e-9)
    for end in ("new_low", "new_high"):
        mean = np.mean([one[end] for one in bands], axis=0)
        assert (abs(mean - other[end]) < 0.04 * (other["new_high"] - other["new_low"])).all()
    for name in ("A", "m"):
        quick, full = parameters_of(poor)[name], parameters_of(runs[0])[name]
        ends = pytest.approx(
            [quick["low"], quick["high"]], abs=0.15 * (quick["high"] - quick["low"])
        )
        assert [full["low"], full["high"]] == ends


def test_several_studies_are_sampled_as_linearised():
    grid = conditions((1, 2, 4), (25, 60), (20, 35, 50), study=("A", "B"))
    rows = measure("prasher", grid, sample=0.04, study=0.2)
    quick = parameters_of(calib.fit("prasher", rows, method="lsq"))["m"]
    large = parameters_of(calib.fit("prasher", rows))["m"]
    ends = pytest.approx([quick["low"], quick["high"]], abs=0.08 * (quick["high"] - quick["low"]))
    assert [large["low"], large["high"]] == ends


@METHODS
def test_prasher_follows_esfe_and_afrand(method, papers):
    rows = papers[papers["study"] == "Esfe, Afrand"]
    fit = calib.fit("prasher", rows, method=method)
    plain = calib.fit("prasher", rows, method="lsq", group="none").to_dict()["metrics"]
    assert fit.to_dict()["metrics"]["r2"] > plain["r2"] - 0.01 > 0.7
    assert "poor-fit" in warnings_of(fit)
    np.testing.assert_allclose(fit.predict(rows)["best"], rows["k_r [1]"], rtol=0.02)


@pytest.mark.slow
def test_patel_on_one_real_material_keeps_its_published_exponents(papers):
    for _, rows in papers.groupby(["study", "particle", "fluid"]):
        if len(rows) >= 15:
            assert calib.fit("patel", rows, method="lsq").coefficients["n_k"] == 0.273
