"""The coefficients and the scales of a fit.

By default the coefficients are plain least squares, and the scales are REML at those. For
generalised least squares, and for independent rows, the two are fitted in turn (Green 1984).
"""

from dataclasses import replace

import numpy as np

from calib.inference.likelihood.curvature import identified
from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.likelihood.noise import SCATTER, Noise, student_weights
from calib.inference.likelihood.plain_fit import PlainFit, plain_at
from calib.inference.likelihood.problem import Problem
from calib.inference.likelihood.split import Projection
from calib.inference.optimize.descent import descend, polish
from calib.inference.optimize.holding import hold, refit_given_held
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.pinning import pressed_on_bounds, with_pinned
from calib.inference.optimize.plain import (
    iterated_least_squares,
    plain_coefficients,
    plain_fit,
    without_default_priors,
)
from calib.inference.optimize.reml import RestrictedPosterior
from calib.inference.optimize.solution import Solution
from calib.quantities import Floats, Mask

_MOST_ROUNDS = 60
_CONVERGED = 3e-3  # Movement, in standard errors, at which the alternation has settled.
_NEARLY_CONVERGED = 0.1
_SHORT_STEP = 4.0  # In chi-squared.
_STEADY_WEIGHTS = 0.02
_STEADY_BASE = 1e-2  # Movement of the base fluid, as a share of the residuals.


def first_likelihood(plain: PlainFit, noise: Noise) -> Likelihood:
    """The scales are at their starts, but the scatter begins with a share of the residuals."""
    log_scales = np.log([unknown.start for unknown in noise.unknowns])
    if SCATTER in noise.fitted:
        # What a discrepancy or stated errors can explain is left to them, until the rows show more.
        is_explained = noise.has_discrepancy or plain.problem.known_variance(plain.x).any()
        share = 0.03 if is_explained else 0.3
        log_scales[0] = np.clip(np.log(share * plain.size), *noise.log_bounds[:, 0])
    return Likelihood(plain, noise, log_scales, plain.x, plain.weights)


def _reweighted(posterior: RestrictedPosterior) -> Likelihood:
    """Student-t weights, from the expected square of each row's own error."""
    likelihood, rows = posterior.likelihood, posterior.likelihood.problem.measured
    variance = likelihood.covariance.row_variance(likelihood.scales)
    squares = posterior.weighted_residuals() ** 2 * variance
    if not likelihood.noise.is_independent:
        squares += 1 - variance * likelihood.whitener.precision_diagonal()
    weights = likelihood.weights.copy()
    weights[:rows] = student_weights(squares / weights)[:rows]
    return likelihood.with_rows(weights, likelihood.ignored)


def _reml_step(objective: Objective, x: Floats, within: float) -> Objective:
    """Robust noise gets new weights."""
    before = Objective(objective.likelihood.at(x), objective.priors_on)
    peak = RestrictedPosterior(before, x).at_peak(within)
    likelihood = _reweighted(peak) if peak.noise.robust else peak.likelihood
    return Objective(likelihood, objective.priors_on)


def iterated_gls(
    objective: Objective, x: Floats, vary: Mask | None = None
) -> tuple[Objective, Floats, bool]:
    """The objective at the peak of the scales, its optimum, and whether they agree. Only the
    parameters that may `vary` do."""
    problem, noise, failures = objective.problem, objective.likelihood.noise, 0
    # The scales allow for a step of the linearised formula, so only a long one changes them.
    is_linear = not (noise.is_ungrouped or noise.robust or problem.has_uncertain_inputs)
    enough = _SHORT_STEP if is_linear else _CONVERGED**2
    for _ in range(_MOST_ROUNDS):
        weights = objective.likelihood.weights
        objective = _reml_step(objective, x, _CONVERGED)
        optimum = descend(objective, x, vary)
        gain, x = objective.chi_squared(x) - optimum.chi_squared, optimum.x
        steady = np.abs(objective.likelihood.weights - weights).max() < _STEADY_WEIGHTS
        if gain < enough + objective.resolution(0.0) and steady:
            return objective, x, optimum.converged
        failures += not optimum.converged
        if failures > 2:
            break
    return objective, x, optimum.converged and gain < _NEARLY_CONVERGED


def _all_priors(plain: PlainFit) -> Mask:
    """Those that the likelihood starts with: all but the default ones that the rows contradict."""
    space = plain.problem.space
    return space.stated | ~space.far_from_prior(plain.x)


def _by_likelihood(plain: PlainFit) -> Solution:
    """The likelihood's peak, where there is no discrepancy and so no P."""
    noise, space = plain.problem.noise, plain.problem.space
    objective = Objective(first_likelihood(plain, noise), np.ones(len(space), dtype=bool))
    objective, peak, converged = iterated_gls(objective, plain.x)
    if noise.is_ungrouped and np.isfinite(space.width).any():
        objective, peak, converged = without_default_priors(iterated_gls, objective, peak)
    if converged:
        peak = polish(objective, peak)
    posterior = RestrictedPosterior(objective, peak)
    if posterior.has_students_t:
        objective = Objective(posterior.at_peak().likelihood, objective.priors_on)
    x, held = hold(objective, peak, objective.information(peak))
    if noise.is_ungrouped:
        x = refit_given_held(objective, x, held)[0]
    return Solution(objective, peak, x, held, converged)


