"""Mending a table that has been fitted: conflicts, --replace and diff. All rows are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from base_fluid import FIVE, experiment
from conftest import CASES, ROOT, parameters_of, refused, warnings_of
from synthetic import conditions, measure

import calib

FORMULA, TYPO, MENDED = "k_r = 1 + a*phi^b*T^c", CASES / "typo.csv", CASES / "mended.csv"
LSQ = {"method": "lsq", "group": "none"}
FIXTURES = ROOT / "tests/fixtures"


def fitted(data, model=FORMULA, no_data=False, **options):
    return calib.load(calib.fit(model, data, **LSQ | options).save("f", no_data=no_data).path)


def places(change):
    rows = change["data"]["rows"]
    return (
        [row["place"] for row in rows["added"]],
        [row["place"] for row in rows["removed"]],
        [(row["old"]["place"], row["new"]["place"], row["columns"]) for row in rows["changed"]],
    )


@pytest.fixture
def sheet():
    return pd.read_csv(MENDED)


@pytest.mark.parametrize("no_data", [False, True])
def test_a_correction_is_named_and_replace_takes_it(no_data):
    parent = fitted(TYPO, no_data=no_data)
    both = parent.update(MENDED)
    said = warnings_of(both)["conflicting-rows"]
    assert both.to_dict()["n"] == 57 and "line 32" in said and "--replace" in said
    assert no_data or "k_r is 1.1092, and was 1.1992" in said
    child = parent.update(MENDED, replace=True).save("f")
    summary = child.to_dict()
    assert child.coefficients == pytest.approx(calib.fit(FORMULA, MENDED, **LSQ).coefficients)
    assert (summary["n"], summary["method"]) == (56, "lsq")
    checksum = parent.to_dict()["checksum"]
    assert summary["parent"] == {"ref": "f@1", "checksum": checksum, "approximate": False}
    assert warnings_of(child).keys() <= {"column-units"}
    assert child.verify(refit=True)["ok"]


@pytest.mark.parametrize("no_data", [False, True])
def test_a_sheet_that_gained_replicates_has_no_conflict(no_data, sheet):
    grown = pd.concat([sheet, sheet[:7].assign(k_r=sheet["k_r"] + 0.002)], ignore_index=True)
    child = fitted(sheet, no_data=no_data).update(grown)
    assert child.to_dict()["n"] == 63 and "conflicting-rows" not in warnings_of(child)


def test_replicates_alone_are_added_but_look_like_corrections(sheet):
    parent, again = fitted(sheet), sheet[:7].assign(k_r=sheet["k_r"] + 0.002)
    child = parent.update(again)
    assert child.to_dict()["n"] == 63 and "7 rows" in warnings_of(child)["conflicting-rows"]
    assert "conflicting-rows" not in warnings_of(parent.update(again, set="study=B"))
    labelled = fitted(sheet.assign(sample="first"))
    assert "conflicting-rows" not in warnings_of(labelled.update(again.assign(sample="second")))


def test_an_equal_value_at_a_new_temperature_is_no_conflict(sheet):
    hotter = sheet[sheet["T [degC]"] == 50].assign(**{"T [degC]": 55})
    hotter.iloc[2:, -1] += 0.003
    assert "conflicting-rows" not in warnings_of(fitted(sheet).update(hotter))


def test_a_mended_condition_conflicts_too(sheet):
    wrong = sheet.copy()
    wrong.loc[30, "T [degC]"] = 80
    moved = sheet[::-1].reset_index(drop=True)
    said = warnings_of(fitted(wrong).update(moved))["conflicting-rows"]
    assert "row 25 (T is 30 °C, and was 80 °C in its row 30)" in said
    wrong.loc[30, "k_r"] = 1.3
    assert "row 30" in warnings_of(fitted(wrong).update(sheet))["conflicting-rows"]
    resized = fitted(sheet.assign(**{"d_p [nm]": 4}), "patel").update(sheet)
    assert "56 rows" in warnings_of(resized)["conflicting-rows"]


def test_the_right_one_of_three_replicates_is_named():
    rows = pd.read_csv(CASES / "triplicates.csv")
    wrong = rows.copy()
    wrong.loc[40, "k_r"] += 0.1
    parent = fitted(wrong, "prasher")
    assert "1 row: row 40 (" in warnings_of(parent.update(rows))["conflicting-rows"]
    changed = [("row 40", "row 40", ["k_r"])]
    assert places(parent.diff(parent.update(rows, replace=True))) == ([], [], changed)


def test_a_renamed_file_is_still_its_study(sheet):
    sheet.assign(k_r=sheet["k_r"] + 0.01).to_csv("other.csv", index=False)
    parent = fitted([TYPO, "other.csv"])
    said = warnings_of(parent.update(MENDED))["conflicting-rows"]
    assert "1 row: line 32 (k_r is 1.1092, and was 1.1992 in its line 32 of typo.csv)" in said
    child = parent.update([MENDED, "other.csv"], replace=True)
    added, removed, changed = places(parent.diff(child))
    assert (added, removed, child.to_dict()["n"]) == ([], [], 112)
    assert [new for _, new, columns in changed if "k_r" in columns] == ["line 32 of mended.csv"]


def test_a_mended_base_row():
    rows = experiment(0, FIVE, FIVE)[0]
    wrong = rows.copy()
    wrong.loc[2, "mu [mPa s]"] *= 1.1
    parent, bare = fitted(wrong, "einstein"), fitted(wrong, "einstein", no_data=True)
    for table in (rows, rows[:5]):
        assert "1 row: row 2 (mu is" in warnings_of(parent.update(table))["conflicting-rows"]
    with refused("--replace"):
        bare.update(rows)
    grown = pd.concat([rows, experiment(1, (), FIVE)[0][:1]], ignore_index=True)
    assert "which row 2 may correct" in warnings_of(bare.update(grown))["conflicting-rows"]
    whole = calib.fit("einstein", rows, **LSQ)
    for old in (parent, bare):
        child = old.update(rows, replace=True)
        assert child.coefficients == pytest.approx(whole.coefficients)
        assert child.to_dict()["base_fluid"][0]["rows"] == 5
    assert places(parent.diff(child)) == ([], [], [("row 2", "row 2", ["mu"])])


def test_replace_keeps_the_fit_options_and_the_formulas_units(sheet):
    options = {"fix": "c=0.5", "noise": "absolute", "description": "mine"}
    parent = fitted(TYPO, **options)
    kelvin = sheet.drop(columns="T [degC]").assign(**{"T [K]": sheet["T [degC]"] + 273.15})
    child = parent.update(kelvin, replace=True)
    assert child.coefficients == pytest.approx(fitted(sheet, **options).coefficients)
    assert (child.to_dict()["noise"]["kind"], child.to_dict()["description"]) == (
        "absolute",
        "mine",
    )
    assert parent.update(sheet, replace=True, fix="c=0.6").coefficients["c"] == 0.6


@pytest.mark.parametrize("options", [{"free": "k_p"}, {"free": "k_bf"}, {"group": "auto"}])
def test_replace_equals_a_fit_of_the_table(options):
    rows = measure("maxwell", conditions(sizes=(40,)), sample=0.05)
    model = "patel" if "group" in options else "maxwell"
    child = fitted(rows[3:], model, no_data=True, **options).update(rows, replace=True)
    for name, entry in parameters_of(calib.fit(model, rows, **LSQ | options)).items():
        found = parameters_of(child)[name]
        assert found["value"] == pytest.approx(entry["value"], rel=1e-4)
        assert found["sd"] == (entry["sd"] and pytest.approx(entry["sd"], rel=1e-4))


@pytest.mark.parametrize(
    "name", ["schema-1", "schema-1-kinds/studies", "schema-2/one-study", "schema-2/formula"]
)
def test_a_released_fit_can_have_its_table_replaced(name):
    parent = calib.load(FIXTURES / name)
    record = json.loads((parent.path / "fit.json").read_text())
    rows = pd.read_csv(parent.path / "data.csv").iloc[:, :-3]
    kept = [*record["data"]["given"], rows.columns[-1].split(" [")[0]]
    rows = rows[[header for header in rows if header.split(" [")[0] in kept]][1:]
    child = parent.update(rows, replace=True, method="lsq").save("new")
    fresh = calib.fit(
        parent.to_dict()["model"], rows, **record["settings"] | {"method": "lsq", "weights": "gls"}
    )
    assert child.coefficients == pytest.approx(fresh.coefficients, rel=1e-4, abs=0)
    assert (child.to_dict()["n"], child.to_dict()["parent"]["ref"]) == (len(rows), parent.ref)
    assert len(parent.diff(child)["data"]["rows"]["removed"]) == 1


def test_reading_options_that_are_not_repeated_are_named(sheet):
    sizeless = sheet.drop(columns="d_p [nm]")
    parent = fitted(sizeless, "patel", set="d_p=40 nm", where="T<50", exclude=30)
    said = warnings_of(parent.update(sizeless, replace=True))
    assert (
        '--where "T<50"' in said["options-not-repeated"]
        and "row 30" in said["options-not-repeated"]
    )
    assert "d_p" not in said["options-not-repeated"] and "d_p = 40 nm" in said["assumed-conditions"]
    again = parent.update(sizeless, replace=True, where="T<45", exclude=30)
    assert "options-not-repeated" not in warnings_of(again)
    level = calib.fit("k_r = 1 + a*phi^b", sheet, by="T", **LSQ)["30 °C"]
    assert (
        "one level of T" in warnings_of(level.update(sheet, replace=True))["options-not-repeated"]
    )


@pytest.mark.parametrize("no_data", [False, True])
def test_exclusions_through_an_update(no_data, sheet):
    parent = fitted(sheet[:40], exclude=30, no_data=no_data)
    returned = parent.update(sheet)
    assert (returned.to_dict()["n"], returned.to_dict()["excluded"]) == (56, [])
    assert "row 30" in warnings_of(returned)["options-not-repeated"]
    kept = parent.update(sheet, exclude=[30, 50])
    assert (kept.to_dict()["n"], kept.to_dict()["excluded"]) == (54, ["row 30", "row 50"])
    assert "options-not-repeated" not in warnings_of(kept)
    other = parent.update(sheet[40:], exclude=50).to_dict()
    assert (other["n"], other["excluded"]) == (54, ["row 30", "row 50 (added to f@1)"])
    with refused(r"row 7, and an update only adds rows.*--replace"):
        parent.update(sheet, exclude=[7, 30])


def test_diff_lists_the_rows(run, sheet):
    """Line 2 is deleted, so the mended line 32 becomes 31; a new row follows as line 57."""
    extra = sheet[-1:].assign(**{"T [degC]": 55, "k_r": 1.25})
    pd.concat([sheet[1:], extra]).to_csv("next.csv", index=False)
    run("fit", FORMULA, TYPO, "--method", "lsq", "--name", "f")
    assert run("update", "f", "next.csv", "--replace", "--json").json["n"] == 56
    change = run("diff", "f@1", "f@2", "--json").json
    assert places(change) == (["line 57"], ["line 2"], [("line 32", "line 31", ["k_r"])])
    data = change["data"]
    assert (data["added"], data["removed"], data["changed"]) == (2, 2, True)
    assert data["rows"]["removed"][0]["values"] == pytest.approx(
        {"particle": "MgO", "fluid": "water", "d_p": 4e-8, "phi": 1e-3, "T": 293.15, "k_r": 1.0508}
    )
    out = run("diff", "f@1", "f@2").out
    assert "56 -> 56 rows (1 added, 1 removed, 1 changed)" in out
    assert "changed  line 31, formerly line 32: k_r 1.1992 -> 1.1092" in out
    assert "removed  line 2: T 20 °C" in out
    run("update", "f", MENDED, "--replace", "--no-data", "--exclude", "5")
    assert run("diff", "f@1", "f@3", "--json").json["data"]["rows"] is None
    out = run("diff", "f@1", "f@3").out
    assert "cannot be listed" in out and "Excluded: none -> line 5" in out


def test_diff_sees_an_uncertainty_but_not_an_order_or_a_unit():
    x = np.arange(1.0, 7)
    rows = pd.DataFrame({"x [m]": x, "y": 2 * x + np.sin(x), "y_err": 0.5})
    parent = fitted(rows, "y = a*x")
    other = rows.rename(columns={"x [m]": "x [cm]"}).assign(**{"x [cm]": 100 * x})
    other.loc[3, "y_err"] = 0.9
    child = parent.update(other[::-1].reset_index(drop=True), replace=True)
    assert places(parent.diff(child)) == ([], [], [("row 3", "row 2", ["uncertainty"])])
