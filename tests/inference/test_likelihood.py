"""The fast likelihood against the same thing with dense matrices. Rows are synthetic."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from base_fluid import base_viscosity
from conftest import ROOT
from scipy import linalg, optimize, stats
from synthetic import conditions, measure

import calib
from calib.api.keywords import fit_options
from calib.inference.configuration import configure, rows_for
from calib.inference.likelihood import levels, likelihood
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.covariance import Covariance
from calib.inference.likelihood.discrepancy import Points, basis_for
from calib.inference.likelihood.levels import Levels, Terms
from calib.inference.likelihood.priors import Prior
from calib.inference.likelihood.problem import Problem
from calib.inference.likelihood.split import Projection, SplitCovariance, SplitWhitener
from calib.inference.likelihood.whitening import Whitener
from calib.inference.optimize.least_squares import solve
from calib.inference.summarising import fitted_of
from calib.models import catalogue
from calib.notices import Notices

SCALES = np.array(
    [[0.3, 0.2, 0.7, 0.4, 0.2, 0, 0.9, 0.5, 0, 1], [0.1, 0.8, 0.2, 1.4, 0.6, 0, 0.3, 2, 0, 1]],
    float,
)


@pytest.fixture(params=["by study", "whole"])
def either_route(request, monkeypatch):
    monkeypatch.setattr(Levels, "_is_small", request.param == "whole")


def same(*labels):
    return np.all([np.equal.outer(one, one) for one in map(np.asarray, labels)], axis=0)


def dense(part: Terms, scales):
    scaled = part.columns * scales[part.scales]
    return scaled @ scaled.T * same(part.codes)


def whole(covariance, scales):
    scatter = np.minimum(scales[terms.SCATTER], covariance.cap)
    own = np.diag(covariance.stated + covariance.multiplier * scatter**2)
    return own + sum(dense(part, scales) for part in covariance.levels)


def random_covariance(stated):
    """Sixteen settings of one to three rows, in nine samples and three studies."""
    rng = np.random.default_rng(0)
    study, sample = (
        np.repeat([0, 1, 2], [9, 1, 6]),
        np.repeat(np.arange(9), [3, 2, 1, 1, 1, 1, 1, 5, 1]),
    )
    setting = rng.permutation(np.r_[np.arange(16), 0, 0, 4, 9, 15])
    rows = len(setting)

    def level(places, codes):
        return Terms(
            rng.standard_normal((16, len(places)))[setting], np.array(places), codes[setting]
        )

    return Covariance(
        {"none": np.zeros(rows), "even": np.full(rows, 0.04), "uneven": rng.uniform(0, 0.1, rows)}[
            stated
        ],
        rng.uniform(1, 3, rows) if stated != "even" else np.ones(rows),
        rng.choice([0.2, np.inf], rows) if stated != "even" else np.full(rows, np.inf),
        Levels(
            level([terms.REPLICATES], np.arange(16)),
            level([terms.SAMPLE, terms.OFFSET, terms.ONE], sample),
            level(
                [terms.STUDY_BIAS, terms.STUDY_DISCREPANCY, terms.STUDY_DISCREPANCY, terms.ONE],
                study,
            ),
            level([terms.DISCREPANCY, terms.DISCREPANCY, terms.ONE], 0 * study),
        ),
    )


@pytest.mark.parametrize("stated", ["none", "even", "uneven"])
def test_gram_and_determinant(stated, either_route):
    covariance, rng = random_covariance(stated), np.random.default_rng(1)
    for vectors in (rng.standard_normal((3, 21)), rng.standard_normal((2, 3, 21))):
        found = zip(
            SCALES,
            np.broadcast_to(vectors, (2, 3, 21)),
            *covariance.gram(SCALES, vectors),
            strict=True,
        )
        for scales, own, gram, log_det in found:
            matrix = whole(covariance, scales)
            np.testing.assert_allclose(gram, own @ np.linalg.solve(matrix, own.T))
            assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_one_set_that_cannot_be_factorised_spoils_no_other(monkeypatch):
    covariance, vectors, factor = (
        random_covariance("even"),
        np.ones((1, 21)),
        levels._leading_factor,
    )
    expected = covariance.gram(SCALES[:1], vectors)[1][0]

    def fragile(matrix, size):
        if matrix.max() > 1e20:
            raise np.linalg.LinAlgError
        return factor(matrix, size)

    monkeypatch.setattr(levels, "_leading_factor", fragile)
    absurd = np.where(np.arange(10) == terms.DISCREPANCY, 1e15, SCALES[0])
    found = covariance.gram(np.array([SCALES[0], absurd, SCALES[0]]), vectors)[1]
    np.testing.assert_allclose(found, [expected, np.nan, expected])


def test_whitening():
    covariance, scales = random_covariance("uneven"), SCALES[0]
    inverse, whitener = np.linalg.inv(whole(covariance, scales)), Whitener(covariance, scales)
    white = whitener(np.eye(21))
    np.testing.assert_allclose(white @ white.T, inverse, atol=1e-10)
    np.testing.assert_allclose(whitener.precision(np.eye(21)), inverse, atol=1e-10)
    np.testing.assert_allclose(whitener.precision_diagonal(), np.diag(inverse))


def split(matrix, projection):
    rest = np.eye(len(matrix)) - projection
    return rest @ matrix @ rest.T + projection @ matrix @ projection.T


def as_matrix(projection):
    return projection.basis.T * projection.shares @ projection.dual


def whole_split(likelihood, scales):
    matrix = whole(likelihood.covariance, scales)
    return split(matrix, as_matrix(likelihood.projection)) if likelihood.projection else matrix


@pytest.mark.parametrize("shares", [(1, 1, 1), (1, 0.6, 1e-4)])
def test_the_split_covariance(shares, either_route):
    errors, rng = random_covariance("uneven"), np.random.default_rng(2)
    basis = np.linalg.qr(rng.standard_normal((21, 3)))[0].T
    projection = Projection(basis, basis + 0.1 * rng.standard_normal((3, 21)), np.array(shares))
    covariance = SplitCovariance(errors, projection)
    matrices = [split(whole(errors, scales), as_matrix(projection)) for scales in SCALES]
    for vectors in (rng.standard_normal((4, 21)), rng.standard_normal((2, 4, 21))):
        grams, log_dets = covariance.gram(SCALES, vectors)
        for gram, own, matrix in zip(
            grams, np.broadcast_to(vectors, (2, 4, 21)), matrices, strict=True
        ):
            np.testing.assert_allclose(gram, own @ np.linalg.solve(matrix, own.T), atol=1e-8)
        assert np.diff(log_dets) == pytest.approx(np.diff(np.linalg.slogdet(matrices)[1]))
    white = SplitWhitener(covariance, Whitener(errors, SCALES[0]), SCALES[0])(np.eye(21))
    np.testing.assert_allclose(white @ white.T, np.linalg.inv(matrices[0]), atol=1e-8)


def test_knots_reproduce_the_kernel_and_more_of_them_change_none():
    rng = np.random.default_rng(0)
    points = Points(rng.uniform(0, 2, (60, 2)).round(2), rng.choice(["a", "b"], 60))
    r = np.sqrt(3) * np.linalg.norm(points.at[:, None] - points.at, axis=2)
    kernel = (1 + r) * np.exp(-r) * (0.5 + 0.5 * (points.materials[:, None] == points.materials))
    few = basis_for(points, np.ones(60), 10)
    features = basis_for(points, np.ones(60), 60, few)(points)
    np.testing.assert_allclose(features @ features.T, kernel, atol=2e-4)
    np.testing.assert_allclose(features[:, :10], few(points), atol=1e-7)


@pytest.mark.parametrize(
    ("prior", "exact"),
    [
        (Prior("normal", 2, 3), stats.norm(2, 3)),
        (Prior("lognormal", 1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (Prior("halfnormal", 0, 3), stats.halfnorm(0, 3)),
        (Prior("uniform", 1, 5), stats.uniform(1, 4)),
        (Prior("loguniform", 1, 5), stats.loguniform(1, 5)),
    ],
)
def test_priors_have_their_own_densities(prior, exact):
    values = np.array([0.5, 1.5, 4.0, 7.0])
    np.testing.assert_allclose(prior.log_density(values), exact.logpdf(values))
    assert stats.kstest(prior.draw(4000, np.random.RandomState(0)), exact.cdf).pvalue > 1e-3


def test_the_manual_has_the_modules_equation():
    equation = re.search(r"(?:    .*\n)+", likelihood.__doc__)[0]
    assert len(equation.splitlines()) == 4
    manual = (ROOT / "docs/method.md").read_text("utf-8")
    assert re.sub("(?m)^    ", "", equation) in manual


def solution_of(model, rows, **options):
    options = fit_options(options)
    model, data = rows_for(catalogue.get(model), calib.read(rows)._table, options)
    setup, _ = configure(model, data, options, Notices())
    with np.errstate(all="ignore"):
        return solve(Problem(setup), np.random.default_rng(0))


def every_term():
    """Studies with base rows, replicates, stated errors, uncertain inputs and dense samples."""
    rng = np.random.default_rng(0)
    rows = conditions((0, 4, 12, 25), (40,), (20, 20, 35, 50), study=("A", "B", "C"))
    ratio = 1 + (rows["phi [%]"] / 13) ** 1.5 * rows["study"].map({"A": 1, "B": 0.8, "C": 1.1})
    mu = base_viscosity("water", rows["T [degC]"]) * ratio * rng.lognormal(0, 0.01, len(rows))
    rows["mu [mPa s]"] = [
        f"{x} ± {x * share}"
        for x, share in zip(mu, rng.uniform(0.002, 0.01, len(rows)), strict=True)
    ]
    rows["phi [%]"] = [f"{phi} ± {phi / 50}" for phi in rows["phi [%]"]]
    rows["T [degC]"] = [f"{celsius} ± 0.2" for celsius in rows["T [degC]"]]
    return rows


class Written:
    """The manual's equation for Krieger-Dougherty on `every_term`, with u = (ln phi_m, eta). The
    smooth size of the enhancement, the base fluid's basis and the plain fit are the product's."""

    def __init__(self, solution):
        problem, fitted = solution.problem, solution.likelihood
        data, base, n = problem.data, problem.base, problem.rows
        self.y = np.log(np.r_[data.response, base.ratios])
        self.phi = phi = np.r_[data.values["phi"], 0 * base.ratios]
        kelvin = np.r_[data.values["T"], base.conditions["T"]]
        study = np.r_[
            pd.factorize(data.values["study"], sort=True)[0],
            np.unique(base.codes, return_inverse=True)[1],
        ]
        size = np.r_[problem.effects.loading.size(data.values, n), 0 * base.ratios]
        logs = np.log(np.maximum(phi, 1e-9))
        r = np.sqrt(3) * np.hypot(
            np.subtract.outer(logs, logs) / 2, np.subtract.outer(kelvin, kelvin) / 80
        )
        smooth = np.outer(size, size) * (1 + r) * np.exp(-r)

        plain, at = (problem.space.natural(x) for x in (fitted.plain.x, fitted.x))
        u, step = np.array([np.log(plain[0]), plain[1]]), 1e-6 * np.eye(2)
        jacobian = np.array([self.curve(u + h) - self.curve(u - h) for h in step]).T / 2e-6
        weighted = jacobian.T / fitted.plain.variance
        weighted *= ~fitted.plain.held[:, None]
        precision = np.diag([0.8**-2 * fitted.plain.priors_on[0], 2.0**-2])
        precision += np.diag(fitted.plain.held)
        self.projection = jacobian @ np.linalg.solve(weighted @ jacobian + precision, weighted)
        rest = np.eye(len(phi)) - self.projection

        of_phi = at[1] / (1 - phi / at[0]) * phi / 50
        celsius = kelvin - 273.15
        of_water = (
            np.log(base_viscosity("water", celsius + 0.01) / base_viscosity("water", celsius))
            / 0.01
        )
        stated = np.r_[data.uncertainty / data.response, base.stated]
        own = stated**2 + (phi > 0) * (0.2 * of_water) ** 2
        sample, enhancement, steep = same(study, phi), 1 - np.exp(-size), 2 * np.expm1(size / 2)
        self.known = np.diag(own / fitted.weights) + sample * np.outer(of_phi, of_phi)
        self.known += base.columns @ base.columns.T
        self.terms = {
            "sigma": np.diag(1 / fitted.weights),
            "sd_setting": same(study, phi, kelvin),
            "sd_sample": sample * np.outer(enhancement, enhancement),
            "sd_offset": sample,
            "sd_steep": sample * np.outer(steep, steep),
            "sd_slope": sample * np.outer(*[enhancement * (celsius - 35) / 15] * 2),
            "sd_study": same(study) * np.outer(enhancement, enhancement),
            "sd_study_discrepancy": same(study) * smooth,
            "sd_discrepancy": rest @ smooth @ rest.T,
        }
        self.names = [unknown.name for unknown in problem.noise.unknowns]
        if problem.setup.is_gls:
            del self.terms["sd_slope"]
        self.is_split = fitted.projection is not None
        # The ratios that least squares sees are to the base fluid that all the rows suggest.
        errors = self.errors(fitted.log_scales) + jacobian * [0.8**2, 2.0**2] @ jacobian.T
        self.projection -= self.projection @ base.columns @ base.columns.T @ np.linalg.inv(errors)

    def curve(self, u):
        return -u[1] * np.exp(u[0]) * np.log(1 - self.phi / np.exp(u[0]))

    def errors(self, log_scales):
        parts = zip(self.names, np.exp(2 * log_scales), strict=True)
        return self.known + sum(variance * self.terms[name] for name, variance in parts)

    def log_density(self, u, log_scales):
        matrix = self.errors(log_scales)
        matrix = split(matrix, self.projection) if self.is_split else matrix
        return stats.multivariate_normal.logpdf(self.y, self.curve(u), matrix)


@pytest.mark.parametrize("weights", ["equal", "gls"])
@pytest.mark.parametrize("robust", [False, True])
def test_with_every_term_on_it_is_the_written_density(robust, weights, either_route):
    options = {"prior": "eta=normal(4, 2)", "bounds": "phi_m=0.3:1", "robust": robust}
    solution = solution_of("krieger-dougherty", every_term(), weights=weights, **options)
    written, fitted, rng = Written(solution), solution.likelihood, np.random.default_rng(1)
    assert sorted(written.names) == sorted(written.terms)
    peak = solution.problem.space.natural(solution.peak)
    natural = peak * rng.lognormal(0, 0.03, (6, 2))
    log_scales = fitted.log_scales + rng.normal(0, 0.4, (6, len(written.terms)))
    u = np.column_stack([np.log(natural[:, 0]), natural[:, 1]])
    expected = list(map(written.log_density, u, log_scales))
    # The knots hold the kernel to one part in 10,000.
    np.testing.assert_allclose(
        np.diff(fitted.log_density(natural, log_scales)), np.diff(expected), atol=0.03
    )


def test_generalised_least_squares_is_the_peak_of_the_written_density():
    options = {"prior": "eta=normal(4, 2)", "bounds": "phi_m=0.3:1", "weights": "gls"}
    solution = solution_of("krieger-dougherty", every_term(), **options)
    written, fitted = Written(solution), solution.likelihood
    peak = solution.problem.space.natural(solution.peak)

    def minus_log_posterior(u):
        priors = stats.norm.logpdf(u, [np.log(0.605), 4], [0.8, 2]).sum()
        return -written.log_density(u, fitted.log_scales) - priors

    best = optimize.minimize(
        minus_log_posterior, [np.log(0.6), 4], bounds=[np.log([0.3, 1]), (None, None)]
    )
    assert minus_log_posterior(np.array([np.log(peak[0]), peak[1]])) < best.fun + 1e-3


def solved(studies, **options):
    """Prasher's curve, fitted by a formula of another shape."""
    grid = conditions((1, 2, 4), (25, 60), (20, 50), study=[f"lab {i}" for i in range(studies)])
    rows = measure("prasher", grid, sample=0.04, study=0.2)
    return rows, solution_of("dong-chen", rows, **options)


