"""Four properties in one file. The rows of both-properties.csv are synthetic."""

import io
import json
import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from chemicals import iapws95_properties
from comsol_reader import NONE, UNITS, variables
from conftest import CASES, shell
from scipy import integrate, interpolate
from synthetic import conditions, measure
from test_export import (
    GCC,
    UDF_HEADER,
    case,
    hostile_fit,
    module_of,
    recalculated,
    run_c,
    run_fortran,
    run_octave,
    with_inputs,
)

import calib

BOTH = CASES / "both-properties.csv"
NAMES = ("viscosity", "conductivity", "density", "heat_capacity")
ALUMINA = (3990.0, 775.0)


@cache
def fits():
    """Maxwell's formula misses these conductivities."""
    return tuple(calib.fit(model, BOTH, method="lsq") for model in ("udawattha", "maxwell"))


@cache
def oil_fit():
    return calib.fit("udawattha", CASES / "oil.csv", method="lsq")


def export(to, path=None, **options):
    return fits()[0].export(to, path, with_fit=fits()[1], **options)


def expected(T, phi, best=False):
    """From `predict`, and from the conservation of mass and energy with IAPWS-95 water."""
    T, phi = np.broadcast_arrays(np.atleast_1d(T).astype(float), phi)
    columns = rf"^(mu|k){'_best' * best} \["
    found = [fit.predict(T=T, phi=phi).filter(regex=columns).iloc[:, 0] for fit in fits()]
    water = np.array([iapws95_properties(t, 101325.0) for t in T])
    liquid, solid = (1 - phi) * water[:, 0], phi * ALUMINA[0]
    capacity = (liquid * water[:, 5] + solid * ALUMINA[1]) / (liquid + solid)
    return np.array([*found, liquid + solid, capacity])


def words(text):
    return " ".join(re.sub(r"(?m)^ ?(#|%|//|\*)", "", text).split())


@pytest.mark.slow
def test_every_language_has_all_four(tool):
    export("matlab", "nano.m")
    module, book = module_of(export("python")), export("xlsx")
    shown = "printf('%.17g\\n', a(2), b(2), c(2), d(2))"
    found = [
        [module[name](310, 0.02) for name in NAMES],
        run_c(tool, [export("c")], [f"udawattha_{name}(310, 0.02)" for name in NAMES]),
        run_fortran(
            tool, [export("fortran")], [("udawattha_fit", f"{n}(310d0, 2d-2)") for n in NAMES]
        ),
        run_octave(tool, f"[a, b, c, d] = nano([300 310], 0.02); {shown}"),
        recalculated(tool, [with_inputs(book, {"T": 310, "phi": 0.02}, "a.xlsx")])[0].iloc[2:6],
    ]
    for values in found:
        np.testing.assert_allclose(np.array(values, float), expected(310, 0.02)[:, 0], rtol=1e-9)
    assert module["in_range"](310, 0.02) and not module["in_range"](340, 0.02)
    with pytest.raises(TypeError, match="Too many"):
        module["density"](310, 0.02, 1)
    solver = json.loads(export("json"))["solver"]
    assert (
        set(solver["properties"].values()) <= set(solver["steps"])
        and len(solver["properties"]) == 4
    )


@pytest.mark.slow
def test_fits_of_all_four_by_the_command_line(run):
    at = {"particle": "Al2O3", "fluid": "water", "d_p": "47 nm"}
    names = ("udawattha", "corcione", "density_mixing", "heat_capacity_by_volume")
    saved = [calib.Fit(case(name)[0]._artifact).save(name) for name in names]
    others = [word for name in names[1:] for word in ("--with", name)]
    settings = [word for item in at.items() for word in ("--set", "=".join(item))]
    module = module_of(run("export", names[0], *others, *settings, "--to", "python").out)
    for name, fit in zip(NAMES, saved, strict=True):
        value = fit.predict(T=310, phi=0.02, set=at).filter(regex=r"^(mu|k|rho|cp) \[").iloc[0, 0]
        assert module[name](T=310, phi=0.02) == pytest.approx(value, rel=1e-10)
        assert (
            fit.to_dict()["checksum"]
            in run("export", *names[:1], *others, *settings, "--to", "c").out
        )


