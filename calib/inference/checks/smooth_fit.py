"""The rows about a smooth curve, which is the formula plus a discrepancy; and the outliers from it.

A fit that has no discrepancy is given one here. An outlier is judged by a fit that ignores it, so
it can hide neither itself nor a misfit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from calib.inference import thresholds
from calib.inference.likelihood.noise import MOST_KNOWN_GROUPS, configure_noise
from calib.inference.likelihood.plain_fit import plain_at
from calib.inference.likelihood.problem import Problem, Setup
from calib.inference.likelihood.sample_slopes import slope_axes
from calib.inference.optimize.least_squares import first_likelihood, iterated_gls
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.reml import RestrictedPosterior
from calib.inference.optimize.solution import Solution
from calib.inference.options import FitOptions
from calib.measurements.dataset import groups
from calib.notices import Notices
from calib.quantities import Floats, Mask

_MOST_ROUNDS = 5


@dataclass(frozen=True)
class SmoothFit:
    """Arrays are over the rows of its own problem. `gaps` are the rows less what the others
    predict for them."""

    posterior: RestrictedPosterior
    x: Floats
    outliers: Mask
    gaps: Floats

    @property
    def problem(self) -> Problem:
        return self.posterior.likelihood.problem


def _with_discrepancy(setup: Setup) -> Setup:
    levels = setup.levels
    if not levels:
        levels = groups.levels(setup.data, groups.AUTOMATIC, Notices())
        levels = [v for v in levels if v.name == "sample" or v.count <= MOST_KNOWN_GROUPS]
        if not setup.model.is_ratio:
            # A sample is then no more than a row unless it was read several times, and in a global
            # fit its level's own parameters stand for it.
            most = 0 if setup.model.indicators else len(setup.data) / 2
            levels = [level for level in levels if level.count <= most]
    options = FitOptions(noise="relative" if setup.noise.log else "absolute")
    axes = slope_axes(setup.model, setup.data, levels)
    noise = configure_noise(setup.model, setup.data, levels, options, True, bool(axes))
    return replace(
        setup, levels=levels, noise=noise, slope_axes=axes, is_gls=not setup.is_least_squares
    )


def _first(solution: Solution) -> Objective:
    problem, noise = solution.problem, solution.problem.noise
    if not (noise.has_discrepancy or problem.setup.earlier):  # A summary has no room for one.
        problem = Problem(_with_discrepancy(problem.setup))
        likelihood = first_likelihood(plain_at(problem, solution.peak), problem.noise)
    elif noise.robust:
        normal = replace(noise, robust=False)
        likelihood = replace(solution.likelihood, noise=normal, weights=np.ones(problem.size))
    else:
        return solution.objective
    objective = Objective(likelihood, np.ones(len(solution.peak), dtype=bool))
    peak = RestrictedPosterior(objective, solution.peak).at_peak()
    return replace(objective, likelihood=peak.likelihood)


def _scores(posterior: RestrictedPosterior, usual: Floats) -> tuple[Floats, Floats]:
    """Each row less what the others predict, as it is and in its sds. `usual` is each row's own
    variance if it were not ignored."""
    likelihood = posterior.likelihood
    variance = 1 / posterior.precision_diagonal()
    gaps = posterior.weighted_residuals() * variance
    of_prediction = np.maximum(variance - likelihood.covariance.row_variance(likelihood.scales), 0)
    is_measured = np.arange(len(gaps)) < likelihood.problem.measured
    scores = np.abs(gaps) / np.sqrt(of_prediction + usual)
    return gaps, np.where(is_measured & (variance > 0) & np.isfinite(scores), scores, 0.0)


def _freedom_of_scores(fit: SmoothFit) -> float:
    """The rows' degrees of freedom are divided between the scatter and the shared errors. A score's
    variance rests on whichever has more."""
    likelihood = fit.posterior.likelihood
    variance = likelihood.covariance.row_variance(likelihood.scales)
    shares = variance * fit.posterior.precision_diagonal()
    of_scatter = shares[~fit.outliers].sum() + likelihood.covariance.omitted_rows
    return float(max(of_scatter, fit.posterior.freedom - fit.outliers.sum() - of_scatter))


def smooth_fit(solution: Solution) -> SmoothFit:
    whole = _first(solution.unsplit)
    x = solution.x if solution.problem.setup.is_least_squares else solution.peak
    problem, covariance = whole.problem, whole.likelihood.covariance

    def ignoring(rows: Mask) -> tuple[SmoothFit, Floats]:
        objective, at = whole, x
        if rows.any():
            without = replace(
                whole, likelihood=whole.likelihood.with_rows(whole.likelihood.weights, rows)
            )
            objective, at, _ = iterated_gls(without, x)
        posterior = RestrictedPosterior(objective, at)
        gaps, scores = _scores(posterior, covariance.row_variance(objective.likelihood.scales))
        return SmoothFit(posterior, at, rows, gaps), scores

    first, scores = ignoring(np.zeros(problem.size, dtype=bool))
    found, freedom = first, first.posterior.freedom
    # The worst suspects go first, since their neighbours look wrong beside them.
    for _ in range(_MOST_ROUNDS):
        rest = np.where(found.outliers, 0.0, scores)
        typical = np.median(scores[: problem.measured]) / special.ndtri(0.75)
        suspects = (rest > thresholds.OUTLIER_SUSPECT * min(typical, 1.0)) & (
            rest > 0.7 * rest.max()
        )
        suspects |= (rest == rest.max()) & (rest**2 > freedom / 2)
        if not suspects.any() or freedom - (suspects | found.outliers).sum() < 2:
            break
        trial, trial_scores = ignoring(found.outliers | suspects)
        limit = -special.stdtrit(
            _freedom_of_scores(trial), thresholds.OUTLIER_FALSE_ALARM / 2 / problem.measured
        )
        size = 1.0 if problem.noise.log else np.abs(problem.observed).mean()
        confirmed = (
            trial.outliers
            & (trial_scores > limit)
            & (abs(trial.gaps) > thresholds.OUTLIER_LEAST_SIZE * size)
        )
        if confirmed.sum() <= found.outliers.sum():
            break
        is_whole = (confirmed == trial.outliers).all()
        found, scores = (trial, trial_scores) if is_whole else ignoring(confirmed)
    return found