@pytest.mark.parametrize("studies", [1, 4])
def test_restricted_likelihood_is_the_density_with_the_coefficient_integrated_out(studies):
    solution = solved(studies, prior="beta=normal(0.8, 0.02)")[1]
    fitted, problem, x = solution.likelihood, solution.problem, solution.peak
    curve, jacobian = problem.linearised(x)
    mean = curve + (problem.space.centre - x) @ jacobian
    points = fitted.log_scales + np.random.default_rng(0).normal(
        0, 0.5, (3, len(fitted.log_scales))
    )
    expected = []
    for point in points:
        matrix = whole_split(fitted, problem.noise.scales(point))
        matrix += jacobian.T * problem.space.width**2 @ jacobian
        priors = [
            stats.norm.logpdf(z, u.prior.a, u.prior.b)
            for z, u in zip(point, problem.noise.unknowns, strict=True)
        ]
        expected.append(
            stats.multivariate_normal.logpdf(problem.observed, mean, matrix) + sum(priors)
        )
    found = solution.posterior.log_density(points)
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=1e-5)


def test_mcmc_samples_it_as_quadrature_does():
    """One study, with beta and two of the scales free."""
    fix = {"sigma": 0.005, "sd_offset": 0.002, "sd_slope": 0.02}
    rows, solution = solved(1, fix=fix)
    fitted, problem = solution.likelihood, solution.problem
    prior = {"sd_sample": "lognormal(log(0.04), 0.5)"}
    posterior = calib.fit("dong-chen", rows, fix=fix, prior=prior).to_arviz().posterior
    draws = [
        posterior["beta"].values,
        *(np.log(posterior[n].values) for n in ("sd_sample", "sd_discrepancy")),
    ]
    axes = [np.linspace(0.8, 0.9, 201), np.linspace(-6, -1, 49), np.linspace(-4, 3, 49)]
    gaps, density = problem.observed - problem.at_each(axes[0][:, None]), np.empty((201, 49, 49))
    for i, j in np.ndindex(49, 49):
        point = np.array([axes[1][i], axes[2][j]])
        root = np.linalg.cholesky(whole_split(fitted, problem.noise.scales(point)))
        squares = (linalg.solve_triangular(root, gaps.T, lower=True) ** 2).sum(axis=0)
        priors = stats.norm.logpdf(point, np.log([0.04, 0.3]), [0.5, 2]).sum()
        density[:, i, j] = priors - squares / 2 - np.log(np.diag(root)).sum()
    density += problem.space.unknowns[0].prior.log_density(axes[0])[:, None, None]
    weights = np.exp(density - density.max())
    for axis, (own, grid) in enumerate(zip(draws, axes, strict=True)):
        shares = weights.sum(axis=tuple({0, 1, 2} - {axis})) / weights.sum()
        exact = np.interp([0.025, 0.5, 0.975], shares.cumsum() - shares / 2, grid)
        found = np.quantile(own, [0.025, 0.5, 0.975])
        assert found == pytest.approx(exact, abs=0.05 * np.ptp(exact))


