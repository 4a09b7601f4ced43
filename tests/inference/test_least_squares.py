"""The default coefficients are plain least squares, and their intervals survive another sample.

The tables are synthetic, except where a paper is named.
"""

import tomllib

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, ROOT, parameters_of, refused, warnings_of
from interval_coverage import data_for
from scipy import optimize, stats
from synthetic import conditions, measure

import calib
from calib.artifacts.summaries import scales_by_place

METHODS = pytest.mark.parametrize("method", ["lsq", pytest.param("mcmc", marks=pytest.mark.slow)])
ONE_MATERIAL = ["n_k", "n_d"]
TWO_LABS, MENDED = CASES / "two-labs.csv", CASES / "mended.csv"


def metrics_of(fit):
    return fit.to_dict()["metrics"]


def patel_by_scipy(rows, weights=1.0):
    """A, n_phi and n_T. The factor of the other two exponents is read off the published model."""
    at, fix = rows.drop(columns="k_r"), {"A": 1, "n_phi": 0, "n_T": 0}
    rest = calib.model("patel").predict(at, fix=fix)["value"].values - 1
    phi, warmth = rows["phi [%]"].values / 100, rows["T [degC]"].values / 20

    def residuals(p):
        curve = 1 + p[0] * rest * phi ** p[1] * warmth ** p[2]
        return np.sqrt(weights) * np.log(curve / rows["k_r"].values)

    found = optimize.least_squares(residuals, [0.2, 0.5, 0.5], xtol=1e-14, ftol=1e-14, gtol=1e-14)
    return dict(zip(("A", "n_phi", "n_T"), found.x, strict=True))


def assert_coefficients(fit, expected):
    assert {name: fit.coefficients[name] for name in expected} == pytest.approx(expected, rel=1e-5)


@METHODS
def test_with_one_study_they_are_scipys(method):
    rows = pd.read_csv(MENDED)
    fit = calib.fit("patel", rows, method=method)
    assert_coefficients(fit, patel_by_scipy(rows))
    assert metrics_of(fit)["r2"] == pytest.approx(0.955, abs=0.001)
    assert fit.to_dict()["weights"] == "equal" and "Weights" not in fit.summary()


@pytest.mark.parametrize("options", [{}, {"discrepancy": "none"}, {"group": "batch"}])
def test_replicates_and_a_users_own_groups_leave_every_row_its_weight(options):
    rows = pd.read_csv(MENDED)
    again = rows[rows["phi [%]"] == 3].assign(k_r=lambda some: some["k_r"] + 0.003)
    rows = pd.concat([rows, again], ignore_index=True)
    batches = rows.assign(batch=np.digitize(rows["phi [%]"], [0.15, 0.3, 1.2, 2.5]))
    fit = calib.fit("patel", batches, method="lsq", fix=ONE_MATERIAL, **options)
    assert_coefficients(fit, patel_by_scipy(rows))


def test_stated_uncertainties_are_the_weights_where_they_are_the_whole_noise():
    rows = pd.read_csv(MENDED)
    shares = np.random.default_rng(0).uniform(0.001, 0.01, len(rows))
    stated = rows.assign(uncertainty=shares * rows["k_r"])
    fit = calib.fit("patel", stated, method="lsq", noise="stated", group="auto", fix=ONE_MATERIAL)
    at = rows.drop(columns="k_r")
    rest = calib.model("patel").predict(at, fix={"A": 1, "n_phi": 0, "n_T": 0})["value"] - 1

    def curve(_, a, b, c):
        return 1 + a * rest * (rows["phi [%]"] / 100) ** b * (rows["T [degC]"] / 20) ** c

    found = optimize.curve_fit(curve, 0, rows["k_r"], [0.2, 0.5, 0.5], stated["uncertainty"])[0]
    assert_coefficients(fit, dict(zip(("A", "n_phi", "n_T"), found, strict=True)))


@METHODS
def test_several_studies_count_equally_and_the_output_says_so(method):
    rows = pd.read_csv(TWO_LABS)
    fit = calib.fit("patel", rows, method=method, fix=ONE_MATERIAL)
    sizes = rows.groupby("study")["k_r"].transform("size").values
    assert len(set(sizes)) == 2
    assert_coefficients(fit, patel_by_scipy(rows, 1 / sizes))
    assert "each of the 2 studies counts equally" in fit.summary()
    assert not any("gls" in note for note in fit.to_dict()["notes"])


