"""`--by` with `--shared`, against SciPy and against linear algebra."""

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, parameters_of, refused, warnings_of
from scipy import optimize, stats
from synthetic import conditions, measure

import calib

DECAY = "y = y0 + a*exp(-b*t)"


@pytest.fixture(scope="module")
def runs():
    return calib.fit(DECAY, CASES / "two-runs.csv", by="run", shared="y0", method="lsq")


def test_two_runs_with_one_baseline(run):
    arguments = (DECAY, CASES / "two-runs.csv", "--by", "run", "--shared", "y0", "--name", "g")
    first, second = run("fit", *arguments, "--json").json["fits"]
    for name, expected in {"y0": (19.843,) * 2, "a": (78.73, 52.95), "b": (0.4978, 1.065)}.items():
        found = [fit["parameters"][name]["value"] for fit in (first, second)]
        assert found == pytest.approx(expected, rel=4e-4)
    assert first["parameters"]["y0"] == second["parameters"]["y0"]
    assert (first["n"], second["n"], first["shared"]) == (8, 12, ["y0"])
    assert "y0, shared" in run("fit", *arguments, "--method", "lsq").out
    assert run("verify", "g-B").status == 0 and run("predict", "g-B@1", "--set", "t=1").out


def test_errors_and_bands_are_those_of_the_joint_problem(runs):
    rows = pd.read_csv(CASES / "two-runs.csv")
    second = (rows["run"] == "B").to_numpy()

    def curves(t, y0, a1, b1, a2, b2):
        return y0 + np.where(second, a2 * np.exp(-b2 * t), a1 * np.exp(-b1 * t))

    best, covariance = optimize.curve_fit(curves, rows["t"], rows["y"], [20, 80, 0.5, 50, 1])
    own = [0, 3, 4]
    found = [entry["sd"] for entry in parameters_of(runs["B"]).values()]
    assert found == pytest.approx(np.sqrt(np.diag(covariance))[own], rel=1e-3)
    slope = np.array([1, np.exp(-2 * best[4]), -2 * best[3] * np.exp(-2 * best[4])])
    half_width = stats.t.ppf(0.975, 15) * np.sqrt(slope @ covariance[np.ix_(own, own)] @ slope)
    runs["B"].save("b")
    at = calib.load("b").predict(t=2).iloc[0]
    assert at["high"] - at["value"] == pytest.approx(half_width, rel=1e-3)
    measured = rows["y"][second]
    deviation = 100 * np.abs(curves(rows["t"], *best)[second] / measured - 1).mean()
    assert runs["B"].to_dict()["metrics"]["md_percent"] == pytest.approx(deviation, rel=1e-4)


def test_a_level_too_small_to_be_fitted_alone_borrows_from_the_rest():
    rows = {"run": list("aaaab"), "x": [1, 2, 3, 4, 2], "y": [3.1, 4.9, 7.1, 8.9, 10]}
    fits = calib.fit("y = m*x + c", rows, by="run", shared="m", method="lsq")
    slope = np.polyfit(rows["x"][:4], rows["y"][:4], 1)[0]
    assert fits["b"].coefficients == pytest.approx({"m": slope, "c": 10 - 2 * slope})


def test_one_flow_index_for_real_curves():
    table = pd.read_csv(CASES / "hybrid-oil.csv").query("`T [degC]` <= 30")
    fits = calib.fit("power-law", table, by=["phi", "T"], shared="n", method="lsq")
    levels = pd.get_dummies(table["phi [%]"] + 100 * table["T [degC]"]).to_numpy(float)
    design = np.column_stack([np.log(table["shear rate [1/s]"]), levels])
    measured = np.log(table["mu [mPa s]"] / 1000)
    solution = np.linalg.lstsq(design, measured)[0]
    frame = fits.to_frame()
    assert frame["n"].tolist() == pytest.approx([1 + solution[0]] * 14)
    assert sorted(frame["K"]) == pytest.approx(sorted(np.exp(solution[1:])), rel=1e-5)
    # The index falls with phi, so one for all is poor; but by no more than the residuals.
    said = warnings_of(fits["1 %, 25 °C"])["poor-fit"]
    size = float(said.split("from the data, by ")[1].split()[0])
    assert 0.5 < size / (100 * np.std(measured - design @ solution)) < 1.1


@pytest.mark.slow
def test_a_ratio_with_samples_a_discrepancy_and_mcmc():
    rows = measure("udawattha", conditions(), sample=0.03)
    fits = calib.fit("udawattha", rows, by="d_p", shared=["a", "b"]).save("u")
    pooled = calib.fit("udawattha", rows, method="lsq")
    for level, fit in fits.items():
        loaded = calib.load(fit.ref)
        at = loaded.predict(phi=0.02, T=310.0).iloc[0]
        other = pooled.predict(phi=0.02, T=310.0, d_p=level).iloc[0]
        assert at["new_low"] < at["best_low"] < other["best"] < at["best_high"] < at["new_high"]
        assert at["high"] - at["low"] < 3 * (other["high"] - other["low"])
        assert set(loaded.suggest()["suggestions"][0]["remaining_by_parameter"]) == {"a", "b", "c"}
        assert set(loaded.to_arviz()["posterior"].data_vars) >= {"a", "b", "c"}


def test_warnings_name_a_parameter_with_its_level():
    rows = {"run": list("aaaabb"), "x": [1, 2, 3, 4, 2, 2], "y": [3, 5.2, 6.9, 9.3, 9.9, 10.1]}
    fits = calib.fit("y = m*x + c + s*x^2", rows, by="run", shared="s", method="lsq")
    said = warnings_of(fits["b"])["not-identified"]
    assert "m (run = b)" in said and "lv" not in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": "y0"}, "See --by"),
        ({"by": "run", "shared": "yo"}, "Nearest: y0"),
        ({"by": "run", "shared": "y0,a,b"}, "would not differ"),
        ({"by": "run", "shared": "y0", "fix": "y0=20"}, "it is fixed"),
        ({"by": "run", "shared": "y0", "where": "run=A"}, "two levels"),
    ],
)
def test_what_cannot_be_shared(options, message):
    with refused(message):
        calib.fit(DECAY, CASES / "two-runs.csv", method="lsq", **options)


def test_a_level_is_not_refitted_without_the_others(runs):
    with pytest.raises(calib.InputError, match="one level of a global fit"):
        runs["A"].update({"t": [11.0], "y": [20.1]})
    with pytest.raises(calib.InputError, match="one level of a global fit"):
        runs["A"].save("a").verify(refit=True)