def test_a_summary_keeps_the_rows_sums_of_squares_both_plain_and_weighted():
    grid = conditions(np.geomspace(1, 4, 30), (40,), np.linspace(20, 50, 6))
    solution = solution_of("dong-chen", measure("prasher", grid, sample=0.04))
    problem, fitted = solution.problem, solution.likelihood
    (study,) = fitted_of(solution).summary.studies
    curve, jacobian = problem.linearised(solution.x)
    columns = np.column_stack(
        [problem.observed - curve, jacobian.T / problem.space.scale, problem.effects.shared]
    )
    rotated = np.column_stack([study.residual, study.jacobian, study.shared])
    unshared = replace(fitted.levels, shared=levels.no_terms(180))
    inner = whole(replace(fitted.covariance, levels=unshared), fitted.scales)
    assert len(rotated) < 90
    np.testing.assert_allclose(rotated.T @ rotated, columns.T @ columns, atol=1e-9)
    expected = columns.T @ np.linalg.solve(inner, columns)
    np.testing.assert_allclose(rotated.T / study.variance @ rotated, expected, atol=1e-3)


def test_further_studies_are_expected_to_lie_as_far_off_as_the_fitted_ones():
    """The scale says 0.9, and counts as two studies. Eight lie much closer than that."""
    levels = 0.15 * np.array([1, -1] * 4)
    grid = conditions((1, 2, 4), (40,), (20, 50), study=[f"lab {i}" for i in range(8)])
    rows = measure("prasher", grid, scatter=1e-4)
    rows["k_r"] = 1 + (rows["k_r"] - 1) * (1 + levels[rows["study"].str[-1].astype(int)])
    solution = solution_of("prasher", rows, fix={"sd_study": 0.9, "sd_study_discrepancy": 1e-4})
    realised = fitted_of(solution).factors[terms.STUDY_BIAS] / 1.96
    assert realised**2 == pytest.approx((np.sum((levels / 0.9) ** 2) + 2) / (7 + 2), rel=0.03)


