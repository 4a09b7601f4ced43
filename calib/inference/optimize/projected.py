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
    problem, moved = start.problem, np.inf
    for _ in range(_MOST_PROJECTIONS):
        posterior = discrepancy_posterior(working, weighting, x, start.held)
        if like and (moved > 4 or weighting.noise.robust):
            posterior = like = posterior.at_mode(like=like)
        linear, weighting = posterior.linear, posterior.weighting
        projection = project(posterior, weighting.log_scales[None])
        metric, curve = ProjectedMetric(linear, projection), problem.predicted(x)
        projected_curve = curve + projection.mean[0] @ linear.basis
        _, level, own, shared = posterior.fitted_terms
        missed = shared + (level + own) * (OWN in weighting.noise.names)
        missed = missed - linear.metric.precision(linear.basis) @ missed @ linear.basis
        plain = Objective(
            weighting, linear.metric, projected_curve + missed, start.guided, start.held
        )
        optimum = descend(plain, x)
        objective = replace(plain, metric=metric, target=projected_curve)
        moved = float(np.sum(metric((problem.predicted(optimum.x) - curve)[None]) ** 2))
        moved, drift = moved - objective.resolution(0.0), 0.0
        if like and weighting.noise.robust:
            before, weighting = weighting, robustly(posterior)
            working = replace(working, robust=weighting.robust)
            drift = np.abs(weighting.row_weights - before.row_weights).max()
        x = optimum.x
        if moved < _PROJECTION_SETTLED**2 and drift < 0.02:
            break
    # Only now are the priors weighed against the projection's own uncertainty.
    x = descend(objective, x).x
    known = identified(objective.information(x), problem.space) & ~start.held
    converged = optimum.converged and moved < NEARLY_SETTLED
    return Solution(x, objective, posterior, working, known, converged)