def test_two_laboratories_do_not_pull_the_formula_away_from_both():
    default, unweighted, generalised = (
        metrics_of(calib.fit("patel", TWO_LABS, method="lsq", **options))
        for options in ({}, {"group": "none"}, {"weights": "gls"})
    )
    assert default["md_percent"] == pytest.approx(unweighted["md_percent"], abs=0.1)
    assert default["md_percent"] < 1.1 and generalised["md_percent"] > 3


@pytest.mark.parametrize("model", ["patel", "corcione"])
def test_a_misfit_is_that_of_the_reported_formula(model):
    """These rows have next to no random error, so the misfit is nearly all of the residuals."""
    fit = calib.fit(model, TWO_LABS, method="lsq")
    missed = np.sqrt(np.mean(fit.residuals()["deviation_percent"] ** 2))
    assert 0.9 * missed < fit._artifact.record.residuals.misfit_percent < missed


def test_the_nanofluid_shows_an_oils_curve_where_its_own_two_rows_do_not():
    """The oil follows the VFT law, so Arrhenius's through its ends is far off between them."""
    rows = conditions((0, 1, 2, 3, 4), (40,), (20, 35, 50, 65, 80), fluid=("my oil",))
    rows = rows[(rows["phi [%]"] > 0) | rows["T [degC]"].isin((20, 80))]
    oil = 0.05 * np.exp(1000 / (rows["T [degC]"] + 273.15 - 170))
    scatter = np.random.default_rng(0).lognormal(0, 0.002, len(rows))
    rows = rows.assign(**{"mu [mPa s]": oil * (1 + 0.06 * rows["phi [%]"]) * scatter})
    fit = calib.fit("einstein", rows, method="lsq")
    assert fit.coefficients["eta"] == pytest.approx(6, abs=0.2)


def test_a_robust_fit_discounts_a_slip_but_not_a_whole_sample():
    rows = pd.read_csv(MENDED)
    rows.loc[rows["phi [%]"] == 1, "k_r"] *= 1.08
    slipped = rows.assign(k_r=rows["k_r"] * np.where(rows.index == 52, 1.2, 1))
    fit = calib.fit("patel", slipped, method="lsq", robust=True, fix=ONE_MATERIAL)
    discounted = [int(place.removeprefix("row ")) for place in fit.to_dict()["discounted"]]
    assert 52 in discounted and (rows["phi [%]"][discounted] != 1).all()
    for name, value in patel_by_scipy(rows).items():
        entry = parameters_of(fit)[name]
        assert entry["value"] == pytest.approx(value, abs=0.2 * entry["sd"])


def test_a_note_offers_generalised_least_squares_for_many_studies(study_rows):
    notes = {
        weights: " ".join(
            calib.fit("dong-chen", study_rows, method="lsq", weights=weights).to_dict()["notes"]
        )
        for weights in ("equal", "gls")
    }
    assert "Each of the 8 studies counts equally" in notes["equal"] and "gls" in notes["equal"]
    assert "equally" not in notes["gls"] and "gls" not in notes["gls"]


def test_a_fit_records_its_weights_and_what_follows_it_keeps_them(run):
    rows = pd.read_csv(MENDED)
    rows[:42].to_csv("first.csv", index=False)
    run("fit", "patel", "first.csv", "--weights", "gls", "--method", "lsq", "--name", "f")
    assert "generalised least squares" in run("show", "f").out
    parent = calib.load("f")
    assert not parent.verify(refit=True)["warnings"]
    assert tomllib.loads(parent.export("settings"))["weights"] == "gls"
    for chosen, weights in (({}, "gls"), ({"weights": "equal"}, "equal")):
        child, whole = (
            parent.update(rows[42:], **chosen),
            calib.fit("patel", rows, weights=weights, method="lsq"),
        )
        assert child.to_dict()["weights"] == weights
        assert child.coefficients == pytest.approx(whole.coefficients, rel=1e-4)
    with refused("weights cannot be changed"):
        parent.save("bare", no_data=True).update(rows[42:], weights="equal")


@pytest.mark.parametrize("name", ["replicates", "studies", "base-fluids", "formula"])
def test_a_fit_of_schema_3_is_generalised_least_squares_and_refits_to_its_values(name):
    fit = calib.load(ROOT / "tests/fixtures/schema-3" / name)
    assert fit.to_dict()["weights"] == "gls"
    result = fit.verify(refit=True)
    assert result["ok"] and max(result["refit_shift_in_sd"].values()) < 0.3


