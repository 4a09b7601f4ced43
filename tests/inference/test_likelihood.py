"""The fast likelihood against the same thing written out with dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from synthetic import conditions, measure

import calib
from calib.api.keywords import fit_options
from calib.inference.configuration import configure, rows_for
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.covariance import Covariance, Functional, Gram, Terms, no_terms
from calib.inference.likelihood.discrepancy import Points, basis_for
from calib.inference.likelihood.priors import Prior
from calib.inference.likelihood.problem import Problem
from calib.inference.likelihood.projection import between_studies, project
from calib.inference.likelihood.summary import rotated_rows
from calib.inference.optimize.least_squares import solve
from calib.models import catalogue
from calib.notices import Notices

SCALES = np.array(
    [[0.3, 0.7, 0.4, 0.2, 0.0, 0.9, 0.5, 1.0], [0.1, 0.2, 1.4, 0.6, 0.0, 0.3, 2, 1.0]]
)


def dense(part: Terms, scales, columns=slice(None)):
    scaled = (part.columns * scales[part.scales])[:, columns]
    return scaled @ scaled.T * (part.codes[:, None] == part.codes)


def whole(covariance, scales):
    parts = (covariance.sample, covariance.study, covariance.shared)
    return np.diag(covariance.row_variance(scales)) + sum(dense(part, scales) for part in parts)


def random_covariance(stated):
    rng = np.random.default_rng(0)
    study, sample = (
        np.repeat([0, 1, 2], [9, 1, 6]),
        np.repeat(np.arange(9), [3, 2, 1, 1, 1, 1, 1, 5, 1]),
    )
    order = rng.permutation(16)
    return Covariance(
        {"none": np.zeros(16), "even": np.full(16, 0.04), "uneven": rng.uniform(0, 0.1, 16)}[
            stated
        ],
        rng.uniform(1, 3, 16) if stated != "even" else np.ones(16),
        Terms(
            rng.standard_normal((16, 3)),
            np.array([terms.SAMPLE, terms.OFFSET, terms.ONE]),
            sample[order],
        ),
        Terms(
            rng.standard_normal((16, 3)),
            np.array([terms.LEVEL, terms.OWN, terms.OWN]),
            study[order],
        ),
        Terms(rng.standard_normal((16, 2)), np.full(2, terms.SHARED), np.zeros(16, dtype=int)),
    )


@pytest.mark.parametrize("stated", ["none", "even", "uneven"])
def test_gram_and_determinant(stated):
    covariance, vectors = (
        random_covariance(stated),
        np.random.default_rng(1).standard_normal((3, 16)),
    )
    for scales, gram, log_det in zip(SCALES, *Gram(covariance, vectors).at(SCALES), strict=True):
        matrix = whole(covariance, scales)
        np.testing.assert_allclose(gram, vectors @ np.linalg.solve(matrix, vectors.T))
        assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_posterior_of_the_weights():
    covariance, rng, scales = random_covariance("none"), np.random.default_rng(2), SCALES[0]
    study, y = covariance.study, rng.standard_normal(16)
    columns = np.hstack(
        [
            *(study.columns * (study.codes == g)[:, None] for g in range(3)),
            covariance.shared.columns,
        ]
    )
    prior = np.diag(np.r_[np.tile(scales[study.scales], 3), scales[covariance.shared.scales]] ** 2)
    gain = prior @ columns.T @ np.linalg.inv(whole(covariance, scales))
    gram = Gram(covariance, y[None])
    own, shared = gram.weights(scales, np.ones(1))
    np.testing.assert_allclose(np.r_[own.ravel(), shared], gain @ y)
    functional = rng.standard_normal((11, 2))
    found = gram.at(scales[None], Functional(functional[:9].reshape(3, 3, 2), functional[9:]))[0][0]
    np.testing.assert_allclose(-found[0, 1:], functional.T @ gain @ y)
    np.testing.assert_allclose(
        -found[1:, 1:], functional.T @ (prior - gain @ columns @ prior) @ functional
    )


def test_whitening_and_levels_that_add_up_to_zero():
    covariance, scales = replace(random_covariance("uneven"), shared=no_terms(16)), SCALES[0]
    study = covariance.study
    covariance = replace(
        covariance, study=Terms(study.columns[:, :1], study.scales[:1], study.codes)
    )
    matrix, whitener = whole(covariance, scales), covariance.whitener(scales)
    np.testing.assert_allclose(whitener.precision(matrix), np.eye(16), atol=1e-10)
    level = scales[terms.LEVEL] * study.columns[:, 0]
    whitener.balance(study.columns[:, 0], scales[terms.LEVEL], 3)
    white = whitener(np.eye(16))
    np.testing.assert_allclose(
        white @ white.T, np.linalg.inv(matrix - np.outer(level, level) / 3), atol=1e-9
    )


def test_knots_reproduce_the_kernel_and_more_of_them_change_none():
    rng = np.random.default_rng(0)
    points = Points(rng.uniform(0, 2, (60, 2)).round(2), rng.choice(["a", "b"], 60))
    r = np.sqrt(3) * np.linalg.norm(points.at[:, None] - points.at, axis=2)
    kernel = (1 + r) * np.exp(-r) * (0.5 + 0.5 * (points.materials[:, None] == points.materials))
    few = basis_for(points, np.ones(60), 10)
    features = basis_for(points, np.ones(60), 60, few)(points)
    np.testing.assert_allclose(features @ features.T, kernel, atol=2e-4)
    np.testing.assert_allclose(features[:, :10], few(points), atol=1e-7)


def test_rotated_rows_keep_both_sums_of_squares():
    rng = np.random.default_rng(0)
    columns, weights = rng.standard_normal((50, 4)) * [1, 1e-6, 1e3, 1], rng.uniform(1, 9, 50)
    columns = np.column_stack([columns, columns[:, 0]])
    rows, variance = rotated_rows(columns.T @ columns, columns.T * weights @ columns)
    assert len(rows) == 4
    np.testing.assert_allclose(rows.T @ rows, columns.T @ columns)
    np.testing.assert_allclose(rows.T / variance @ rows, columns.T * weights @ columns)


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


def solved(studies, **options):
    """Synthetic: Prasher's curve, fitted by a formula of another shape."""
    grid = conditions((1, 2, 4), (25, 60), (20, 50), study=[f"lab {i}" for i in range(studies)])
    rows, options = measure("prasher", grid, sample=0.04, study=0.2), fit_options(options)
    model, data = rows_for(catalogue.get("dong-chen"), calib.read(rows)._table, options)
    setup, _ = configure(model, data, options, Notices())
    with np.errstate(all="ignore"):
        return rows, solve(Problem(setup), np.random.default_rng(0))