def test_a_mass_fraction_follows_the_liquids_density():
    module = module_of(export("python", set={"mass_fraction": "5 %"}))
    for T in (295.0, 330.0):
        water = iapws95_properties(T, 101325.0)[0]
        assert module["density"](T) == pytest.approx(1 / (0.05 / 3990 + 0.95 / water), rel=1e-9)
        value = fits()[0].predict(T=T, mass_fraction=0.05)["mu [Pa s]"][0]
        assert module["viscosity"](T) == pytest.approx(value, rel=1e-10)


def test_a_mass_fraction_beyond_the_calibrated_phi_warns():
    """4 % of alumina by volume, the most that was fitted, is 14 % by mass."""
    for share, is_beyond in (("12 %", False), ("17 %", True)):
        for more in ({}, {"T": "300 K"}):
            text = fits()[0].export("c", set={"mass_fraction": share} | more)
            assert ("The phi given lies outside" in words(text)) == is_beyond


def test_a_hybrid_is_one_solid_to_the_mixing_rules():
    rows = measure("einstein", conditions()).assign(particle="Al2O3-Cu (50:50) by volume")
    text = calib.fit("einstein", rows, method="lsq").export("comsol")
    copper = calib.model("density-mixing").predict(particle="Cu", fluid="water", T=300, phi=0.5)
    water = iapws95_properties(300.0, 101325.0)[0]
    solid = (3990 + 2 * copper["rho [kg/m^3]"][0] - water) / 2
    found = variables(text, T=(300.0, UNITS["K"]), phi=(0.02, NONE))["density"][0]
    assert found == pytest.approx(0.98 * water + 0.02 * solid, rel=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"particle": "CuO"}, "different materials.*Al2O3.*CuO"),
        ({"fluid": "ethylene glycol"}, "different materials.*water.*ethylene glycol"),
        ({"d_p [nm]": 20}, "different materials.*45 nm.*20 nm"),
    ],
)
def test_fits_of_different_materials_are_refused(change, message):
    rows = measure("maxwell", conditions().assign(**change))
    other = calib.fit("maxwell", rows, method="lsq")
    for join in (
        lambda: fits()[0].export("c", with_fit=other),
        lambda: calib.merit(fits()[0], other),
    ):
        with pytest.raises(calib.InputError, match=message):
            join()


def test_other_refusals():
    line = calib.fit("y = a*x", {"x": [1, 2, 3], "y": [2, 4.1, 6]}, method="lsq")
    for partner, message in (
        (fits()[0], "both of viscosity"),
        (line, "fit of y"),
        ("k", "takes fits"),
    ):
        with pytest.raises(calib.InputError, match=message):
            fits()[0].export("python", with_fit=partner)
    for to, options, blamed in (
        ("latex", {}, "with_fit"),
        ("csv", {"corrected": True}, "corrected"),
        ("json", {"batch": True}, "draws"),
    ):
        with pytest.raises(calib.InputError) as caught:
            export(to, **options)
        assert blamed in caught.value.remedies[0].options


def test_what_has_no_fit_is_named():
    text = words(fits()[0].export("table"))
    assert "conductivity is the base fluid's, not the nanofluid's" in text
    oil = oil_fit().export("table")
    assert "conductivity, density and heat capacity is not known" in words(oil)
    assert "density" not in next(line for line in oil.splitlines() if line[0] != "%")


def test_a_fit_of_one_sample_fixes_phi_for_all():
    fit = calib.fit("arrhenius", BOTH, where="phi=2", method="lsq")
    table = pd.read_csv(io.StringIO(fit.export("table", with_fit=fits()[1])), comment="%")
    assert set(table["phi [1]"]) == {0.02}
    np.testing.assert_allclose(table.iloc[:, 3:6].T, expected(table["T [K]"], 0.02)[1:], rtol=1e-8)


def stated_correction(text):
    return max(map(float, re.findall(r"error in the calibrated range is (\S+)\. ", words(text))))