@METHODS
def test_a_default_prior_yields_to_rows_that_contradict_it(method):
    path = CASES / "far-from-published.csv"
    fit, plain = (
        calib.fit("chon", path, method=method),
        calib.fit("chon", path, method="lsq", group="none"),
    )
    assert fit.coefficients == pytest.approx(plain.coefficients, rel=1e-4)
    assert metrics_of(fit)["md_percent"] == pytest.approx(0.8, abs=0.05)
    assert "n_d = 6.47" in warnings_of(fit)["prior-conflict"]
    entry = parameters_of(fit)["n_d"]
    assert entry["mean"] == pytest.approx(entry["value"], abs=0.5 * entry["sd"])
    assert fit.to_dict()["noise"]["groups"]["sample"] < 0.1


def test_a_prior_that_the_user_states_does_not_yield():
    prior = {"n_d": "normal(0.369, 0.01)"}
    fit = calib.fit("chon", CASES / "far-from-published.csv", method="lsq", prior=prior)
    assert fit.coefficients["n_d"] == pytest.approx(0.369, abs=0.01)


def exponent_and_jackknife(rows):
    """Of temperature: the fit's entry, and the standard error from leaving out each sample."""

    def entry(some):
        return parameters_of(calib.fit("patel", some, method="lsq", fix=ONE_MATERIAL))["n_T"]

    phi = rows.filter(like="phi").iloc[:, 0]
    values = [entry(rows[phi != one])["value"] for one in phi.unique()]
    return entry(rows), np.sqrt((len(values) - 1) * np.var(values))


def test_samples_with_trends_of_their_own_widen_the_interval_of_the_trend():
    rows = measure(
        "patel", conditions(np.linspace(0.5, 3, 10), (40,), range(20, 55, 5)), scatter=1e-3
    )
    own = np.repeat(np.random.default_rng(0).normal(0, 0.15, 10), 7)
    rows["k_r"] = 1 + (rows["k_r"] - 1) * (rows["T [degC]"] / 35) ** own
    entry, jackknife = exponent_and_jackknife(rows)
    assert 0.6 < entry["sd"] / jackknife < 1.6
    assert entry["low"] < 0.547 < entry["high"]


def test_the_exponent_of_temperature_in_esfe_and_karimipour(papers):
    entry, jackknife = exponent_and_jackknife(papers[papers["study"] == "Esfe, Karimipour"])
    assert (entry["high"] - entry["low"]) / 2 == pytest.approx(0.08, abs=0.025)
    assert 0.6 < entry["sd"] / jackknife < 1.6


def test_a_sample_has_a_slope_only_along_what_varies_within_it():
    def axes(rows):
        fit = calib.fit("einstein", rows, method="lsq")
        assert ("slope" in fit.to_dict()["noise"]["terms"]) == bool(
            fit._artifact.summary.slope_axes
        )
        return [axis.name for axis in fit._artifact.summary.slope_axes]

    rows = measure("einstein", conditions(sizes=(25, 50)))
    assert axes(rows) == ["T"] and axes(rows[rows["T [degC]"] == 25]) == []
    sheared = pd.concat([rows.assign(**{"shear_rate [1/s]": rate}) for rate in (10, 1000)])
    assert axes(sheared.assign(mu_r=sheared["mu_r"] + np.linspace(0, 1e-3, 100))) == [
        "T",
        "shear_rate",
    ]


def test_a_new_samples_slope_is_in_its_band_and_its_draws():
    fix = {"sd_slope": 0.2, "sd_sample": 1e-4, "sd_offset": 1e-5, "sigma": 1e-5, "eta": 2.5}
    rows = measure("einstein", conditions(), scatter=0)
    fit = calib.fit("einstein", rows, method="lsq", discrepancy="none", fix=fix)
    points = conditions((2,), (45,), (20, 35, 65))
    expected = 0.2 * (1 - 1 / 1.05) * np.array([1, 0, 2])
    band = fit.predict(points)
    np.testing.assert_allclose(np.log(band["new_high"] / band["best"]) / 1.96, expected, atol=5e-4)
    drawn = np.log(fit.sample(points, 4000))
    np.testing.assert_allclose(drawn.std(axis=0), expected, atol=1e-3)
    assert np.corrcoef(drawn[:, 0], drawn[:, 2])[0, 1] < -0.99