@pytest.mark.parametrize("studies", [1, 4])
def test_restricted_likelihood_is_the_density_with_the_coefficient_integrated_out(studies):
    solution = solved(studies)[1]
    posterior, problem, x = solution.posterior, solution.problem, solution.posterior.linear.x
    curve, jacobian = problem.linearised(x)
    mean = curve + (problem.space.centre - x) @ jacobian
    points = posterior.weighting.log_scales + np.random.default_rng(0).normal(
        0, 0.5, (3, len(problem.noise.unknowns))
    )
    expected = []
    for point in points:
        matrix = whole(posterior.weighting.covariance, problem.noise.scales(point))
        matrix += jacobian.T * problem.space.width**2 @ jacobian
        priors = [
            stats.norm.logpdf(z, u.prior.a, u.prior.b)
            for z, u in zip(point, problem.noise.unknowns, strict=True)
        ]
        expected.append(
            stats.multivariate_normal.logpdf(problem.observed, mean, matrix) + sum(priors)
        )
    np.testing.assert_allclose(np.diff(posterior.log_density(points)), np.diff(expected), atol=1e-5)


def test_with_one_study_the_discrepancy_is_orthogonal_to_the_jacobian():
    """Generalised least squares under Plumlee's covariance, written out."""
    solution = solved(1)[1]
    weighting, linear = solution.weighting, solution.posterior.linear
    basis, shared = linear.basis.T, dense(weighting.covariance.shared, weighting.scales)
    away = np.eye(len(basis)) - basis @ np.linalg.pinv(basis)
    precision = np.linalg.inv(
        whole(weighting.covariance, weighting.scales) - shared + away @ shared @ away
    )
    covariance = np.linalg.inv(basis.T @ precision @ basis)
    found = project(solution.posterior, weighting.log_scales[None])
    np.testing.assert_allclose(found.covariance[0], covariance, rtol=1e-6)
    step = covariance @ basis.T @ precision @ linear.residual
    np.testing.assert_allclose(found.mean[0], step, atol=1e-7)
    assert abs(step[0]) < 0.06 * np.sqrt(covariance[0, 0])


