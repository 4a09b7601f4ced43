"""MCMC against answers known by other means."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import parameters_of, warnings_of
from scipy import stats
from synthetic import HEADLINE, TRUTH, conditions, conditions_for, measure

import calib
from calib.inference.sampling import diagnostics


def assert_matches(draws, mean, sd):
    assert np.mean(draws) == pytest.approx(mean, abs=0.1 * sd)
    assert np.std(draws) == pytest.approx(sd, rel=0.07)


def assert_matches_grid(fit, grids, log_density):
    weights = np.exp(log_density - log_density.max())
    posterior = fit.to_arviz().posterior
    for name, grid in grids.items():
        mean = np.average(grid, weights=weights)
        assert_matches(
            posterior[name].values, mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lsq", "mcmc"])
@pytest.mark.parametrize("model", HEADLINE)
def test_headline_models_recover_the_truth(model, method):
    fit = calib.fit(model, measure(model, conditions_for(model), scatter=2e-4), method=method)
    assert fit.to_dict()["diagnostics"]["converged"]
    for name, truth in TRUTH[model].items():
        entry = parameters_of(fit)[name]
        assert abs(entry["value"] - truth) < 3.5 * entry["sd"] < 0.6 * abs(truth)


@pytest.mark.parametrize(("top", "default_priors"), [(40, False), (5, False), (5, True)])
def test_krieger_dougherty_agrees_with_quadrature(top, default_priors):
    phi = np.linspace(0.2, 1, 12) * top / 100
    y = (1 - phi / 0.55) ** (-3 * 0.55) + 0.01 * np.random.default_rng(2).standard_normal(12)
    priors = {} if default_priors else {"phi_m": "uniform(0.45,0.9)", "eta": "normal(2.5,1)"}
    data = {"phi [1]": phi, "mu_r": y, "uncertainty": np.full(12, 0.01)}
    fit = calib.fit("krieger-dougherty", data, noise="stated", prior=priors)
    ends = (0.051, 1) if default_priors else (0.45, 0.9) if top == 5 else (0.53, 0.57)
    phi_m, eta = np.meshgrid(
        np.linspace(*ends, 500), np.linspace(*((1.5, 3.6) if top == 5 else (2.9, 3.1)), 500)
    )
    curve = (1 - phi / phi_m[..., None]) ** (-(eta * phi_m)[..., None])
    density = stats.norm.logpdf(y, curve, 0.01).sum(axis=-1)
    density += (
        stats.lognorm.logpdf(phi_m, 0.8, scale=0.605)
        if default_priors
        else stats.norm.logpdf(eta, 2.5, 1)
    )
    assert_matches_grid(fit, {"phi_m": phi_m, "eta": eta}, density)


def test_group_effect_posterior_agrees_with_dense_quadrature():
    rng, group = np.random.default_rng(4), np.repeat(np.arange(7), 3)
    x = rng.uniform(1, 2, 21)
    y = 2 * x + 0.3 * rng.standard_normal(7)[group] + 0.1 * rng.standard_normal(21)
    priors = {"a": "normal(0,10)", "sd_batch": "halfnormal(0.5)"}
    rows, options = (
        {"x": x, "y": y, "batch": group},
        {"group": "batch", "discrepancy": "none", "weights": "gls"},
    )
    fit = calib.fit("y = a*x", rows, fix={"sigma": 0.1}, prior=priors, **options)
    a, sd = np.meshgrid(np.linspace(1.3, 2.7, 200), np.linspace(0.01, 1.5, 200))
    same = group[:, None] == group
    density = np.array(
        [
            stats.multivariate_normal.logpdf(
                y - np.outer(a[0], x), cov=0.01 * np.eye(21) + s**2 * same
            )
            for s in sd[:, 0]
        ]
    )
    assert_matches_grid(
        fit, {"a": a, "sd_batch": sd}, density - 0.5 * (sd / 0.5) ** 2 - 0.5 * (a / 10) ** 2
    )


def test_student_t_posterior_agrees_with_quadrature():
    x = np.linspace(1, 2, 15)
    y = 2 * x + 0.1 * np.random.default_rng(5).standard_normal(15) + 2 * (np.arange(15) == 4)
    fit = calib.fit("y = a*x", {"x": x, "y": y}, robust=True, prior={"a": "flat", "sigma": "flat"})
    a, sigma = np.meshgrid(np.linspace(1.7, 2.3, 300), np.linspace(0.02, 0.6, 300))
    density = stats.t.logpdf(y, 4, a[..., None] * x, sigma[..., None]).sum(axis=-1)
    assert_matches_grid(fit, {"a": a, "sigma": sigma}, density)


@pytest.mark.parametrize("name", ["kilpisjarvi", "mesquite", "sblrc"])
def test_reference_posteriors(name, shared):
    data, reference = (
        json.loads((shared / "data/posteriors" / name / f).read_text())
        for f in ("data.json", "reference.json")
    )
    if name == "kilpisjarvi":
        formula, rows = "y = alpha + beta*x", {"x": data["x"], "y": data["y"]}
        priors = {"alpha": "normal(9.3129,100)", "beta": "normal(0,1/30)", "sigma": "flat"}
    elif name == "mesquite":
        formula = "log(weight) = beta1 + beta2*log(diam1*diam2*canopy_height)"
        rows = {key: data[key] for key in ("weight", "diam1", "diam2", "canopy_height")}
        priors = dict.fromkeys(("beta1", "beta2", "sigma"), "flat")
    else:
        formula = "y = " + " + ".join(f"beta{i}*x{i}" for i in range(1, 6))
        rows = pd.DataFrame(data["X"], columns=[f"x{i}" for i in range(1, 6)]).assign(y=data["y"])
        priors = {f"beta{i}": "normal(0,10)" for i in range(1, 6)} | {"sigma": "halfnormal(10)"}
    posterior = calib.fit(formula, rows, prior=priors).to_arviz().posterior
    for key, expected in reference["parameters"].items():
        assert_matches(
            posterior[key.replace("[", "").replace("]", "")].values,
            expected["mean"],
            expected["sd"],
        )


def test_diagnostics_equal_arviz_own():
    steps = np.random.default_rng(0).standard_normal((40, 64)).cumsum(axis=0).round(1)
    ess, tail_ess, r_hat = diagnostics.ess_and_r_hat(steps, 4)
    by_time = steps.reshape(40, 4, 16).swapaxes(0, 1).reshape(4, -1)
    assert ess == pytest.approx(
        float(diagnostics.arviz().ess(steps.T.reshape(4, -1), method="bulk"))
    )
    assert tail_ess == pytest.approx(
        float(diagnostics.arviz().ess(steps.T.reshape(4, -1), method="tail", prob=(0.05, 0.95)))
    )
    assert r_hat == pytest.approx(float(diagnostics.arviz().rhat(by_time)))


@pytest.mark.slow
def test_seed_decides_everything_and_global_state_is_untouched(viscosity_rows):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (
        parameters_of(calib.fit("udawattha", viscosity_rows, seed=s)) for s in (1, 1, 2)
    )
    assert first == again != other
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_real_data_overrule_the_default_priors(shared):
    options = {
        "column": ["phi=phi [1]", "T=T [degC]", "size=d_p [m]", "k_ratio=k_r"],
        "where": ["particle=MgO", "fluid=EG"],
        "group": "none",
    }
    for model, before, after in (("prasher", 9.5, 1.5), ("dong-chen", 3.1, 1.2)):
        for method in ("lsq", "mcmc"):
            result = calib.fit(
                model, shared / "data/conductivity/exp_data_csv.csv", method=method, **options
            ).to_dict()
            assert (result["n"], result["diagnostics"]["converged"]) == (128, True)
            assert result["metrics"]["published_md_percent"] == pytest.approx(before, abs=0.05)
            assert result["metrics"]["md_percent"] == pytest.approx(after, abs=0.05)


def test_a_prior_in_conflict_with_the_data_is_reported():
    rows = measure("einstein", conditions(), {"eta": 8})
    assert "prior-conflict" in warnings_of(
        calib.fit("einstein", rows, prior="eta=normal(2.5,0.5)", method="lsq")
    )


@pytest.mark.parametrize(
    "prior",
    [
        "normal(1)",
        "normal(1,-1)",
        "uniform(2,1)",
        "loguniform(0,1)",
        "cauchy(0,1)",
        "lognormal(4e4,1)",
    ],
)
def test_bad_priors(prior, viscosity_rows):
    with pytest.raises(calib.InputError, match=r"prior of a|lognormal"):
        calib.fit("udawattha", viscosity_rows, prior={"a": prior})
