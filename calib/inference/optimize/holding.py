"""Parameters that the rows do not determine stay at their published values.

The least determined parameter is held, and the rest are judged again. An amplitude waits for its
exponents, so that it is the one that follows the data. Holding only chooses the values to report
among those that fit: the intervals are those of the posterior, in which nothing is held.
"""

from dataclasses import replace

import numpy as np

from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.curvature import curvature_of, identified
from calib.inference.likelihood.space import Space
from calib.inference.optimize.descent import descend
from calib.inference.optimize.objective import Objective
from calib.quantities import Floats, Mask

_NO_PRIOR = 1e3


def _left_to_the_prior(information: Floats, space: Space) -> Floats:
    """Each parameter's posterior sd over its prior's."""
    width = np.minimum(space.width, _NO_PRIOR)
    return curvature_of(np.vstack([information * width, np.eye(len(space))])).sd


def hold(
    objective: Objective,
    peak: Floats,
    information: Floats,
    cost: float = 0.0,
    still: Mask | None = None,
) -> tuple[Floats, Mask]:
    """The values to report, and which of them are held.

    `information` says what the rows determine. The values stay within the 95 % region of the
    objective, unless it may rise by a greater `cost`. Parameters that are `still` do not move.
    """
    problem, space = objective.problem, objective.problem.space
    x, held = peak, np.zeros(len(space), dtype=bool)
    still = held if still is None else still
    candidates = np.isfinite(space.published) & ~(space.stated & space.has_normal_prior) & ~still
    partners = {amplitude.name: amplitude.partners for amplitude in problem.amplitudes}
    waits_for = np.array([[b in partners.get(a, ()) for b in space.names] for a in space.names])
    least = objective.chi_squared(peak)
    most = least + max(NORMAL_FACTOR**2, cost) + objective.resolution(least)
    while candidates.any():
        left = information * ~(held | still)
        vague = candidates & ~identified(left, space)
        vague &= ~(waits_for & np.isfinite(space.published) & ~(held | still)).any(axis=1)
        if not vague.any():
            break
        index = int(np.argmax(np.where(vague, _left_to_the_prior(left, space), -np.inf)))
        candidates[index] = False
        trial = held | (np.arange(len(space)) == index)
        afresh = np.select([trial, still], [space.published, x], space.start)
        for start in (profile_start(objective, x, index, trial | still), afresh):
            if objective.chi_squared(start) == np.inf:
                continue
            found = descend(objective, start, ~(trial | still))
            if found.chi_squared < most:
                x, held = found.x, trial
                break
    return x, held


def refit_given_held(objective: Objective, x: Floats, held: Mask) -> tuple[Floats, Mask]:
    """Default priors let go of what the rows determine once the `held` parameters are given.
    Returns the optimum then, and which priors are still on."""
    space = objective.problem.space
    if not held.any():
        return x, objective.priors_on
    determined = identified(objective.information(x) * ~held, space)
    priors_on = objective.priors_on & (space.stated | ~determined)
    return descend(replace(objective, priors_on=priors_on), x, ~held, tolerance=1e-14).x, priors_on


def profile_start(objective: Objective, x: Floats, index: int, held: Mask) -> Floats:
    """One parameter moved to its published value, and the others along the ridge with it."""
    space, jacobian = objective.problem.space, objective.jacobian(x)
    root = curvature_of(jacobian[~held].T).root
    moved = np.where(np.arange(len(x)) == index, space.published, x)
    moved[~held] -= root @ root.T @ jacobian[~held] @ jacobian[index] * (moved - x)[index]
    return np.clip(moved, space.low, space.high)
