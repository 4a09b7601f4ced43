"""Cross-validation of plain least squares, which needs no likelihood in its folds.

A fold's values are least squares on its own rows. Its band is linear in the errors, whose
covariance is borrowed from the whole fit.
"""

import numpy as np

from calib import progress
from calib.inference.checks.held_out import HeldOut, left_out_too
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.noise import DISCREPANCY
from calib.inference.likelihood.plain_fit import PlainFit, plain_at
from calib.inference.likelihood.problem import Problem, Setup
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.plain import (
    iterated_least_squares,
    plain_coefficients,
    plain_objective,
)
from calib.inference.optimize.reml import RestrictedPosterior
from calib.inference.optimize.solution import Solution
from calib.inference.summarising import coverage_factors
from calib.inference.workers import numerical_work
from calib.quantities import Floats, Ints, Mask


def _refit(setup: Setup, whole: Solution, kept: Ints) -> tuple[PlainFit, bool]:
    """The whole fit is only the start."""
    problem = Problem(setup.resampled(kept, np.zeros_like(kept)))
    start = problem.space.coordinates(whole.problem.space.natural(whole.x))
    start = np.clip(start, problem.space.low, problem.space.high)
    return plain_coefficients(iterated_least_squares(plain_at(problem, start))[0])


def _correction_and_band(
    whole: Solution, widths: Floats, out: Mask, curve: Floats, jacobian: Floats, estimator: Floats
) -> tuple[Floats, Floats]:
    """The discrepancy that the kept rows show, and the 95 % half-width of a new measurement.

    widths: the scales, each with Student's allowance for its own uncertainty.
    out: the rows left out, in the whole problem's order, as all the arrays are.
    curve, jacobian: the fold's formula, with shapes (rows,) and (rows, free).
    estimator: how the fold's coefficients depend on the rows, with shape (free, rows).
    """
    likelihood = whole.unsplit.likelihood
    discrepancy = (
        likelihood.levels.shared.part((DISCREPANCY,)).columns * likelihood.scales[DISCREPANCY]
    )
    without = Objective(likelihood.with_rows(likelihood.weights, out), whole.objective.priors_on)
    of_knots = RestrictedPosterior(without, whole.x).restricted_precision(discrepancy.T) * ~out
    unexplained = (discrepancy - jacobian @ (estimator @ discrepancy))[out]
    correction = unexplained @ (of_knots @ (whole.problem.observed - curve))

    # The prediction is `columns` times `estimates` times the rows.
    columns, estimates = np.hstack([jacobian[out], unexplained]), np.vstack([estimator, of_knots])
    with_rows = likelihood.covariance.times(estimates, widths)
    own = likelihood.covariance.diagonal(widths)[out]
    shared = (columns * with_rows.T[out]).sum(axis=1)
    of_prediction = (columns @ (with_rows @ estimates.T) * columns).sum(axis=1)
    return correction, NORMAL_FACTOR * np.sqrt(own - 2 * shared + of_prediction)


def _lines(whole: Solution, widths: Floats, fold: PlainFit, out: Mask) -> Floats:
    """The value, the best estimate and the band's ends, with shape (4, rows left out)."""
    problem, space = whole.problem, fold.problem.space
    curve, jacobian = problem.curve.with_jacobian(space.natural(fold.x))
    jacobian = np.nan_to_num(jacobian.T, posinf=0, neginf=0) * space.slope(fold.x)
    estimator = np.zeros(jacobian.T.shape)
    estimator[:, ~out] = fold.problem.in_file_order(fold.estimator.T).T
    correction, half_width = _correction_and_band(whole, widths, out, curve, jacobian, estimator)
    best = curve[out] + correction
    lines = np.array([curve[out], best, best - half_width, best + half_width])
    return np.exp(lines) if problem.noise.log else lines


def cross_validate(setup: Setup, whole: Solution, folds: Ints) -> HeldOut:
    """`whole` is the solution of `setup`, and `folds` numbers each row's fold."""
    order, numbers = whole.problem.order, np.unique(folds)
    lines, nested = np.empty((4, len(folds))), np.zeros((len(numbers), len(folds)))
    unsettled = 0
    with numerical_work():
        widths = whole.likelihood.scales * coverage_factors(whole) / NORMAL_FACTOR
        for place, number in enumerate(numbers):
            out = folds[order] == number
            kept = order[~out]
            fold, converged = _refit(setup, whole, kept)
            lines[:, order[out]] = _lines(whole, widths, fold, out)
            nested[place, kept] = left_out_too(
                plain_objective(fold), fold.x, fold.held, folds[kept]
            )
            unsettled += not converged
            progress.advance((place + 1) / len(numbers))
    return HeldOut(lines[0], lines[1], lines[2], lines[3], nested, unsettled)
