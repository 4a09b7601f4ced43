"""A fitted property of one material is not lent to another. All rows are synthetic."""

import pytest
from conftest import warnings_of
from synthetic import conditions, measure

import calib

AT = {"phi": "2 %", "T": "30 degC"}
SILICA = measure("maxwell", conditions(sizes=(40,), particle=["SiO2"]), scatter=1e-4)
COPPER = measure("maxwell", conditions(sizes=(40,), particle=["Cu"]), scatter=1e-4)


@pytest.fixture(scope="module")
def silica():
    return calib.fit("maxwell", SILICA, free="k_p", method="lsq")


@pytest.mark.parametrize(
    "use",
    [
        lambda fit, p: fit.predict(particle=p, **AT),
        lambda fit, p: fit.sample(n=5, particle=p, **AT),
        lambda fit, p: fit.sensitivity(set={"particle": p}),
        lambda fit, p: fit.export("c", set={"particle": p}),
        lambda fit, p: fit.export("table", set={"particle": p}),
        lambda fit, p: fit.suggest(range={"particle": f"SiO2,{p}"}),
        lambda fit, p: calib.merit(
            fit,
            calib.fit("einstein", measure("einstein", conditions(particle=["SiO2"])), method="lsq"),
            set={"particle": p},
        ),
        lambda fit, p: calib.compare(SILICA.assign(particle=p), fit, published=True),
        lambda fit, p: fit.update(COPPER.assign(particle=p)),
        lambda fit, p: fit.update(COPPER.assign(particle=p), replace=True),
    ],
)
def test_every_use_refuses_another_particle(use, silica):
    use(silica, "silica")
    with pytest.raises(calib.InputError, match="k_p fitted to SiO2, and that does not hold for Cu"):
        use(silica, "Cu")


def test_another_fluid_takes_the_fitted_particle(silica):
    """Maxwell's formula, with the conductivity of ethylene glycol given."""
    k_p, k_bf, phi = silica.coefficients["k_p"], 0.25, 0.02
    expected = 1 + 3 * phi * (k_p - k_bf) / (k_p + 2 * k_bf - phi * (k_p - k_bf))
    found = silica.predict(fluid="EG", k_bf=k_bf, **AT)["value"][0]
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("celsius", "fitted"), [((30,), "k_bf"), ((20, 50), "k_bf_factor")])
def test_a_fluids_property_or_a_factor_on_it(celsius, fitted):
    rows = measure("maxwell", conditions(celsius=celsius, particle=["SiO2"]), scatter=1e-4)
    fit = calib.fit("maxwell", rows, free="k_bf", method="lsq")
    with pytest.raises(calib.InputError, match=f"{fitted} fitted to water"):
        fit.predict(fluid="EG", d_p="40 nm", **AT)


def test_a_factor_is_fitted_anew_when_a_particle_is_added():
    fit = calib.fit("maxwell", SILICA, free="k_p_factor", method="lsq").update(COPPER)
    expected = calib.model("maxwell").predict(particle="Cu", fluid="water", **AT)["value"][0]
    assert fit.predict(particle="Cu", **AT)["value"][0] == pytest.approx(expected, rel=1e-4)


def test_a_typed_formula_and_a_second_particle():
    fit = calib.fit("k_r = 1 + phi*k_p/k_bf/2", SILICA, free="k_p", method="lsq")
    with pytest.raises(calib.InputError, match="does not hold for Cu"):
        fit.predict(particle="Cu", **AT)
    rows = SILICA.assign(**{"particle2": "CuO", "phi2 [%]": 1})
    fit = calib.fit("k_r = 1 + phi + phi2*k_p2/100", rows, free="k_p2", method="lsq")
    fit.predict(particle="Cu", **AT)
    with pytest.raises(calib.InputError, match="k_p2 fitted to CuO"):
        fit.predict(particle2="Cu", **AT)


def test_rows_that_name_no_particle_get_a_warning():
    rows = SILICA.drop(columns="particle")
    fit = calib.fit("maxwell", rows, set="k_p=2 W/m/K", free="k_p", method="lsq")
    assert (
        "name no particle" in warnings_of(fit.predict(particle="Cu", **AT))["materials-unchecked"]
    )