def test_a_typo_does_not_make_an_exponent_undetermined():
    assert parameters_of(calib.fit("patel", CASES / "typo.csv", method="lsq"))["n_T"]["identified"]


@METHODS
@pytest.mark.parametrize(
    "options", [{}, {"group": "none"}, {"accuracy": "2 %"}, {"weights": "gls"}]
)
def test_intervals_given_the_kept_constants_are_those_of_fixing_them(method, options):
    fit = calib.fit("corcione", MENDED, method=method, **options)
    entries = parameters_of(fit)
    held = [name for name, entry in entries.items() if entry["held"]]
    fixed = parameters_of(calib.fit("corcione", MENDED, method=method, fix=held, **options))
    assert len(held) == 3
    for name, entry in entries.items():
        assert fixed[name]["given_held"] is None
        if name in held:
            assert entry["given_held"] is None
            continue
        ends = {end: fixed[name][end] for end in ("low", "high")}
        within = (ends["high"] - ends["low"]) * (0.08 if method == "mcmc" else 0.005)
        assert entry["given_held"] == pytest.approx(ends, abs=within)
        if "weights" not in options:
            assert entry["value"] == pytest.approx(fixed[name]["value"], rel=1e-5)


def test_they_are_shown_and_bands_stay_those_with_nothing_kept(run):
    said = run("fit", "corcione", MENDED, "--method", "lsq", "--name", "f").out
    assert said.count("given those kept") == 3 and "do not quote" not in said
    fit = calib.load("f")
    assert fit.intervals["A"] == (None, None)
    fit.report("f.html")
    assert (fit.path.parents[2] / "f.html").read_text("utf-8").count("given those kept") == 3
    other = {"particle": "CuO", "fluid": "EG", "d_p": "20 nm", "phi": "1 %", "T": "30 degC"}
    fixed = calib.fit("corcione", MENDED, method="lsq", fix="n_Re,n_Pr,n_k")
    kept, given = (each.predict(set=other).eval("high - low")[0] for each in (fit, fixed))
    assert kept > 3 * given


@pytest.mark.parametrize("seed", [5, 36, 155])
def test_errors_of_dilute_samples_that_bend_the_curve_give_no_packing_limit(seed):
    """The rows were made with phi_m = 0.6, and least squares finds about 0.1."""
    rows = data_for("krieger-dougherty", seed, "dilute")
    entry = parameters_of(calib.fit("krieger-dougherty", rows, method="lsq"))["phi_m"]
    assert entry["value"] < 0.15
    assert (entry["identified"], entry["low"], entry["high"]) == (False, None, None)


def test_dilute_samples_that_truly_crowd_do_give_one():
    truth = {"phi_m": 0.06, "eta": 6.0}
    rows = measure(
        "krieger-dougherty", conditions(np.linspace(0.5, 4, 8), (40,)), truth, sample=0.02
    )
    entry = parameters_of(calib.fit("krieger-dougherty", rows, method="lsq"))["phi_m"]
    assert entry["identified"] and entry["low"] < 0.06 < entry["high"]


@pytest.mark.parametrize("studies", [1, 4])
def test_a_ranking_scores_each_fold_as_a_fit_without_it_would(studies):
    grid = conditions((1, 2, 3, 4), (25, 60), (20, 35, 50), study=[f"{i}" for i in range(studies)])
    rows = measure("prasher", grid, sample=0.05, study=0.2 * (studies > 1)).iloc[2:]
    (entry,) = calib.compare(rows, ["dong-chen"])._ranking.entries
    scales = {scale.name: scale.best for scale in scales_by_place(entry.artifact.record).values()}
    for code in (0, 3):
        out = entry.units.codes == code
        fit = calib.fit("dong-chen", rows[~out], method="lsq", fix=scales)
        band, found = fit.predict(rows[out].drop(columns="study")), entry.left_out
        np.testing.assert_allclose(found.value[out], band["value"], rtol=1e-6)
        width = (band["new_high"] - band["new_low"]).values
        assert (abs(found.best[out] - band["best"]) < 0.05 * width).all()
        student = stats.t.ppf(0.975, entry.units.count) / 1.96
        # The ranking allows for the uncertainty of the scales, and a fit with them fixed does not.
        assert np.median((found.high - found.low)[out] / width) == pytest.approx(student, rel=0.15)