@pytest.mark.slow
def test_corrected_is_best_and_otherwise_a_poor_fit_says_by_how_much(tool):
    rng = np.random.default_rng(5)
    T, phi = rng.uniform(293.15, 333.15, 300), rng.uniform(0.005, 0.04, 300)
    text, best = export("python", corrected=True), expected(T, phi, best=True)
    module = module_of(text)
    assert stated_correction(text) < 1e-4 and "uncorrected" not in text and "poor-fit" not in text
    found = [module[name](T, phi) for name in NAMES]
    np.testing.assert_allclose(found, best, rtol=stated_correction(text))
    far = module["conductivity"](np.array([[0], [5000]]), np.array([-1, 0, 0.7]))
    assert np.isfinite(far).all() and far[0, 0] == far[0, 1]
    compiled = run_fortran(
        tool, [export("fortran", corrected=True)], [("udawattha_fit", "conductivity(310d0, 2d-2)")]
    )
    book = with_inputs(export("xlsx", corrected=True), {"T": 310, "phi": 0.02}, "a.xlsx")
    for value in (*compiled, recalculated(tool, [book])[0].iloc[3]):
        assert value == pytest.approx(module["conductivity"](310, 0.02), rel=1e-10)

    corner = expected(333.15, 0.04)[1, 0] / expected(333.15, 0.04, best=True)[1, 0] - 1
    said = re.search(r"uncorrected.*?by up to (\S+) %", words(export("python")))
    assert float(said[1]) == pytest.approx(-100 * corner, abs=0.06)


@pytest.mark.slow
def test_corrected_on_real_rows_with_three_inputs_and_a_known_study(papers):
    rows = papers.query("particle == 'Al2O3' and fluid == 'water'")
    fit, study = calib.fit("corcione", rows, method="lsq"), rows["study"].mode()[0]
    for at in ({}, {"study": study}):
        text = fit.export("python", corrected=True, set=at)
        points = {
            name: rows.filter(regex=rf"^{name} \[").iloc[:, 0] for name in ("T", "phi", "d_p")
        }
        best = fit.predict(**points, set=at)["k_best [W/m/K]"]
        found = module_of(text)["conductivity"](**points)
        np.testing.assert_allclose(found, best, rtol=stated_correction(text))
        assert stated_correction(text) < 0.003


def test_corrected_with_additive_noise_and_with_nothing_to_correct():
    x = np.linspace(0, 6, 40)
    rows = {"x": x, "y": x + np.sin(x) + np.random.default_rng(0).normal(0, 0.02, 40)}
    fit = calib.fit("y = a*x + b", rows, method="lsq", discrepancy="auto")
    found = module_of(fit.export("python", corrected=True))["ratio"](x)
    np.testing.assert_allclose(found, x + np.sin(x), atol=0.05)
    plain = calib.fit("y = a*x + b", rows, method="lsq").export("python", corrected=True)
    assert "The correction had no effect" in words(plain)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.slow
def test_the_table_interpolates_within_its_stated_error(corrected):
    text = export("table", corrected=corrected)
    table = pd.read_csv(io.StringIO(text), comment="%")
    axes = [np.unique(table[name]) for name in ("T [K]", "phi [1]")]
    values = table.iloc[:, 2:6].to_numpy().reshape(*map(len, axes), 4)
    rng = np.random.default_rng(1)
    points = np.column_stack([rng.uniform(293.15, 333.15, 400), rng.uniform(0.005, 0.04, 400)])
    found = interpolate.RegularGridInterpolator(axes, values)(points)
    errors = np.abs(found / expected(*points.T, corrected).T - 1).max(axis=0)
    # The mixing rules hold below the least calibrated phi too, where the table's step is widest.
    dilute = points * [1, 1 / 8]
    found = interpolate.RegularGridInterpolator(axes, values)(dilute)
    errors[2:] = np.maximum(errors, np.abs(found / expected(*dilute.T).T - 1).max(axis=0))[2:]
    for name, error in zip(NAMES, errors, strict=True):
        stated = float(re.search(rf"in this table:.*?{name} (\d\.\de-\d+)", words(text))[1])
        assert 0.3 * stated < error < stated + 2e-5 * corrected and stated < 1.2e-3

    inside = table.query("in_range == 1")
    band = fits()[1].predict(inside.iloc[:, :2])
    for end in ("low", "high"):
        ends = band[f"k_{'best_' * corrected}{end} [W/m/K]"]
        np.testing.assert_allclose(inside[f"conductivity_{end} [W/m/K]"], ends, rtol=2e-5)
    assert (table.filter(like="_low").to_numpy() < table.iloc[:, 2:6].to_numpy()).all()


