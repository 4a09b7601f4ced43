"""A parameter that the rows press hard against a bound counts as fixed there."""

from dataclasses import replace

import numpy as np

from calib.inference import thresholds
from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.plain_fit import PlainFit
from calib.inference.likelihood.priors import Prior
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.plain import plain_objective
from calib.quantities import Mask

_PINNED_SD = 0.01


def pressed_on_bounds(plain: PlainFit) -> Mask:
    """The parameters that a Gauss-Newton step would carry far beyond their bounds. The base fluid
    is at its first estimate, since the fitted one has given way to the bound."""
    space, x = plain.problem.space, plain.x
    if not space.on_bound(x).any():
        return np.zeros(len(x), dtype=bool)
    objective = plain_objective(replace(plain, base_shift=0.0).at(x))
    jacobian = objective.jacobian(x) * ~plain.held[:, None]
    curvature = curvature_of(jacobian.T)
    step = -curvature.root @ curvature.root.T @ jacobian @ objective.residuals(x)
    outwards = np.select([x <= space.low, x >= space.high], [-step, step])
    return np.asarray(outwards > thresholds.PRESSED_ON_BOUND * curvature.sd)


def with_pinned(plain: PlainFit, pressed: Mask) -> PlainFit:
    """A tight prior fixes each, so that it keeps its place among the fitted parameters."""
    problem, space, x = plain.problem, plain.problem.space, plain.x
    if not pressed.any():
        return plain
    sds = _PINNED_SD / np.linalg.norm(plain_objective(plain).jacobian(x), axis=1)
    unknowns = list(space.unknowns)
    for index in np.flatnonzero(pressed).tolist():
        kind = "lognormal" if space.log[index] else "normal"
        scale = space.scale[index]
        prior = Prior(kind, float(x[index] * scale), float(sds[index] * scale))
        unknowns[index] = replace(
            unknowns[index], prior=prior, stated=True, pinned=True, declared=unknowns[index].prior
        )
    pinned = Problem(replace(problem.setup, unknowns=unknowns))
    at = np.where(x <= space.low, pinned.space.low, pinned.space.coordinates(space.natural(x)))
    at = np.where(x >= space.high, pinned.space.high, at)
    priors_on, held = plain.priors_on | pressed, plain.held | pressed
    return replace(plain, problem=pinned, x=at, priors_on=priors_on, held=held)
