"""Warnings and plots say what is so. All rows are synthetic."""

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, warnings_of

import calib


@pytest.mark.parametrize("noise", ["relative", "absolute"])
def test_residuals_have_the_sign_of_the_deviations(noise):
    x, y = np.array([1.0, 2, 3, 4]), np.array([2.0, 5, 5.5, 8])
    fit = calib.fit("y = a*x", {"x": x, "y": y}, method="lsq", noise=noise)
    gap = fit.coefficients["a"] * x - y
    deviations, residuals = (
        np.asarray(fit.plot(kind=kind).axes[0].collections[0].get_offsets())[:, 1]
        for kind in ("deviation", "residuals")
    )
    np.testing.assert_allclose(deviations, 100 * gap / y)
    np.testing.assert_allclose(residuals, 100 * gap / y if noise == "relative" else gap)


@pytest.mark.parametrize(
    ("model", "header", "name"),
    [("einstein", "phi [%]", "phi"), ("mu_r = 1 + a*load", "load [%]", "load")],
)
def test_thinning_is_given_for_the_samples_that_show_it_least_and_most(model, header, name):
    rows = pd.DataFrame(
        [
            (percent, rate, (1 + 0.2 * percent) * kept ** (np.log10(rate) / 2))
            for percent, kept in ((1, 0.98), (2, 0.9), (4, 0.7))
            for rate in (1, 3, 10, 30, 100)
        ],
        columns=[header, "shear_rate [1/s]", "mu_r"],
    )
    said = warnings_of(calib.fit(model, rows, method="lsq"))["non-newtonian"]
    assert f"between -30 % ({name} 4 %) and -2 % ({name} 1 %)" in said
    assert (
        "changes by -30 %,"
        in warnings_of(calib.fit(model, rows[10:], method="lsq"))["non-newtonian"]
    )


def test_independent_rows_promises_no_direction():
    fit = calib.fit("k_r = 1 + a*phi^b*T^c", CASES / "mended.csv", method="lsq")
    assert "too narrow or too wide" in warnings_of(fit)["independent-rows"]
