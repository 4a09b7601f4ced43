"""Files from outside the project: laboratory layouts, instrument exports, the compilation."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import refused, warnings_of

import calib


@pytest.mark.parametrize(
    "name", ["semicolon-title.csv", "units-in-cells.csv", "units-row.txt", "wide.xlsx"]
)
def test_lab_files_give_one_fit(name, shared):
    folder = shared / "data/lab-files"
    material = ["particle=Al2O3", "fluid=water", "d_p=40 nm"] * name.startswith("wide")
    clean, other = (
        calib.fit("udawattha", folder / n, method="lsq", set=s)
        for n, s in (("clean.csv", []), (name, material))
    )
    assert other.coefficients == pytest.approx(clean.coefficients, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "cause"), [("percent", "by volume or by mass"), ("phi", "a fraction or a percentage")]
)
def test_ambiguous_lab_files_are_refused(name, cause, shared, run):
    for command in (["check"], ["fit", "einstein"]):
        error = run(*command, shared / f"data/lab-files/ambiguous-{name}.csv", expect=2).err
        assert cause in error and "--column" in error


def test_rheocompass(shared):
    path = shared / "data/instruments/rheocompass.csv"
    frame = calib.read(path).to_frame()
    assert len(frame) == 25
    last = frame.iloc[-1]
    assert last["mu [Pa s]"] == pytest.approx(
        last["Shear Stress [Pa]"] / last["shear_rate [1/s]"], rel=0.01
    )
    fit = calib.fit("mu = K*shear_rate^(n - 1)", path, method="lsq")
    assert fit.to_dict()["n"] == 22
    assert "line 11, line 12 and line 13" in warnings_of(fit)["skipped-rows"]


def test_trios(shared):
    path = shared / "data/instruments/trios.xls"
    with pytest.raises(calib.InputError, match="Flow sweep - 2"):
        calib.read(path)
    for sheet in (1, "Flow sweep - 2"):
        frame = calib.read(path, sheet=sheet).to_frame()
        assert len(frame) == 41
        np.testing.assert_allclose(
            frame["mu [Pa s]"], frame["Stress [Pa]"] / frame["shear_rate [1/s]"], rtol=1e-4
        )


def test_zetasizer(shared):
    path = shared / "data/instruments/zetasizer.txt"
    export = pd.read_csv(path, sep="\t", encoding="cp1252")
    sizes, numbers = (
        export.filter(regex=rf"^{kind}\[").iloc[1].to_numpy(float) for kind in ("Sizes", "Numbers")
    )
    found = calib.read({"d_p [nm]": [80]}, psd=path, psd_record=2).to_frame().iloc[0]
    assert found["d_c [m]"] * 1e9 == pytest.approx(
        np.average(sizes[sizes >= 80], weights=numbers[sizes >= 80])
    )
    assert "records-averaged" in warnings_of(calib.read({"d_p [nm]": [80]}, psd=path))


@pytest.mark.slow
def test_unseen_papers(shared, run):
    models = ["corcione", "patel", "prasher", "dong-chen"]
    workbook = shared / "data/conductivity/experimental_data.xlsx"
    result = run(
        "compare",
        workbook,
        "--column",
        "phi=phi [1]",
        "--models",
        ",".join(models),
        "--weights",
        "gls",
        "--jobs",
        1,
        "--json",
    ).json
    assert (result["rows"], result["studies"], result["held_out"]) == (1015, 19, "study")
    scores = {entry["model"]: entry for entry in result["models"]}
    assert all(0.92 <= scores[model]["coverage"] <= 0.98 for model in models)
    assert result["models"][0]["held_out_md_percent"] <= 5.6
    assert scores["patel"]["published_md_percent"] == pytest.approx(5.6, abs=0.05)
    for name, entry in scores.items():
        is_worse = entry["held_out_md_percent"] > entry["published_md_percent"]
        assert (name in warnings_of(result).get("worse-than-published", "")) == is_worse


@pytest.mark.parametrize(("kind", "power"), [("number", 0), ("volume", 3), ("intensity", 6)])
def test_cluster_statistics_by_hand(kind, power):
    sizes, counts = np.array([10.0, 20, 40, 80]), np.array([4, 3, 2, 1])
    pd.DataFrame({"diameter [nm]": sizes, f"{kind} [%]": counts * sizes**power}).to_csv(
        "psd.csv", index=False
    )
    read = calib.read({"d_p [nm]": [20], "phi [%]": [2]}, psd="psd.csv")
    found = read.to_dict()["distributions"][0]
    d_c, fraction = (60 + 80 + 80) / 6, (24 + 128 + 512) / (4 + 24 + 128 + 512)
    assert (found["d_c"] * 1e9, found["cluster_fraction"]) == pytest.approx((d_c, fraction))
    assert found["particles_per_cluster"] == pytest.approx(
        (d_c / 20) ** 3 * 0.85 * math.pi / 18**0.5
    )
    assert found["polydispersity"] == pytest.approx(668 / 10 / 8)
    assert ("Rayleigh" in warnings_of(read).get("intensity-weights", "")) == (kind == "intensity")
    crowding = fraction * 0.02 * (1 + 2 / d_c) ** 3 / 0.605
    assert calib.model("selvakumar").predict(read)["value"][0] == pytest.approx(
        (1 - crowding) ** (-2.5 * 0.605)
    )


def test_one_distribution_for_each_sample():
    Path("psd.csv").write_text("sample,size [nm],number [%]\nA,50,50\n,100,50\nB,200,90\n,300,10\n")
    rows = {"sample": ["B", "A"], "d_p [nm]": [30, 30]}
    np.testing.assert_allclose(
        calib.read(rows, psd="psd.csv").to_frame()["d_c [m]"], [210e-9, 75e-9]
    )
    with pytest.raises(calib.InputError, match="no distribution for the sample 'C'"):
        calib.read(rows | {"sample": ["A", "C"]}, psd="psd.csv")
    with refused("--psd-record"):
        calib.read({"d_p [nm]": [30]}, psd="psd.csv")