@pytest.mark.slow
def test_the_table_takes_the_users_grid():
    text = export("table", set={"T": "20:10:70 degC", "phi": "2 %"})
    table = pd.read_csv(io.StringIO(text), comment="%")
    assert table["T [K]"].tolist() == pytest.approx(273.15 + np.arange(20, 71, 10))
    assert table["in_range"].tolist() == [1] * 5 + [0] and "outside-calibration" in text
    with pytest.raises(calib.InputError, match="Fix d_p"):
        case("udawattha")[0].export("table", set={"particle": "Al2O3", "fluid": "water"})


def test_comsol_by_an_evaluator_written_from_its_manual():
    T, phi = np.array([295.0, 331.0, 400.0]), np.array([0.01, 0.035, 0.02])
    given = {"T": (T, UNITS["K"]), "phi": (phi, NONE)}
    found = variables(export("comsol"), **given)
    units = [(1, -1, -1, 0), (1, 1, -3, -1), (1, -3, 0, 0), (0, 2, -2, -1)]
    assert [found[name][1] for name in NAMES] == units
    values = [found[name][0][:2] for name in NAMES]
    np.testing.assert_allclose(values, expected(T[:2], phi[:2]), rtol=1e-9)
    assert found["in_range"][0].tolist() == [True, True, False]

    formula = "mu_r = 1 + i*phi + where(phi < 2.5, 0, j*(phi - 2.5))*pi - -phi^2/1e3"
    fit = calib.fit(formula, BOTH, method="lsq")
    text = fit.export("comsol")
    assert "if(" in text
    np.testing.assert_allclose(
        variables(text, **given)["viscosity"][0][:2],
        fit.predict(T=T[:2], phi=phi[:2])["mu [Pa s]"],
        rtol=1e-10,
    )
    assert variables(hostile_fit().export("comsol"), **given)["viscosity"][0].min() > 0


def udf_run(tool, source, call, *flags):
    Path("udf.h").write_text(UDF_HEADER)
    Path("main.c").write_text(f'{source}real h;\nint main(void) {{ printf("%.17g", {call}); }}\n')
    shell(tool("gcc"), *GCC, *flags, "-I.", "main.c", "-o", "main", "-lm")
    return subprocess.run(["./main"], capture_output=True, text=True, check=False)


def test_fluent_has_all_four_and_the_enthalpy(tool):
    Path("udf.h").write_text(UDF_HEADER)
    calls = [f"udawattha_{name}_udf(0, &(Thread){{320, 0}})" for name in NAMES[:3]]
    calls += ["udawattha_heat_capacity_udf(320, 298.15, &h, 0)", "h"]
    source = export("fluent", set="phi=2 %")
    grid = np.linspace(298.15, 320, 41)
    enthalpy = integrate.simpson(expected(grid, 0.02)[3], x=grid)
    found = run_c(tool, [source, "real h;"], calls)
    np.testing.assert_allclose(found, [*expected(320, 0.02)[:, 0], enthalpy], rtol=1e-8)
    assert "C_UDMI" not in source


@pytest.mark.slow
def test_fluent_is_never_pure_water_in_silence(tool):
    source, call = export("fluent"), "udawattha_viscosity_udf(0, &(Thread){{310, {}}})".format
    assert "patch User Memory 0" in source and "phi-from-memory" in source
    filled = udf_run(tool, source, call(0.02))
    assert float(filled.stdout) == pytest.approx(expected(310, 0.02)[0, 0]) and not filled.stderr
    unallocated = udf_run(tool, source, call(0.02), "-DN_UDM=0")
    assert unallocated.returncode and "Allocate" in unallocated.stderr and not unallocated.stdout
    assert "BASE FLUID" in udf_run(tool, source, call(0)).stderr
    assert "beyond the calibrated" in udf_run(tool, source, call(2)).stderr

    capacity = "udawattha_heat_capacity_udf(310, 300, &h, 0)"
    assert "CALIB_MEAN_PHI" in udf_run(tool, source, capacity).stderr
    found = udf_run(tool, source, capacity, "-DCALIB_MEAN_PHI=0.02").stdout
    assert float(found) == pytest.approx(expected(310, 0.02)[3, 0])
