"""Adding measurements, with the earlier rows at hand and without."""

import numpy as np
import pandas as pd
import pytest
from conftest import parameters_of, refused, warnings_of
from synthetic import conditions, measure

import calib

POINTS = conditions((1, 3), (40,), (30,))


def test_update_equals_fitting_everything_and_counts_no_row_twice(viscosity_rows):
    parent = calib.fit("udawattha", viscosity_rows[:50], method="lsq").save("fit")
    child = calib.load("fit").update(viscosity_rows[40:]).save("fit")
    whole = calib.fit("udawattha", viscosity_rows, method="lsq")
    assert (child.ref, child.to_dict()["n"], child.to_dict()["parent"]["ref"]) == (
        "fit@2",
        75,
        "fit@1",
    )
    assert child.coefficients == pytest.approx(whole.coefficients, rel=1e-7, abs=0)
    assert "10 rows" in warnings_of(child)["duplicate-rows"]
    with pytest.raises(calib.InputError, match="nothing to add"):
        child.update(viscosity_rows[::-1])
    change = parent.diff(child)
    assert (change["data"]["added"], change["data"]["removed"], change["settings"]) == (25, 0, {})
    before, after = parameters_of(parent)["c"], parameters_of(child)["c"]
    assert (
        change["parameters"]["c"]["shift_in_sd"]
        == (after["value"] - before["value"]) / before["sd"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lsq", "mcmc"])
def test_update_without_the_data_approximates_the_whole(method, study_rows):
    earlier = study_rows["study"] < "lab 6"
    calib.fit("prasher", study_rows[earlier], method=method).save("fit", no_data=True)
    child = calib.load("fit").update(study_rows).save("fit")
    whole = parameters_of(calib.fit("prasher", study_rows, method=method))
    assert (
        child.to_dict()["n"] == len(study_rows)
        and "approximate" in warnings_of(child)["approximate-update"]
    )
    for name in ("A", "m"):
        assert parameters_of(child)[name]["value"] == pytest.approx(
            whole[name]["value"], abs=0.5 * whole[name]["sd"]
        )
        assert parameters_of(child)[name]["sd"] == pytest.approx(whole[name]["sd"], rel=0.3)
    with pytest.raises(calib.InputError, match="nothing to add"):
        calib.load("fit").update(study_rows)


def test_a_second_temperature_settles_b_and_c_even_without_the_data():
    cold, hot = (measure("udawattha", conditions(celsius=(t,)), seed=t) for t in (15, 60))
    parent = calib.fit("udawattha", cold, method="lsq", group="none").save("fit", no_data=True)
    assert not parameters_of(parent)["b"]["identified"]
    entry = parameters_of(parent.update(hot))["b"]
    assert entry["low"] < 0.0016 < entry["high"]


def both_ways(model, old, new, change=None, **options):
    parent = calib.fit(model, old, **{"method": "lsq"} | options)
    with_rows = parent.update(new, **change or {})
    return with_rows, calib.load(parent.save("bare", no_data=True).path).update(new, **change or {})


def assert_alike(with_rows, without, points=None, sds=0.4):
    assert parameters_of(without).keys() == parameters_of(with_rows).keys()
    for name, entry in parameters_of(with_rows).items():
        other = parameters_of(without)[name]
        assert (other["free"], other["identified"]) == (entry["free"], entry["identified"])
        assert other["value"] == pytest.approx(
            entry["value"], rel=1e-9, abs=sds * (entry["sd"] or 0)
        )
        # An amplitude that is unsure by a factor has an sd in proportion to its value.
        is_factor = entry["sd"] and entry["sd"] > abs(entry["value"]) and "log" in entry["prior"]
        expected = entry["sd"] * other["value"] / entry["value"] if is_factor else entry["sd"]
        assert other["sd"] == (expected and pytest.approx(expected, rel=0.25, abs=0))
    if points is not None:
        one, other = (fit.predict(points) for fit in (with_rows, without))
        for column in ("best", "new_low", "new_high"):
            assert (
                abs(other[column] - one[column]) < 0.15 * (one["new_high"] - one["new_low"])
            ).all()


def test_a_line_updates_exactly_without_its_rows():
    x = np.arange(10.0)
    rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + np.random.default_rng(0).standard_normal(10)})
    with_rows, without = both_ways("y = a + b*x", rows[:4], rows[4:])
    for name in "ab":
        expected, found = (parameters_of(fit)[name] for fit in (with_rows, without))
        assert (found["low"], found["high"]) == pytest.approx((expected["low"], expected["high"]))


