"""`calib merit`, against a separate calculation. Rows are synthetic."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from chemicals import iapws95_properties, k_IAPWS, mu_IAPWS
from conftest import CASES, warnings_of
from scipy.optimize import brentq
from synthetic import conditions, measure

import calib

BOTH = CASES / "both-properties.csv"


@cache
def fits():
    return tuple(calib.fit(model, BOTH, method="lsq") for model in ("udawattha", "maxwell"))


def turbulent(T, phi, mu_r, k_r):
    """The ratio of coefficients in one pipe at one velocity, from Nu = 0.023 Re^0.8 Pr^0.33."""

    def coefficient(mu, k, rho, capacity):
        return 0.023 * (rho * 2.0 * 0.01 / mu) ** 0.8 * (mu * capacity / k) ** 0.33 * k / 0.01

    rho, capacity = np.take(iapws95_properties(T, 101325.0), [0, 5])
    mu, k, mixed = mu_IAPWS(T, rho), k_IAPWS(T, rho), (1 - phi) * rho + phi * 3990
    stored = ((1 - phi) * rho * capacity + phi * 3990 * 775) / mixed
    return coefficient(mu * mu_r, k * k_r, mixed, stored) / coefficient(mu, k, rho, capacity)


def test_it_matches_a_separate_calculation(run):
    for name, fit in zip(("mu", "k"), fits(), strict=True):
        calib.Fit(fit._artifact).save(name)
    result = run("merit", "k", "mu", "--json", "--plot", "m.png").json
    assert len(result["rows"]) == 24 and Path("m.png").stat().st_size > 10_000
    assert result["fits"] == {"conductivity": "k@1", "viscosity": "mu@1"}
    assert "k@1 deviates systematically" in warnings_of(result)["poor-fit"]
    for row in result["rows"][::5]:
        at = {name: row["inputs"][name] for name in ("T", "phi")}
        best = [fit.predict(**at)["best"][0] for fit in fits()]
        drawn = [f.sample(n=40_000, seed=i, scatter=False, **at) for i, f in enumerate(fits())]
        for flow, value, draws in (
            ("laminar", best[1], drawn[1]),
            ("turbulent", turbulent(*at.values(), *best), turbulent(*at.values(), *drawn)),
        ):
            found = row[flow]
            assert found["value"] == pytest.approx(value, rel=1e-8)
            width, ends = found["high"] - found["low"], np.quantile(draws, [0.025, 0.975])
            assert [found["low"], found["high"]] == pytest.approx(ends, abs=0.015 * width)
            assert found["probability"] == pytest.approx((draws > 1).mean(), abs=0.01)
    out = run("merit", "mu", "k").out
    assert "Laminar: best at phi = 4 %, the highest tried" in out and "> 99 %" in out


def test_a_viscosity_that_may_be_much_higher_lowers_the_interval():
    """The viscosity rises steeply as the particles get smaller."""
    at = {"T": "300 K", "phi": "2 %", "d_p": "45 +- 12 nm"}
    found = calib.merit(*fits(), set=at).to_dict()["rows"][0]["turbulent"]
    drawn = [f.sample(n=40_000, seed=i, scatter=False, set=at) for i, f in enumerate(fits())]
    ends = np.quantile(turbulent(300.0, 0.02, *drawn), [0.025, 0.975])
    assert [found["low"], found["high"]] == pytest.approx(ends, abs=0.07 * np.ptp(ends))
    assert found["value"] - found["low"] > found["high"] - found["value"]


def made_to_order(mu_r, k_r):
    rows = conditions((0.5, 1, 1.5, 2, 2.5, 3, 4), (40,), (25, 50))
    phi, noise = rows["phi [%]"] / 100, np.random.default_rng(0).normal(1, 1e-4, (2, len(rows)))
    rows = rows.assign(mu_r=mu_r(phi) * noise[0], k_r=k_r(phi) * noise[1])
    formulas = (f"{name} = 1 + a*phi + b*phi^2" for name in ("mu_r", "k_r"))
    return [calib.fit(formula, rows, method="lsq", group="none") for formula in formulas]


def test_the_best_concentration_is_where_the_truth_peaks():
    mu_r, k_r = (lambda phi: 1 + 2.5 * phi + 150 * phi**2), (lambda phi: 1 + 4 * phi)
    found = calib.merit(*made_to_order(mu_r, k_r), set="T=25 degC").to_dict()
    phi = np.linspace(0.005, 0.04, 701)
    peak = phi[turbulent(298.15, phi, mu_r(phi), k_r(phi)).argmax()]
    assert 0.01 < peak < 0.035
    assert found["best"]["turbulent"][0]["phi"] == pytest.approx(peak, abs=7e-4)
    assert found["verdict"]["turbulent"].startswith("best at phi = ")
    assert "pumping power changes by up to +34 %" in found["verdict"]["laminar"]


def test_a_temperature_at_which_every_interval_lies_below_1_is_a_loss():
    rows = conditions(celsius=(20, 35, 50), sizes=(45,))
    exact = {"method": "lsq", "noise": "relative"}
    mu = calib.fit("mu_r = 1 + a*phi_frac", rows.assign(mu_r=1 + 0.1 * rows["phi [%]"]), **exact)
    gain = 0.004 * rows["phi [%]"] * (rows["T [degC]"] - 20)
    k = calib.fit("k_r = 1 + a*phi_frac*(T_degC - 20)", rows.assign(k_r=1 + gain), **exact)
    found = calib.merit(mu, k).to_dict()
    cold = [row["turbulent"]["high"] for row in found["rows"] if row["inputs"]["T"] < 294]
    assert max(cold) < 1 and found["verdict"]["turbulent"].startswith("at 20 °C a loss; ")


def test_when_nothing_helps_it_says_so():
    found = calib.merit(*made_to_order(lambda phi: 1 + 20 * phi, lambda phi: 1 - phi))
    loss = "a loss at every concentration."
    assert repr(found) == f"Laminar: {loss}\nTurbulent: {loss}"
    assert {entry["phi"] for entry in found.to_dict()["best"]["turbulent"]} == {None}
    doubtful = calib.merit(*fits()).to_dict()["verdict"]["turbulent"]
    assert doubtful.startswith("no concentration helps beyond doubt")


def test_the_best_gain_is_a_sure_one_and_a_greater_is_named():
    found = calib.merit(fits()[0], calib.load("reference-conductivity"), set="T=40 degC").to_dict()
    best, densest = found["best"]["laminar"][0], found["rows"][-1]["laminar"]
    assert densest["low"] < 1 < best["low"] and best["value"] < densest["value"]
    assert "with phi = 4 %, the highest tried, is not sure" in found["verdict"]["laminar"]


def test_a_fit_of_heat_capacity_replaces_its_rule():
    rows = measure("heat-capacity-by-volume", conditions(), scatter=1e-4)
    capacity = calib.fit("heat-capacity-by-volume", rows, method="lsq", group="none")
    at = {"T": "310 K", "phi": "2 %", "d_p": "45 nm"}
    ruled, fitted = (calib.merit(*fits(), *more, set=at).to_frame() for more in ((), [capacity]))
    assert fitted["cp_r [1]"][0] == pytest.approx(capacity.predict(set=at)["best"][0])
    change = (fitted["cp_r [1]"] / ruled["cp_r [1]"])[0] ** 0.33
    assert fitted["turbulent"][0] / ruled["turbulent"][0] == pytest.approx(change) and change > 1.01


def test_ranges_by_mass_and_beyond_the_calibration():
    found = calib.merit(*fits(), set={"mass_fraction": "4:4:20 %", "T": "30 degC"})
    frame = found.to_frame()
    assert frame["mass_fraction [1]"].tolist() == pytest.approx([0.04, 0.08, 0.12, 0.16, 0.2])
    assert frame["in_range"].tolist() == [True] * 3 + [False] * 2
    assert "outside-calibration" in warnings_of(found)
    found.plot("m.csv")
    assert pd.read_csv("m.csv")["laminar"].tolist() == pytest.approx(frame["laminar"].tolist())


def test_the_plot_shows_the_figures():
    found = calib.merit(*fits(), set={"T": "30 degC"})
    for axes, flow in zip(found.plot().axes, ("laminar", "turbulent"), strict=True):
        curve = next(line for line in axes.lines if line.get_label() == "30 °C")
        frame = found.to_frame()
        np.testing.assert_allclose(
            np.interp(100 * frame["phi [1]"], *curve.get_data()), frame[flow]
        )


def test_one_concentration_is_drawn_against_temperature():
    found = calib.merit(*fits(), set={"phi": "2 %"})
    x, y = found.plot().axes[0].containers[0].lines[0].get_data()
    np.testing.assert_allclose(np.array([x, y], float), [[20, 40, 60], found.to_frame()["laminar"]])


def test_refusals():
    law = calib.fit("arrhenius", BOTH, where="phi=2", method="lsq")
    rows = measure("maxwell", conditions()).drop(columns="particle")
    for given, options, message in (
        (fits()[:1], {}, "none of conductivity"),
        ((law, fits()[1]), {}, "needs its ratio"),
        (fits(), {"set": "d_p=20:60 nm"}, "is a range"),
        (fits(), {"set": "phi=0 %"}, "only the base fluid"),
    ):
        with pytest.raises(calib.InputError, match=message):
            calib.merit(*given, **options)
    unnamed = calib.fit("maxwell", rows, set="k_p=40 W/m/K", method="lsq")
    assert "materials-unchecked" in warnings_of(calib.merit(fits()[0], unnamed))


def coefficient_at_power(flow, watts, mu, k, rho, capacity, diameter=0.01, length=1.0):
    """Finds the velocity that takes this pumping power in a pipe, and the coefficient there."""

    def reynolds(velocity):
        return rho * velocity * diameter / mu

    def excess(velocity):
        number = reynolds(velocity)
        friction = 64 / number if flow == "laminar" else 0.3164 / number**0.25
        drop = friction * length / diameter * rho * velocity**2 / 2
        return drop * velocity * np.pi * diameter**2 / 4 - watts

    number, prandtl = reynolds(brentq(excess, 1e-4, 100, xtol=1e-14)), mu * capacity / k
    if flow == "laminar":
        return 1.86 * (number * prandtl * diameter / length) ** (1 / 3) * k / diameter
    return 0.023 * number**0.8 * prandtl**0.33 * k / diameter


@pytest.mark.parametrize(("flow", "watts"), [("laminar", 1e-4), ("turbulent", 1.0)])
def test_equal_pumping_power_matches_a_pipe(flow, watts):
    water = np.array([1e-3, 0.6, 998.0, 4180.0])
    for row in calib.merit(*fits()).to_dict()["rows"][::7]:
        ratios = [row["ratios"][name] for name in ("mu_r", "k_r", "rho_r", "cp_r")]
        ours, base = (coefficient_at_power(flow, watts, *each) for each in (water * ratios, water))
        assert row[f"{flow}_equal_power"]["value"] == pytest.approx(ours / base, rel=1e-8)


def test_the_verdict_says_when_pumping_power_takes_the_gain_away():
    thick = calib.merit(*made_to_order(lambda phi: 1 + 30 * phi, lambda phi: 1 + phi)).to_dict()
    said = thick["verdict"]["laminar"]
    assert "best at phi = 4 %" in said and "disagree at 25 °C" in said
    assert "At the same pumping power, a loss at every concentration." in said
    assert [entry["phi"] for entry in thick["best_equal_power"]["laminar"]] == [None] * 3
    thin = calib.merit(*made_to_order(lambda phi: 1 + 2.5 * phi, lambda phi: 1 + 8 * phi))
    assert "same pumping power, best at" in repr(thin) and "disagree" not in repr(thin)
