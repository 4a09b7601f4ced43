"""One test for each way in which other fitting tools are known to go wrong."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import parameters_of, warnings_of
from scipy import stats

import calib
from calib.inference.sampling import diagnostics, mcmc

X = np.linspace(1, 10, 25)
NOISE = np.random.default_rng(0).standard_normal(25)
LINE = {"x": X, "y": 1 + 2 * X + 0.1 * NOISE}
METHODS = pytest.mark.parametrize("method", ["lsq", "mcmc"])


def line(data=LINE, method="lsq", **options):
    return calib.fit("y = a + b*x", data, method=method, **options)


@METHODS
def test_parameter_without_effect_leaves_the_others_errors(method):
    fit = calib.fit("y = a + b*x + c*z", LINE | {"z": 0 * X}, method=method)
    found = parameters_of(fit)
    assert [found[name]["identified"] for name in "abc"] == [True, True, False]
    assert found["b"]["sd"] == pytest.approx(stats.linregress(X, LINE["y"]).stderr, rel=0.12)
    band = fit.predict({"x": [5], "z": [0]}).iloc[0]
    assert band["low"] < band["value"] < band["high"]
    assert "determine c" in warnings_of(fit)["not-identified"]


def test_undetermined_is_never_zero(run):
    pd.DataFrame(LINE).to_csv("line.csv", index=False)
    printed = run("fit", "y = a + b*c*x", "line.csv", "--method", "lsq", "--name", "f").out
    assert printed.count("not determined") == 2
    entry = run("show", "f", "--json").json["parameters"]["b"]
    assert (entry["sd"], entry["low"], entry["high"], entry["identified"]) == (
        None,
        None,
        None,
        False,
    )


@METHODS
def test_optimum_on_a_bound(method):
    fit = line(bounds={"a": (1.2, 5)}, method=method)
    found = parameters_of(fit)
    assert found["a"]["value"] == found["a"]["low"] == 1.2 < found["a"]["high"]
    assert found["b"]["value"] == pytest.approx(X @ (LINE["y"] - 1.2) / (X @ X), rel=1e-9)
    assert "one-sided" in warnings_of(fit)["on-bound"]


@METHODS
def test_start_outside_the_bounds(method):
    with pytest.raises(calib.InputError, match="start a=9 is outside its bounds, 0 to 5"):
        line(start={"a": 9}, bounds={"a": (0, 5)}, method=method)


@pytest.mark.parametrize("size", [1e-11, 1e-18])
def test_tiny_parameter_above_a_bound_of_zero(size):
    fit = calib.fit(
        "y = a*x", {"x": X / size, "y": 3 * X + 0.1 * NOISE}, bounds="a=0:", method="lsq"
    )
    assert fit.coefficients["a"] / size == pytest.approx(
        X @ (3 * X + 0.1 * NOISE) / (X @ X), rel=1e-9
    )


@METHODS
def test_tiny_bounds(method):
    fit = calib.fit(
        "y = a*x",
        {"x": X * 1e23, "y": 1.38 * X + 0.01 * NOISE},
        bounds="a=1e-23:2e-23",
        method=method,
    )
    assert parameters_of(fit)["a"]["mean"] * 1e23 == pytest.approx(1.38, rel=1e-3)
    assert fit.to_lmfit().params["a"].value == fit.coefficients["a"]


def test_undefined_values_during_the_search():
    data = {"x": X, "y": 2 * np.sqrt(10.01 - X)}
    assert calib.fit("y = a*sqrt(b - x)", data, method="lsq").coefficients == pytest.approx(
        {"a": 2, "b": 10.01}
    )
    with pytest.raises(calib.InputError, match="row 24"):
        calib.fit("y = a*sqrt(b - x)", data, bounds="b=0:9.9", start="b=9.8", method="lsq")


@pytest.mark.parametrize("kind", ["float32", "int64", "Int32"])
def test_narrow_and_integer_columns(kind):
    data = pd.DataFrame({"x": [1, 2, 3, 4], "y": [3, 5, 8, 9]}).astype(kind)
    assert line(data).coefficients == pytest.approx({"a": 1.0, "b": 2.1}, rel=1e-10)


def test_weights_are_not_accepted():
    weighted = line(LINE | {"weights": X})
    assert weighted.coefficients == line().coefficients
    assert "standard uncertainties" in warnings_of(weighted)["weights-ignored"]


@pytest.mark.parametrize("size", [0.1, 10])
def test_stated_uncertainties_set_the_errors_and_the_band(size):
    fit = line(LINE | {"uncertainty": np.full(25, size)}, noise="stated")
    assert parameters_of(fit)["b"]["sd"] == pytest.approx(
        size / np.sqrt(np.sum((X - X.mean()) ** 2))
    )
    band = fit.predict({"x": [X.mean()]}).iloc[0]
    assert band["high"] - band["value"] == pytest.approx(1.96 * size / 5, rel=1e-3)
    assert band["new_high"] - band["value"] == pytest.approx(
        1.96 * size * np.sqrt(1 + 1 / 25), rel=1e-3
    )


def test_r_squared_ignores_the_scale_of_the_weights():
    for size in (0.1, 10):
        fit = line(LINE | {"uncertainty": np.full(25, size)}, noise="stated")
        assert fit.to_dict()["metrics"]["r2"] == pytest.approx(
            stats.linregress(X, LINE["y"]).rvalue ** 2
        )


def test_information_criterion_uses_the_full_likelihood():
    data = LINE | {"uncertainty": np.full(25, 10.0)}
    loo = calib.compare(data, ["y = a + b*x"], noise="stated", group="none", loo=True).to_dict()[
        "models"
    ][0]["loo"]
    design = np.column_stack([np.ones(25), X])
    leverage = np.diag(design @ np.linalg.pinv(design))
    assert loo["elpd"] == pytest.approx(
        stats.norm.logpdf(0, 0, 10 / np.sqrt(1 - leverage)).sum(), abs=0.3
    )


def test_hard_start():
    data = {"x": X, "y": 200 * (1 - np.exp(-0.5 * X))}
    fit = calib.fit("y = a*(1 - exp(-b*x))", data, start={"a": 1, "b": 60}, method="lsq")
    assert fit.coefficients == pytest.approx({"a": 200, "b": 0.5})


def test_near_perfect_data():
    sd = parameters_of(line({"x": X, "y": 1 + 2 * X + 1e-10 * NOISE}))["b"]["sd"]
    assert sd == pytest.approx(1e-10 * stats.linregress(X, NOISE).stderr, rel=1e-3, abs=0)


def test_profile_that_never_crosses():
    data = {"x": X, "y": 5 * (1 - np.exp(-4 * X)) + 0.1 * NOISE}
    fit = calib.fit("y = a*(1 - exp(-b*x))", data, method="lsq", intervals="profile")
    entry = parameters_of(fit)["b"]
    assert entry["high"] is None and entry["low"] < entry["value"]
    assert "open" in warnings_of(fit)["open-interval"]


def test_saved_result_is_plain_data(viscosity_fit):
    folder = viscosity_fit.save("fit").path
    assert sorted(path.name for path in folder.iterdir()) == [
        "data.csv",
        "fit.json",
        "posterior.nc",
    ]
    assert json.loads((folder / "fit.json").read_text())["model"]["formula"].startswith("mu_r =")
    assert len(pd.read_csv(folder / "data.csv")) == 75
    assert (folder / "posterior.nc").read_bytes().startswith(b"\x89HDF")


def test_walkers_start_by_themselves_inside_a_narrow_prior():
    fit = line(prior={"b": "uniform(2.5,2.5001)"}, method="mcmc")
    draws = fit.to_arviz().posterior["b"].values
    assert fit.to_dict()["diagnostics"]["converged"]
    assert 2.5 <= draws.min() < draws.max() <= 2.5001
    assert draws.std() == pytest.approx(1e-4 / np.sqrt(12), rel=0.07)


def test_short_chain_is_kept_and_labelled(run, viscosity_file):
    result = run("fit", "udawattha", viscosity_file, "--max-steps", 8, "--json", expect=3).json
    assert not result["diagnostics"]["converged"] and "not-converged" in warnings_of(result)
    assert (Path(result["path"]) / "posterior.nc").exists()


def test_stray_walkers_leave_no_false_island(monkeypatch):
    first_state = mcmc._first_state

    def with_strays(density, *arguments):
        state = first_state(density, *arguments)
        state.coords[::10] += 30
        state.log_prob = density(state.coords)
        return state

    monkeypatch.setattr(mcmc, "_first_state", with_strays)
    fit = line(method="mcmc")
    slope, draws = stats.linregress(X, LINE["y"]), fit.to_arviz().posterior["b"].values
    assert fit.to_dict()["diagnostics"]["converged"]
    assert np.abs(draws - slope.slope).max() < 8 * slope.stderr


def test_no_adaptation_among_the_kept_draws(monkeypatch):
    events = []
    for name in ("adapt", "advance"):
        original = getattr(mcmc._Run, name)
        monkeypatch.setattr(
            mcmc._Run,
            name,
            lambda s, a, *r, f=original, n=name: events.append((n, a)) or f(s, a, *r),
        )
    fit = line(method="mcmc")
    last_adaptation = max(i for i, (name, _) in enumerate(events) if name == "adapt")
    steps_since = sum(count for _, count in events[last_adaptation + 1 :])
    assert (
        fit.to_arviz().posterior["a"].size <= steps_since * fit.to_dict()["diagnostics"]["walkers"]
    )


def test_r_hat_compares_independent_ensembles(viscosity_fit):
    assert viscosity_fit.to_arviz().posterior.sizes["chain"] == 4
    steps = np.random.default_rng(0).standard_normal((50, 64))
    assert diagnostics.ess_and_r_hat(steps, 4)[2] < 1.01
    steps[:, :16] += 1
    assert diagnostics.ess_and_r_hat(steps, 4)[2] > 1.05


def test_installed_arviz_opens_and_summarises_the_posterior(viscosity_fit):
    opened = diagnostics.arviz().from_netcdf(viscosity_fit.save("fit").path / "posterior.nc")
    assert float(opened.posterior["b"].mean()) == pytest.approx(
        parameters_of(viscosity_fit)["b"]["mean"]
    )
    summary = diagnostics.arviz().summary(viscosity_fit.to_arviz())
    assert float(summary["ess_bulk"].min()) == pytest.approx(
        viscosity_fit.to_dict()["diagnostics"]["ess"], rel=0.02
    )


def test_fixed_parameter_is_left_out_of_the_corner_plot():
    figure = line(fix={"a": 1}, method="mcmc").plot(kind="corner")
    assert {axes.get_xlabel() for axes in figure.axes} - {""} == {"b", "sigma"}