def with_known_scales(studies, discrepancy, weights):
    scales = {"sigma": 0.005, "sd_sample": 0.04, "sd_offset": 0.003}
    if studies == 1 or weights == "equal":
        scales["sd_slope"] = 0.02
    if studies > 1:
        scales["sd_study"] = 0.2
    if discrepancy == "auto":
        scales |= {"sd_discrepancy": 0.5} | ({"sd_study_discrepancy": 0.1} if studies > 1 else {})
    options = {"discrepancy": discrepancy, "fix": scales, "weights": weights}
    rows, solution = solved(studies, **options)
    return rows, solution, calib.fit("dong-chen", rows, method="lsq", **options)


@pytest.mark.parametrize(
    ("studies", "discrepancy", "weights"),
    [(1, "auto", "gls"), *((4, d, w) for d in ("auto", "none") for w in ("gls", "equal"))],
)
def test_best_is_kriging_with_the_formula_as_its_trend(studies, discrepancy, weights):
    """For a study that the fit knows, whatever the weights."""
    rows, solution, fit = with_known_scales(studies, discrepancy, weights)
    problem, fitted = solution.problem, solution.likelihood
    curve, jacobian = problem.linearised(solution.x)
    signal = sum(dense(part, fitted.scales) for part in (fitted.levels.study, fitted.levels.shared))
    inverse = np.linalg.inv(whole(fitted.covariance, fitted.scales))
    precision = solution.objective.priors_on / problem.space.width**2
    trend = 1 / (jacobian @ inverse @ jacobian.T + precision)
    rest = jacobian.T - signal @ inverse @ jacobian.T
    gaps = problem.observed - curve
    step = trend @ (jacobian @ inverse @ gaps + precision * (problem.space.centre - solution.x))
    mean = curve + signal @ inverse @ gaps + rest @ step
    sd = np.sqrt(np.diag(signal - signal @ inverse @ signal + rest @ trend @ rest.T))
    band = fit.predict(rows).iloc[problem.order]
    np.testing.assert_allclose(np.log(band["best"]), mean, atol=2e-4)
    np.testing.assert_allclose(np.log(band["best_high"] / band["best"]), 1.96 * sd, rtol=0.005)


