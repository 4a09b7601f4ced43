"""Laws that every fit must obey, on random synthetic tables for each headline model.

A table's design, its noise and its features all follow from its seed. Some have replicates, base
rows or several studies, and half of them follow another shape than the model's.
"""

import numpy as np
import pandas as pd
import pytest
from base_fluid import base_viscosity
from conftest import parameters_of
from CoolProp.CoolProp import PropsSI
from scipy import optimize
from synthetic import HEADLINE, conditions, measure

import calib

TYPED = "k_r = 1 + a*phi^b*(T/30)^c"
MODELS = (*HEADLINE, TYPED)
FEATURES = ("plain", "base rows", "studies")


def cases(models, features=FEATURES):
    """Prasher's are the quick form of each law. The rest are left to `make test-slow`."""
    found = [
        pytest.param(model, feature, marks=() if model == "prasher" else pytest.mark.slow)
        for model in models
        for feature in features
    ]
    return pytest.mark.parametrize(("model", "feature"), found)


CASES = cases(MODELS)
# A parameter of each, and a value of it that the rows contradict, with the bounds that impose it.
FORCED = {
    "udawattha": ("c", 1.0, (1.0, 2)),
    "masoumi": ("c3", 2e-7, (2e-7, 1e-6)),
    "krieger-dougherty": ("phi_m", 0.9, (0.9, 1)),
    "prasher": ("m", 2.3, (2.3, 3)),
    TYPED: ("b", 0.5, (0, 0.5)),
}


def table(model, feature, seed=0, replicates=1):
    rng = np.random.default_rng([seed, MODELS.index(model), FEATURES.index(feature)])
    top = 42 if model == "krieger-dougherty" else rng.uniform(3, 5)
    phi = top * np.linspace(rng.uniform(0.15, 0.3), 1, rng.integers(4, 7))
    celsius = np.linspace(rng.uniform(15, 22), rng.uniform(48, 60), rng.integers(3, 6))
    labels = {"study": ("A", "B", "C")} if feature == "studies" else {}
    sizes = (40,) if model in ("krieger-dougherty", TYPED) else (25, rng.uniform(50, 80))
    grid = conditions(phi.round(2), np.round(sizes), celsius.round(1), **labels)
    source = "prasher" if model == TYPED else model
    errors = {"sample": rng.uniform(0.01, 0.04), "study": 0.1 * bool(labels)}
    rows = measure(source, grid, seed=rng.integers(10**6), scatter=0.003, **errors)
    name = rows.columns[-1]
    if rng.random() < 0.5:
        rows[name] *= 1 + 0.01 * np.sin(rows["T [degC]"] / 9 + 3 * rows["phi [%]"] / top)
    if feature == "base rows":
        base = conditions((0,), sizes[:1], celsius.round(1)).assign(**{name: 1.0})
        base[name] *= rng.lognormal(0, 0.003, len(base))
        rows = pd.concat([base, rows], ignore_index=True)
        kelvin = rows["T [degC]"] + 273.15
        if name == "mu_r":
            rows["mu [mPa s]"] = 1.02 * rows.pop(name) * base_viscosity("water", rows["T [degC]"])
        else:
            rows["k [W/m/K]"] = (
                1.02 * rows.pop(name) * PropsSI("L", "T", kelvin.values, "P", 1e5, "Water")
            )
    if replicates > 1:  # Their errors add up to zero at each setting.
        spread = 0.002 * rng.standard_normal((len(rows), replicates))
        rows = rows.loc[rows.index.repeat(replicates)].reset_index(drop=True)
        rows.iloc[:, -1] *= np.exp(spread - spread.mean(axis=1, keepdims=True)).ravel()
    return rows


def fit(model, rows, **options):
    return calib.fit(model, rows, **{"method": "lsq", "group": "auto"} | options)


def points(rows):
    """Among the rows and beyond them."""
    own = rows[rows["phi [%]"] > 0].iloc[::5, :-1].drop(columns="study", errors="ignore")
    beyond = own.assign(**{"T [degC]": own["T [degC]"] + 20, "phi [%]": 1.1 * own["phi [%]"]})
    return pd.concat([own, beyond], ignore_index=True)


def assert_same(one, other, rows, within, skip=()):
    """Values, the ends of intervals, and bands, each `within` a share of its width."""
    first, second = parameters_of(one), parameters_of(other)
    for name, entry in first.items():
        if name not in skip and entry["identified"] and second[name]["identified"]:
            keys, width = ("value", "low", "high"), entry["high"] - entry["low"]
            expected = pytest.approx([entry[key] for key in keys], abs=within * width, rel=0)
            assert [second[name][key] for key in keys] == expected, name
    bands = [each.predict(points(rows)) for each in (one, other)]
    width = bands[0]["new_high"] - bands[0]["new_low"]
    for column in ("value", "best", "new_low", "new_high"):
        assert (abs(bands[1][column] - bands[0][column]) <= within * width).all(), column


@cases([*FORCED, "dong-chen"])
def test_an_active_bound_and_a_tight_prior_each_equal_fixing(model, feature):
    name, value, bounds = FORCED.get(model, ("beta", 0.7, (0.1, 0.7)))
    rows = table(model, feature)
    fixed = fit(model, rows, fix={name: value})
    tight = fit(model, rows, prior={name: f"normal({value}, {1e-6 * abs(value)})"})
    assert_same(fixed, tight, rows, 0.03, skip=[name])
    bounded = fit(model, rows, bounds={name: bounds})
    assert bounded.coefficients[name] == pytest.approx(value)
    assert_same(fixed, bounded, rows, 0.03, skip=[name])


