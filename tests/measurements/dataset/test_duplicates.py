"""A table pasted twice is named, and honest replicates are not. All rows are synthetic."""

import numpy as np
import pandas as pd
import pytest
from base_fluid import FIVE, experiment
from conftest import CASES, warnings_of

import calib
from calib.measurements.dataset.duplicates import pasted_rows

SHEET, TRIPLICATES = (pd.read_csv(CASES / f"{name}.csv") for name in ("mended", "triplicates"))


def joined(*parts):
    return pd.concat(parts, ignore_index=True)


def said(rows):
    return warnings_of(calib.read(rows)).get("duplicate-rows", "")


def test_a_table_pasted_twice_is_named_and_kept(run):
    joined(SHEET, SHEET).assign(No=range(112)).to_csv("twice.csv", index=False)
    for command in (["check"], ["fit", "patel"], ["fit", "k_r = 1 + a*phi^b*T^c"]):
        result = run(*command, "twice.csv", "--json", *["--method=lsq"] * len(command[1:])).json
        message = warnings_of(result)["duplicate-rows"]
        assert "56 exact duplicates" in message and "line 58 (as line 2)" in message
        assert message.count("--exclude 58-113") == 1 and result.get("n", 112) == 112
    assert "duplicate-rows" in warnings_of(calib.compare("twice.csv", "patel,maxwell"))
    assert "duplicate-rows" not in warnings_of(calib.read("twice.csv", exclude="58-113"))


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        (joined(SHEET, SHEET[30:31]), 1),
        (joined(SHEET, SHEET[7:14]).round({"k_r": 2}), 7),
        (joined(SHEET, SHEET[7:14]).sort_values("k_r"), 7),
        (joined(SHEET, SHEET).round({"k_r": 2}).sort_values("k_r"), 56),
        (joined(SHEET, SHEET, SHEET), 112),
        (joined(TRIPLICATES, TRIPLICATES), len(TRIPLICATES)),
        (joined(TRIPLICATES, TRIPLICATES[10:13]), 3),
    ],
)
def test_a_part_a_sorted_table_and_a_coarse_one(rows, count):
    assert f"has {count} exact duplicate" in said(rows)


def test_what_is_no_duplicate():
    assert not said(TRIPLICATES)
    assert not said(TRIPLICATES.round({"k_r": 2}))
    assert not said(joined(SHEET, SHEET[30:31]).round({"k_r": 2}))
    assert not said(joined(SHEET.assign(study="A"), SHEET.assign(study="B")))
    assert not said(SHEET.loc[[0] * 40].assign(k_r=[1.08, 1.07, 1.06, 1.06] + [1.05] * 36))
    water = SHEET[:7].assign(**{"phi [%]": 0, "k_r": 1.0})
    assert not said(joined(water, SHEET[:7], water, SHEET[7:]))


def test_base_rows_pasted_twice():
    rows = experiment(0, FIVE, FIVE)[0]
    assert "5 exact duplicates" in said(joined(rows, rows[:5]))


def test_columns_of_the_users_own():
    rows = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.2345, 2.3456, *[3.4567] * 4]})
    assert not said(rows)
    assert "row 6 (as row 0)" in said(joined(rows, rows))
    fit = calib.fit("y = a*x", joined(rows, rows), method="lsq")
    assert "6 exact duplicates" in warnings_of(fit)["duplicate-rows"]


@pytest.mark.parametrize("in_sweeps", [False, True])
@pytest.mark.parametrize("scatter", [0.3, 1, 3, 30])
@pytest.mark.parametrize("divided", [False, True])
def test_honest_replicates_are_seldom_named(scatter, in_sweeps, divided):
    """`scatter` is in steps of the instrument. Two tests at 1 % each may err in 2 % of tables."""
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(200):
        count, repeats = rng.integers(12, 40), rng.integers(2, 6)
        setting = (np.tile if in_sweeps else np.repeat)(np.arange(count), repeats)
        truth = rng.uniform(600, 900, count)[setting]
        values = np.round(truth + scatter * rng.standard_normal(len(setting))) / 1000
        if divided:
            values /= rng.uniform(0.55, 0.65, count)[setting]
        alarms += pasted_rows([setting], values)[0].any()
    assert alarms <= 4