@pytest.mark.parametrize("studies", [1, 4])
def test_the_bands_of_least_squares_are_the_sds_of_its_errors(studies):
    """The formula and `best` are each a matrix times the rows, so their errors' variances follow
    from the rows' covariance. The studies are of one size, so the rows count equally."""
    rows, solution, fit = with_known_scales(studies, "auto", "equal")
    problem, fitted = solution.problem, solution.likelihood
    curve, jacobian = problem.linearised(solution.x)
    errors, missed = (
        whole(fitted.covariance, fitted.scales),
        dense(fitted.levels.shared, fitted.scales),
    )
    inverse, of_formula = np.linalg.inv(errors), jacobian.T @ np.linalg.pinv(jacobian.T)
    pulled = inverse @ jacobian.T
    of_best = of_formula + missed @ (inverse - pulled @ pulled.T / (jacobian @ pulled))
    of_error = of_best @ errors @ of_best.T - 2 * of_best @ missed + missed
    band = fit.predict(rows.drop(columns="study")).iloc[problem.order]
    np.testing.assert_allclose(
        np.log(band["best"]), curve + of_best @ (problem.observed - curve), atol=2e-4
    )
    for ratio, covariance in (
        (band["high"] / band["value"], of_formula @ errors @ of_formula.T),
        (band["best_high"] / band["best"], of_error),
    ):
        np.testing.assert_allclose(np.log(ratio), 1.96 * np.sqrt(np.diag(covariance)), rtol=0.005)