def test_with_several_studies_the_covariance_is_the_estimators_own(monkeypatch):
    solution = solved(4)[1]
    weighting, linear = solution.weighting, solution.posterior.linear
    assert 0.3 < between_studies(solution.posterior)[1] < 1.5
    monkeypatch.setattr("calib.inference.likelihood.projection.between_studies", lambda _: (0, 1.0))
    scales, basis, dual = weighting.scales, linear.basis.T, linear.metric.precision(linear.basis)
    matrix = whole(weighting.covariance, scales)
    shared = dense(weighting.covariance.shared, scales)
    noise = matrix - shared - dense(weighting.covariance.study, scales)
    precision = np.linalg.inv(matrix)
    pulled = precision @ basis
    restricted = precision - pulled @ np.linalg.solve(basis.T @ pulled, pulled.T)
    estimator = dual @ (np.eye(len(basis)) - noise @ restricted)
    # The estimate less the projection of the formula and the shared discrepancy.
    error = estimator @ (matrix - shared) @ estimator.T
    error += (estimator - dual) @ shared @ (estimator - dual).T
    found = project(solution.posterior, weighting.log_scales[None])
    np.testing.assert_allclose(found.mean[0], estimator @ linear.residual, atol=1e-7)
    np.testing.assert_allclose(found.covariance[0], error, rtol=1e-6)


def test_further_studies_are_expected_to_lie_as_far_off_as_the_fitted_ones():
    """The scale says 0.9, and counts as two studies. Eight lie much closer than that."""
    levels = 0.15 * np.array([1, -1] * 4)
    grid = conditions((1, 2, 4), (40,), (20, 50), study=[f"lab {i}" for i in range(8)])
    rows = measure("prasher", grid, scatter=1e-4)
    rows["k_r"] = 1 + (rows["k_r"] - 1) * (1 + levels[rows["study"].str[-1].astype(int)])
    options = fit_options({"fix": {"sd_study": 0.9, "sd_study_discrepancy": 1e-4}})
    model, data = rows_for(catalogue.get("prasher"), calib.read(rows)._table, options)
    setup, _ = configure(model, data, options, Notices())
    with np.errstate(all="ignore"):
        realised = between_studies(solve(Problem(setup), np.random.default_rng(0)).posterior)[1]
    assert realised**2 == pytest.approx((np.sum((levels / 0.9) ** 2) + 2) / (7 + 2), rel=0.03)


@pytest.mark.parametrize(("studies", "discrepancy"), [(1, "auto"), (4, "auto"), (4, "none")])
def test_best_is_kriging_with_the_formula_as_its_trend(studies, discrepancy):
    rows, solution = solved(studies, discrepancy=discrepancy)
    fit = calib.fit("dong-chen", rows, method="lsq", discrepancy=discrepancy)
    problem, weighting = solution.problem, solution.weighting
    curve, jacobian = problem.linearised(solution.x)
    parts = (weighting.covariance.study, weighting.covariance.shared)
    signal = sum(dense(part, weighting.scales) for part in parts)
    inverse = np.linalg.inv(whole(weighting.covariance, weighting.scales))
    trend = 1 / (jacobian @ inverse @ jacobian.T + 1 / problem.space.width**2)
    rest = jacobian.T - signal @ inverse @ jacobian.T
    # Without a discrepancy the fit is at its optimum already, so the trend has nothing to add.
    gain = signal @ inverse + (discrepancy == "auto") * rest @ trend @ jacobian @ inverse
    mean = curve + gain @ (problem.observed - curve)
    sd = np.sqrt(np.diag(signal - signal @ inverse @ signal + rest @ trend @ rest.T))
    band = fit.predict(rows).iloc[problem.order]
    np.testing.assert_allclose(np.log(band["best"]), mean, atol=2e-4)
    factor = stats.t.ppf(0.975, 6 * studies)
    np.testing.assert_allclose(np.log(band["best_high"] / band["best"]), factor * sd, rtol=0.12)
