"""A parameter that the rows press hard against a bound counts as fixed there."""

from dataclasses import replace

import numpy as np

from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.plain_fit import PlainFit
from calib.inference.likelihood.priors import Prior
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.plain import plain_objective
from calib.quantities import Mask

# In standard errors: a bound that holds a parameter back by more than this pins it.
_PRESSED = 3.0
_PINNED_SD = 0.01


def _pressed(plain: PlainFit) -> Mask:
    """The parameters that the rows press hard against a bound."""
    space, objective, x = plain.problem.space, plain_objective(plain), plain.x
    jacobian = objective.jacobian(x) * ~plain.held[:, None]
    sds, slopes = curvature_of(jacobian.T).sd, jacobian @ objective.residuals(x)
    outwards = np.select([x <= space.low, x >= space.high], [slopes, -slopes])
    return np.asarray(np.isfinite(sds) & (outwards * sds > _PRESSED))


def with_pinned(plain: PlainFit) -> PlainFit:
    """A tight prior fixes it, so that it keeps its place among the fitted parameters."""
    problem, space, x = plain.problem, plain.problem.space, plain.x
    if not space.on_bound(x).any() or not (pressed := _pressed(plain)).any():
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
    return replace(plain, problem=pinned, x=at, priors_on=plain.priors_on | pressed)