def below_the_highest_peak(solution):
    """In log density, against SciPy's global search, which needs no start and no gradient."""
    posterior, found = solution.posterior, solution.likelihood.log_scales
    highest = optimize.differential_evolution(
        lambda points: -posterior.log_density(points.T),
        [(-9, 2)] * len(found),
        rng=0,
        tol=1e-5,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    return -highest.fun - posterior.log_density(found[None])[0]


@pytest.mark.parametrize("studies", [1, 4])
def test_the_scales_reach_their_peak(studies):
    assert abs(below_the_highest_peak(solved(studies)[1])) < 0.02


@pytest.mark.parametrize(("name", "value"), [("sigma", 0.004), ("sd_sample", 0.2)])
@pytest.mark.parametrize("share", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("by", ["prior", "bounds"])
def test_a_scale_that_is_all_but_fixed_gives_the_others_their_values_as_if_it_were(
    name, value, share, by
):
    gap = share * value
    text = f"normal({value}, {gap})" if by == "prior" else f"{value - gap}:{value + gap}"
    tight, fixed = solved(4, **{by: {name: text}})[1], solved(4, fix={name: value})[1]
    np.testing.assert_allclose(tight.likelihood.scales, fixed.likelihood.scales, rtol=0.15)
    assert abs(tight.x - fixed.x) < 0.1 * fixed.curvature.sd


def test_a_smooth_misfit_of_real_rows_does_not_pass_for_scatter(papers):
    """Their density has a shoulder at four times the scatter of its peak."""
    rows = papers[papers["study"] == "Esfe, Karimipour"]
    assert abs(below_the_highest_peak(solution_of("prasher", rows))) < 0.02


def test_rows_that_count_differently_share_their_columns():
    fitted = solved(4)[1].likelihood
    weights = np.random.default_rng(0).uniform(0.2, 1, fitted.problem.size)
    ignored = np.arange(len(weights)) == 3
    shared, afresh = (
        fitted.with_rows(weights, ignored),
        replace(fitted, weights=weights, ignored=ignored),
    )
    assert shared.levels is fitted.levels is not afresh.levels
    np.testing.assert_allclose(*(whole(one.covariance, fitted.scales) for one in (shared, afresh)))