@pytest.mark.parametrize("discrepancy", ["auto", "none"])
def test_a_second_study_brings_a_study_effect(discrepancy, viscosity_rows):
    new = measure("udawattha", conditions((1.5, 2.5, 3.5), (30, 60)), seed=2, sample=0.05)
    new["mu_r"] = 1 + 1.3 * (new["mu_r"] - 1)
    fits = both_ways("udawattha", viscosity_rows, new, {"set": "study=B"}, discrepancy=discrepancy)
    assert_alike(*fits, POINTS)
    assert_alike(*fits, POINTS.assign(study="B"))
    assert fits[1].to_dict()["noise"]["groups"]["study"] > 0.1


def test_what_was_learnt_of_the_discrepancy_is_kept():
    rows = measure("prasher", conditions(np.geomspace(0.3, 5, 12), (40,)), sample=0.02)
    dense = rows["phi [%]"] > 3
    with_rows, without = both_ways("dong-chen", rows[~dense], rows[dense])
    assert_alike(with_rows, without, sds=1.0)
    np.testing.assert_allclose(without.predict(rows)["best"], rows["k_r"], rtol=0.02)
    assert "poor-fit" in warnings_of(without)


@pytest.mark.parametrize(
    "change",
    [{"fix": "b"}, {"fix": "c=0.3"}, {"prior": "a=normal(1.2e-10,1e-11)"}, {"bounds": "c=0.4:1"}],
)
def test_parameters_are_matched_by_name(change, viscosity_rows):
    new = measure("udawattha", conditions((1.5, 2.5), (30, 60)), seed=2, sample=0.05)
    assert_alike(*both_ways("udawattha", viscosity_rows, new, change, group="none"), sds=0.5)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"free": "h"}, "h was not fitted"),
        ({"fix": "h=2 nm"}, "h was not fitted"),
        ({"free": "rho_p"}, "rho_p was not fitted"),
        ({"noise": "absolute"}, "--noise"),
        ({"group": "none"}, "--group"),
        ({"discrepancy": "none"}, "--discrepancy"),
        ({"method": "lsq", "intervals": "bootstrap"}, "needs every row"),
    ],
)
def test_what_the_summary_cannot_answer_is_refused(change, named, viscosity_fit):
    new = measure("udawattha", conditions((1.5,), (30,)))
    with refused(named):
        viscosity_fit.save("bare", no_data=True).update(new, **change)


@pytest.mark.slow
def test_two_rows_on_a_reference_curve_change_little_and_keep_its_warnings():
    parent = calib.load("reference-prasher")
    child = parent.update(POINTS.assign(k_r=parent.predict(POINTS)["value"]))
    before, after = parameters_of(parent)["m"], parameters_of(child)["m"]
    assert after["value"] == pytest.approx(before["value"], abs=0.2 * before["sd"])
    assert after["sd"] == pytest.approx(before["sd"], rel=0.2)
    assert warnings_of(parent).keys() <= warnings_of(child).keys()


@pytest.mark.slow
def test_a_reference_fit_updates_as_it_would_with_its_rows(papers):
    new = measure("corcione", conditions((1, 2, 3), (40,)), {}).assign(study="mine")
    change = {"method": "lsq", "fix": "n_k"}
    without = calib.load("reference-corcione").update(new, **change)
    rows = pd.concat([papers, calib.read(new).to_frame()], ignore_index=True)
    assert_alike(calib.fit("corcione", rows, weights="gls", **change), without, POINTS)