@CASES
def test_replicates_equal_their_means(model, feature):
    means, readings = table(model, feature), table(model, feature, replicates=3)
    one, other = fit(model, means), fit(model, readings)
    assert "setting" in other.to_dict()["noise"]["terms"]
    # A new reading scatters more than a new mean, which is most of this allowance.
    assert_same(one, other, means, 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lsq", "mcmc"])
@CASES
def test_a_value_lies_in_its_interval_and_bands_nest(model, feature, method):
    rows = table(model, feature, seed=1 + (method == "mcmc"), replicates=1 + (feature == "plain"))
    found = fit(model, rows, method=method)
    assert found.to_dict()["diagnostics"]["converged"]
    for entry in parameters_of(found).values():
        assert entry["low"] is None or entry["low"] <= entry["value"] <= entry["high"]
    band = found.predict(points(rows)).dropna(subset=["high", "new_high"])
    assert len(band) > 2
    for order in (
        ["low", "value", "high"],
        ["new_low", "best_low", "best", "best_high", "new_high"],
    ):
        assert (np.diff(band[order], axis=1) >= 0).all()
    assert (band["new_high"] / band["new_low"] >= band["high"] / band["low"]).all()


@CASES
def test_row_order_and_units_change_nothing(model, feature):
    rows = table(model, feature, seed=3, replicates=2)
    changed = rows.sample(frac=1, random_state=0)
    if model != TYPED:  # A typed formula's columns keep their units.
        changed = changed.assign(
            **{"phi [%]": changed["phi [%]"] / 100, "T [degC]": changed["T [degC]"] + 273.15}
        ).rename(columns={"phi [%]": "phi [1]", "T [degC]": "T [K]"})
    assert_same(fit(model, rows), fit(model, changed), rows, 2e-3)


@CASES
def test_an_update_equals_the_whole_fit(model, feature):
    rows = table(model, feature, seed=4, replicates=2)
    later = rows["phi [%]"].isin(np.unique(rows["phi [%]"])[[-3, -1]])
    parent, whole = fit(model, rows[~later]), fit(model, rows)
    assert_same(whole, parent.update(rows[later]), rows, 2e-3)


@cases(HEADLINE)
def test_an_update_without_the_rows_is_close_to_the_whole_fit(model, feature):
    rows = table(model, feature, seed=5)
    later = rows["phi [%]"] == np.unique(rows["phi [%]"])[-2]
    parent = calib.load(fit(model, rows[~later]).save("bare", no_data=True).path)
    assert_same(fit(model, rows), parent.update(rows[later]), rows, 0.06)


@pytest.mark.parametrize("discrepancy", ["auto", "none"])
def test_so_is_one_of_many_rows_with_a_constant_kept(discrepancy):
    """The summary then has far fewer rows than the table."""
    grid = conditions(np.geomspace(0.5, 4, 14), (40,), np.linspace(20, 55, 12))
    rows = measure("patel", grid, sample=0.05, scatter=0.003)
    later = rows["phi [%]"] == np.unique(rows["phi [%]"])[-3]
    parent = fit("patel", rows[~later], discrepancy=discrepancy).save("bare", no_data=True)
    whole = fit("patel", rows, discrepancy=discrepancy)
    assert parameters_of(whole)["n_d"]["held"]
    assert_same(whole, calib.load(parent.path).update(rows[later]), rows, 0.1)


@CASES
def test_the_coefficients_are_least_squares_on_the_ratios_that_the_fit_shows(model, feature):
    """Each study is given other rows, and counts equally."""
    rows = table(model, feature, seed=6, replicates=2)
    rows = rows.drop(rows.index[rows["phi [%]"] > 0][1:20:3])
    found = fit(model, rows)
    shown, entries = found.residuals(), parameters_of(found)
    fitted = [name for name, entry in entries.items() if entry["free"] and not entry["held"]]
    own = rows[rows["phi [%]"] > 0]
    counts = own.groupby("study")["study"].transform("size").values if "study" in own else 1
    scale = np.log if found.to_dict()["noise"]["kind"] == "relative" else np.asarray

    def residuals(factors):
        values = {n: entries[n]["value"] * f for n, f in zip(fitted, factors, strict=True)}
        changed = found._artifact.data.curve(found._artifact.model, found.coefficients | values)
        return (scale(changed) - scale(shown["measured"].values)) / np.sqrt(counts)

    low, high = np.array([entries[name]["bounds"] for name in fitted], float).T
    values = np.array([entries[name]["value"] for name in fitted])
    bounds = np.sort([np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)] / values, 0)
    best = optimize.least_squares(residuals, np.ones(len(fitted)), bounds=bounds, x_scale="jac")
    assert np.sum(residuals(np.ones(len(fitted))) ** 2) < 2 * best.cost * (1 + 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lsq", "mcmc"])
@pytest.mark.parametrize("seed", range(3))
def test_holding_a_parameter_does_not_narrow_anothers_interval(seed, method):
    """A prior that the user states is never held, so stating the default one holds nothing."""
    rows = measure(
        "krieger-dougherty", conditions((0.5, 1, 2, 3, 4), (40,)), seed=seed, sample=0.03
    )
    held = parameters_of(fit("krieger-dougherty", rows, method=method))
    loose = parameters_of(
        fit("krieger-dougherty", rows, method=method, prior={"phi_m": held["phi_m"]["prior"]})
    )
    assert held["phi_m"]["held"] and not loose["phi_m"]["held"]
    widths = [each["eta"]["high"] - each["eta"]["low"] for each in (held, loose)]
    assert widths[0] > 0.93 * widths[1]
