"""A fit from start to finish. The steps are numbered as in docs/method.md.

Steps 1 to 4 are `solve`, step 5 is `with_intervals`, and step 6 `given_held`.
Step 8 is in propagation.py.
"""

import time

import numpy as np

from calib import progress
from calib.errors import InputError
from calib.inference.checks import health, identifiability
from calib.inference.checks.misfit import check_residuals
from calib.inference.checks.scores import FIT_SHARE, has_studies_to_hold_out, score
from calib.inference.likelihood.problem import Problem, Setup
from calib.inference.optimize.least_squares import solve
from calib.inference.options import FitOptions
from calib.inference.predictor import predictor_of
from calib.inference.uncertainty import Estimate, given_held, with_intervals
from calib.inference.workers import NUMERICAL_ERRORS, Workers, numerical_work
from calib.notices import Notices
from calib.quantities import Constants, Floats


def _with_fitted_base_fluid(estimate: Estimate) -> Floats:
    """Move the own curves to where the whole fit has them, and return their weights."""
    solution, setup, fitted = estimate.solution, estimate.problem.setup, estimate.fitted
    if not estimate.problem.noise.base:
        return np.zeros(len(fitted.fitted_base))
    weights = predictor_of(setup.model, solution.values, setup.noise.log, fitted).base_weights
    estimate.data = setup.data.with_base_weights(setup.model, weights)
    return weights


def _check(result: Estimate, notices: Notices) -> None:
    solution = result.solution
    base_weights = _with_fitted_base_fluid(result)
    result.diagnostics.converged &= health.check_optimum(solution, result.other_optima, notices)
    if result.limits is None:
        return
    result.residuals = check_residuals(solution, result.data, notices)
    conditional = [name for name, interval in result.given_held.items() if interval.identified]
    identifiability.explain(solution, result.limits, conditional, notices)
    health.check_base_fluid(solution.problem, base_weights, notices)
    health.check_stated_noise(solution, notices)
    health.check_input_errors(solution, notices)
    result.discounted = health.discounted_rows(solution, notices)


def _estimate(
    setup: Setup,
    published: Constants,
    options: FitOptions,
    notices: Notices,
    workers: Workers,
) -> Estimate:
    started = time.perf_counter()

    # Steps 1 to 4: least squares, the constants kept, the errors' model and its size by REML.
    with progress.stage("Least squares", 0.0, 0.25):
        solution = solve(Problem(setup), np.random.default_rng([options.seed, 0]))

    # Step 6 comes first, so that the two fits are never in memory together.
    conditional, start = {}, 0.25
    if solution.held.any():
        solution, start = solution.without_columns(), 0.5
        with progress.stage("Intervals given the kept constants", 0.25, start):
            conditional = given_held(solution, options, workers)

    # Step 5: the intervals, linearised or by MCMC.
    with progress.stage("", start, 0.85):
        result = with_intervals(solution, published, options, notices, workers)
    result.given_held = conditional
    result.diagnostics.seconds = time.perf_counter() - started

    # Step 7: the diagnostics.
    with progress.stage("Checking the fit", 0.85, 1.0):
        _check(result, notices)
    return result


def estimate(
    setup: Setup,
    published: Constants,
    options: FitOptions,
    notices: Notices,
    workers: Workers | None = None,
    validate: bool = True,
) -> Estimate:
    """The coefficients of one model, with their uncertainty, diagnostics and statistics.

    setup: the model, the data and the errors' terms.
    published: the constants that the refit is compared with.
    options: the method, the kind of intervals and the seed.
    notices: gains the warnings.
    workers: for the bootstrap and for cross-validation.
    validate: whether to score the fit on held-out studies, where there are enough.
    """
    if options.method == "mcmc":
        # Imports are not inference, so they come before the clock starts.
        with progress.stage("Loading the sampler", 0.0, 0.0):
            from calib.inference.sampling import diagnostics, mcmc  # noqa: F401

            progress.pulse()
            diagnostics.arviz()
    share = FIT_SHARE if validate and has_studies_to_hold_out(setup) else 1.0
    workers = workers or Workers()
    with numerical_work():
        try:
            with progress.stage("", 0.0, share):
                result = _estimate(setup, published, options, notices, workers)
        except NUMERICAL_ERRORS as error:
            raise InputError(
                f"The fit of {setup.model.name} broke down numerically ({error}). Its parameters "
                "may be redundant or wildly out of scale: simplify the formula, or give starting "
                "values or bounds.",
                "numerical-failure",
                see=["start", "bounds"],
            ) from None
        result.poles = health.poles_of(result.solution, notices)
        checked = options if validate and result.solution.converged else None
        result.metrics = score(
            result.solution, result.data.response, published, checked, notices, workers
        )
    return result