def _with_held_and_pinned(searched: PlainFit) -> tuple[PlainFit, Mask, bool]:
    """The plain coefficients, with P leaving out those that are held or pinned. Also which are
    held, and whether least squares converged."""
    plain, converged = plain_coefficients(searched)
    return with_pinned(plain, pressed_on_bounds(plain)), plain.held, converged


def _by_generalised_least_squares(searched: PlainFit) -> Solution:
    plain, held, _ = _with_held_and_pinned(searched)
    objective = Objective(first_likelihood(plain, plain.problem.noise), _all_priors(plain))
    objective, x, converged = iterated_gls(objective, plain.x, ~plain.held)
    return Solution(objective, descend(objective, x).x if held.any() else x, x, held, converged)


def _with_reml_scales(plain: PlainFit) -> Objective:
    """With the scales by REML at the plain coefficients."""
    objective = Objective(first_likelihood(plain, plain.problem.noise), _all_priors(plain))
    for _ in range(_MOST_ROUNDS):  # Only robust noise needs a second round.
        weights = objective.likelihood.weights
        objective = _reml_step(objective, plain.x, _CONVERGED)
        if np.abs(objective.likelihood.weights - weights).max() < _STEADY_WEIGHTS:
            break
    return objective


def _fitted_base_columns(plain: PlainFit) -> Floats:
    problem = plain.problem
    return problem.base_columns(plain.x)[:, problem.base.fitted]


def _base_shift(objective: Objective) -> Floats:
    """How far the base fluid that all the rows suggest moves each of them.

    That curve is estimated with the shared errors, since in plain least squares a formula that
    misses the rows would drag it away from its own.
    """
    plain = objective.likelihood.plain
    columns = _fitted_base_columns(plain)
    return np.asarray(
        columns @ (columns.T @ RestrictedPosterior(objective, plain.x).weighted_residuals())
    )


def _with_base_and_weights(searched: PlainFit) -> PlainFit:
    """The coefficients in turn with what only the shared errors can show: the base fluid, and
    which rows are far off by themselves. A bound that is met counts as a fixed value."""
    for _ in range(_MOST_ROUNDS):
        plain = plain_coefficients(searched)[0]
        objective = _with_reml_scales(with_pinned(plain, plain.problem.space.on_bound(plain.x)))
        shift, weights = _base_shift(objective), objective.likelihood.weights
        searched = replace(searched, base_shift=shift, weights=weights, keeps_weights=True)
        searched = iterated_least_squares(searched.at(searched.x))[0]
        is_base_steady = np.abs(shift - plain.base_shift).max() < _STEADY_BASE * plain.size
        if is_base_steady and np.abs(weights - plain.weights).max() < _STEADY_WEIGHTS:
            break
    return searched


def _projection(objective: Objective) -> Projection | None:
    """A change in the rows also moves the base fluid, and so the ratios that are fitted."""
    plain = objective.likelihood.plain
    projection = plain.projection
    if projection is None or not plain.problem.noise.base:
        return projection
    columns = _fitted_base_columns(plain)
    posterior = RestrictedPosterior(objective, plain.x)
    through_base = posterior.restricted_precision(projection.dual @ columns @ columns.T)
    return replace(projection, dual=projection.dual - through_base)


def _by_plain_least_squares(searched: PlainFit) -> Solution:
    if not searched.problem.setup.needs_only_least_squares:
        searched = _with_base_and_weights(searched)
    plain, held, converged = _with_held_and_pinned(searched)
    objective, x, space = _with_reml_scales(plain), plain.x, plain.problem.space
    objective = objective.split_along(_projection(objective))
    # Default priors stay only on what the rows leave open, now that their errors are known.
    is_open = ~identified(objective.information(x), space)
    objective = replace(objective, priors_on=objective.priors_on & (plain.priors_on | is_open))
    is_peak = not (held | (objective.priors_on & np.isfinite(space.width))).any()
    if is_peak or plain.problem.studies_differ_by_factors:
        return Solution(objective, x, x, held, converged)
    return Solution(objective, descend(objective, x).x, x, held, converged)


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    searched, others = plain_fit(problem, rng)
    if problem.setup.is_least_squares:
        found = _by_plain_least_squares(searched)
    elif problem.noise.has_discrepancy:
        found = _by_generalised_least_squares(searched)
    else:
        found = _by_likelihood(searched)
    return replace(found, others=tuple(others))


def solve_near(problem: Problem, near: Solution) -> tuple[Floats, bool]:
    """The fit to a resample of `near`'s rows, with nothing held, and whether it was found. Shared
    errors keep their scales, since a resample repeats its groups."""
    before = near.likelihood.plain
    plain = replace(plain_at(problem, before.x), priors_on=before.priors_on, held=before.held)
    likelihood = replace(near.likelihood, plain=plain, weights=plain.weights, projection=None)
    objective = Objective(likelihood, near.objective.priors_on)
    if problem.setup.is_least_squares:
        plain = replace(plain, priors_on=objective.priors_on)
        if not problem.setup.needs_only_least_squares:
            if problem.noise.robust:
                objective = _reml_step(objective, before.x, _CONVERGED)
            shift, weights = _base_shift(objective), objective.likelihood.weights
            plain = replace(plain, base_shift=shift, weights=weights, keeps_weights=True)
        optimum = iterated_least_squares(plain.at(plain.x))[1]
        return optimum.x, optimum.converged
    if problem.noise.is_independent or problem.noise.robust:
        return iterated_gls(objective, near.peak)[1:]
    optimum = descend(objective, near.peak)
    return optimum.x, optimum.converged
