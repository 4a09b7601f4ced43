"""Which rows are taken as one sample. The tables are synthetic, except where a paper is named."""

import numpy as np
import pandas as pd
import pytest
from conftest import CASES
from synthetic import conditions, measure

import calib

DIGITISED = CASES / "digitised.csv"


def samples_in(rows):
    return calib.read(rows).to_dict()["samples"]


def test_a_concentration_read_off_a_figure_four_times_is_one_sample():
    assert samples_in(DIGITISED) == 5
    assert calib.compare(DIGITISED, ["maxwell", "prasher"]).to_dict()["held_out_count"] == 5


def test_it_is_one_level_of_a_fit_by_concentration():
    fits = calib.fit("k_r = a + b*T", DIGITISED, by="phi", method="lsq")
    assert [fit.to_dict()["n"] for fit in fits.values()] == [4] * 5


def test_eight_concentrations_of_four_sizes_in_a_digitised_paper(papers):
    assert samples_in(papers[papers["study"] == "Esfe, Saedodin"]) == 32


@pytest.mark.parametrize("celsius", [(25,), (20, 30, 40)])
def test_close_concentrations_that_were_measured_alike_stay_apart(celsius):
    rows = measure("krieger-dougherty", conditions((40, 42, 43, 44, 45), (40,), celsius))
    assert samples_in(rows) == 5


def test_a_sweep_of_concentration_is_not_chained_into_one_sample():
    """Each step is 1 %, and no two rows share a temperature."""
    phi = 1.01 ** np.arange(70)
    rows = pd.DataFrame({"phi [%]": phi, "T [degC]": 10.0 + np.arange(70), "k_r": 1 + phi / 30})
    assert samples_in(rows) >= np.log(phi.max()) / np.log(1.08)
