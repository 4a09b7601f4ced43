"""Comparing models, and choosing the next measurement."""

import numpy as np
import pandas as pd
import pytest
from conftest import refused, warnings_of
from scipy import stats
from suggestions import experiment
from synthetic import conditions, measure

import calib
from calib.analysis.comparing.stacking import Member, stack


@pytest.mark.slow
def test_the_true_model_wins_and_failures_do_not_stop_the_rest(viscosity_rows):
    result = calib.compare(viscosity_rows, "einstein,selvakumar,udawattha,maiga").to_dict()
    assert (result["held_out"], result["models"][0]["model"]) == ("sample", "udawattha")
    assert [entry["tied_with_best"] for entry in result["models"]] == [True, False, False]
    skipped = result["skipped"][0]
    assert skipped["model"] == "selvakumar" and "psd" in skipped["error"]["see"]


@pytest.mark.slow
def test_held_out_score_equals_fitting_without_each_study(study_rows):
    errors, inside = [], []
    for _, unseen in study_rows.groupby("study"):
        fit = calib.fit("prasher", study_rows.drop(unseen.index), method="lsq")
        band = fit.predict(unseen.drop(columns="study")).set_index(unseen.index)
        errors += list(100 * abs(band["value"] / unseen["k_r"] - 1))
        inside += list(unseen["k_r"].between(band["new_low"], band["new_high"]))
    entry = calib.compare(study_rows, "prasher").to_dict()["models"][0]
    assert entry["held_out_md_percent"] == pytest.approx(np.mean(errors), rel=0.005)
    assert entry["coverage"] == pytest.approx(np.mean(inside), abs=0.01)


def test_ties_and_a_refit_worse_than_published_are_said():
    rows = measure("maiga", conditions(np.linspace(1, 5, 12), (40,), (25,)), {}, scatter=0)
    # Each row errs against its neighbours, so a fit that has not seen it is led astray.
    rows["mu_r"] *= 1 + 0.005 * (-1) ** np.arange(12)
    result = calib.compare(rows, "maiga,batchelor")
    assert result.to_dict()["held_out"] == "row"
    assert "cannot be told apart" in warnings_of(result)["leaders-tied"]
    assert "maiga" in warnings_of(result)["worse-than-published"]


@pytest.mark.slow
def test_a_model_that_cannot_use_every_row_is_not_ranked(viscosity_rows):
    holed = viscosity_rows.assign(
        **{"d_p [nm]": viscosity_rows["d_p [nm]"].where(viscosity_rows.index != 3)}
    )
    assert (
        "74 of the 75"
        in calib.compare(holed, "einstein,udawattha").to_dict()["skipped"][0]["reason"]
    )


def test_loo_needs_independent_rows(viscosity_rows):
    with refused("--group none"):
        calib.compare(viscosity_rows, "einstein", loo=True)


def test_stack_cancels_opposite_errors_and_does_not_peek():
    measured, groups = np.ones(12), np.repeat(np.arange(4), 3)
    bands = {
        Member("high", False): np.full((3, 12), 1.1),
        Member("low", False): np.full((3, 12), 0.9),
    }
    nested = np.array([np.full((4, 12), 1.1), np.full((4, 12), 0.9)])
    weights, blended = stack(bands, nested, measured, groups, groups)
    assert list(weights.values()) == [0.5, 0.5]
    np.testing.assert_allclose(blended, 1)
    nested[0, 0] = 1.0  # Without the first group, "high" was perfect.
    _, again = stack(bands, nested, np.where(groups == 0, 5.0, 1.0), groups, groups)
    np.testing.assert_allclose(again[0], np.where(groups == 0, 1.1, again[0]))


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["equal", "gls"])
def test_a_held_out_studys_responses_move_none_of_its_predictions(study_rows, weights):
    """Plain least squares starts from the whole fit, and borrows its errors for the bands."""
    rows = study_rows[study_rows["study"] < "lab 4"]
    own = (rows["study"] == "lab 2").to_numpy()
    found = []
    for factor in (1, 3):
        changed = rows.assign(k_r=np.where(own, 1 + factor * (rows["k_r"] - 1), rows["k_r"]))
        models = ["prasher", "patel", "k_r = 1 + a*phi^n"]
        ranking = calib.compare(changed, models, weights=weights)._ranking
        scores = [entry.left_out for entry in sorted(ranking.entries, key=lambda entry: entry.name)]
        found.append([[s.value, s.low, s.high] for s in (*scores, ranking.blend)])
    before, after = np.array(found)
    np.testing.assert_allclose(after[:, 0, own], before[:, 0, own], rtol=1e-6)
    if weights == "gls":
        np.testing.assert_allclose(after[..., own], before[..., own], rtol=1e-12)
    assert not np.allclose(after[..., ~own], before[..., ~own], rtol=0.01)


