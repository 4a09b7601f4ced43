"""The best fit when there is a discrepancy: the projection of the true curve (Tuo and Wu 2015)."""

from dataclasses import replace

import numpy as np

from calib.inference.likelihood.curvature import identified
from calib.inference.likelihood.noise import OWN
from calib.inference.likelihood.projection import ProjectedMetric, project
from calib.inference.likelihood.scales import ScalePosterior, linearised
from calib.inference.likelihood.weighting import Weighting
from calib.inference.optimize.alternation import NEARLY_SETTLED, Stage, robustly
from calib.inference.optimize.descent import descend
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.solution import Solution
from calib.quantities import Floats, Mask

_MOST_PROJECTIONS, _PROJECTION_SETTLED = 25, 0.05  # The latter in standard errors.


def discrepancy_posterior(
    working: Weighting, weighting: Weighting, x: Floats, held: Mask
) -> ScalePosterior:
    linear = linearised(weighting.at(x), working.whitener, x, held)
    return ScalePosterior(weighting.at(x), linear, np.ones(len(x), dtype=bool))


def projected(stage: Stage, weighting: Weighting, like: ScalePosterior | None) -> Solution:
    """Fit the formula to the true curve, which is estimated again about each new fit.

    The scales are fitted again too, unless there is no posterior `like` theirs to start from.
    """
    x, start, working = stage.x, stage.objective, stage.objective.weighting
    problem, gain, previous = start.problem, np.inf, np.inf
    for _ in range(_MOST_PROJECTIONS):
        posterior = discrepancy_posterior(working, weighting, x, start.held)
        if like and (gain > 4 or weighting.noise.robust):
            posterior = like = posterior.at_mode(like=like)
        linear, weighting = posterior.linear, posterior.weighting
        projection = project(posterior, weighting.log_scales[None])
        _, level, own, shared = posterior.fitted_terms
        smooth = shared + (level + own) * (OWN in weighting.noise.names)
        along = projection.mean[0] - linear.metric.precision(linear.basis) @ smooth
        target = problem.predicted(x) + smooth + along @ linear.basis
        metric = ProjectedMetric(linear, projection)
        objective = Objective(weighting, metric, target, start.guided, start.held)
        optimum = descend(objective, x)
        gain, drift = objective.chi_squared(x) - optimum.chi_squared, 0.0
        if like and weighting.noise.robust:
            before, weighting = weighting, robustly(posterior)
            working = replace(working, robust=weighting.robust)
            drift = np.abs(weighting.row_weights - before.row_weights).max()
        if gain < _PROJECTION_SETTLED**2 + objective.resolution(0.0) and drift < 0.02:
            break
        halfway = (x + optimum.x) / 2  # Damped, if the steps are not shrinking.
        damp = gain > 0.5 * previous and objective.chi_squared(halfway) < np.inf
        x, previous = halfway if damp else optimum.x, gain
    known = identified(objective.information(optimum.x), problem.space) & ~start.held
    converged = optimum.converged and gain < NEARLY_SETTLED + objective.resolution(0.0)
    return Solution(optimum.x, objective, posterior, working, known, converged)