def test_a_fold_knows_nothing_of_an_exponent_that_only_its_own_study_shows():
    rows = pd.concat(
        [
            conditions((1, 2, 3, 4), (size,), (25,), study=(study,))
            for study, size in zip("ABC", (40, 40, 10), strict=True)
        ]
    )
    slope = np.where(rows["study"] == "C", 0.09, 0.03)
    rows["k_r"] = 1 + slope * rows["phi [%]"] + 0.002 * np.random.default_rng(0).standard_normal(12)
    entry = calib.compare(rows, "k_r = 1 + a*phi*(d_p/40)^n").to_dict()["models"][0]
    # Without C, n stays at its start of 1, so C is predicted with a quarter of A and B's slope.
    phi = np.arange(1, 5)
    expected = 100 * np.sum(1 - (1 + 0.0075 * phi) / (1 + 0.09 * phi)) / 12
    assert entry["held_out_md_percent"] == pytest.approx(expected, abs=0.3)


def test_a_tie_is_judged_by_studies_and_not_by_rows():
    """A line is the better in two studies of three, on each of very many rows."""
    x = np.tile(np.linspace(1, 2, 200), 3)
    power = np.repeat([1.0, 1.0, 2.0], 200)
    rows = {"x": x, "y": (x / 1.5) ** power, "study": np.repeat(list("ABC"), 200)}
    result = calib.compare(rows, ["y = x/1.5", "y = (x/1.5)^2"]).to_dict()
    first, second = result["models"]
    assert second["held_out_md_percent"] > 1.7 * first["held_out_md_percent"]
    assert second["tied_with_best"]


@pytest.mark.slow
def test_loo_densities_are_of_the_response_itself():
    """With a slope that is all but fixed, each row's is a lognormal density."""
    x = np.linspace(50, 100, 30)
    y = x * np.exp(0.1 * np.random.default_rng(0).standard_normal(30))
    rows = {"x": x, "y": y, "uncertainty": 0.1 * y}
    result = calib.compare(rows, ["log(y) = log(a*x)"], noise="stated", group="none", loo=True)
    others = (np.log(y / x).sum() - np.log(y / x)) / 29
    expected = stats.lognorm.logpdf(y, 0.1 * np.sqrt(30 / 29), scale=x * np.exp(others)).sum()
    assert result.to_dict()["models"][0]["loo"]["elpd"] == pytest.approx(expected, abs=0.3)


@pytest.mark.slow
def test_stacked_prediction_is_the_weighted_sum(study_rows):
    comparison, points = (
        calib.compare(study_rows, "patel,dong-chen,sundar"),
        conditions((2,), (40,), (30,)),
    )
    expected = sum(
        m["weight"]
        * (
            calib.model(m["model"])
            if m["published"]
            else calib.fit(m["model"], study_rows, method="lsq")
        ).predict(points)["value"][0]
        for m in comparison.to_dict()["stack"]["members"]
    )
    row = comparison.predict(points).iloc[0]
    assert row["new_low"] < row["value"] == pytest.approx(expected)


def test_udawattha_at_one_temperature_asks_for_another():
    fit = calib.fit(
        "udawattha", measure("udawattha", conditions(celsius=(25,)), sample=0.03), method="lsq"
    )
    first = fit.suggest(range={"T": "20:70 degC"})["suggestions"][0]
    assert first["conditions"]["T"] == pytest.approx(343.15)
    assert first["remaining_by_parameter"]["b"] < 0.2
    assert fit.suggest()["suggestions"][0]["conditions"]["T"] > 310


def test_a_new_sample_is_worth_more_than_another_temperature():
    fit = calib.fit(
        "dong-chen", measure("dong-chen", conditions((1, 2, 4), (25, 45)), sample=0.1), method="lsq"
    )
    assert {entry["sample"] for entry in fit.suggest(range={"T": "10:70 degC"})["suggestions"]} == {
        "new"
    }


def test_promised_shrinkage_is_the_textbook_one():
    x = np.linspace(0, 1, 200)
    fit = calib.fit(
        "y = a*x", {"x": x, "y": x, "uncertainty": np.full(200, 0.1)}, noise="stated", method="lsq"
    )
    entry = fit.suggest(range={"x": (0, 10)}, count=1)["suggestions"][0]
    assert entry["conditions"] == {"x": 10}
    assert entry["remaining"] == pytest.approx(np.sqrt(x @ x / (x @ x + 100)))


@pytest.mark.slow
def test_suggestions_beat_random_choices():
    """The quick version of benchmarks/suggestions.py."""
    errors = (pd.DataFrame(experiment(("udawattha", seed)) for seed in range(12)) ** 2).mean()
    assert errors["suggested"] < 0.7 * errors["random"]
