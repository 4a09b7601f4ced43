"""Whether the data, rather than a prior or a bound, set the limits of each interval."""

from dataclasses import dataclass

import numpy as np

from calib.inference import thresholds
from calib.inference.likelihood.coordinates import Coordinates
from calib.inference.likelihood.curvature import determined_below
from calib.inference.optimize.descent import descend
from calib.inference.optimize.holding import profile_start
from calib.inference.optimize.ridges import ridges
from calib.inference.optimize.solution import Solution
from calib.quantities import Floats, Mask


@dataclass(frozen=True)
class Limits:
    """The extent of the likelihood's 95 % region, in the coordinates of least squares. `open` is
    (lower and upper, free), and marks the sides on which it has no end."""

    low: Floats
    high: Floats
    open: Mask
    identified: Mask


def _seems_determined_by_chance(solution: Solution, index: int) -> bool:
    """Whether the rows could not determine a parameter at its published value, nor firmly rule that
    value out. Such rows give it a narrow interval only when their errors mislead."""
    objective, x, space = solution.objective, solution.peak, solution.problem.space
    if np.isnan(space.published[index]) or space.stated[index]:
        return False
    is_own = np.arange(len(x)) == index
    start = profile_start(objective, x, index, is_own)
    if objective.chi_squared(start) == np.inf or solution.identified_at(start)[index]:
        return False
    rise = descend(objective, start, ~is_own).chi_squared - objective.chi_squared(x)
    return rise < (thresholds.FIRM_REJECTION * solution.spread.coverage_factor) ** 2


def limits_of(solution: Solution) -> Limits:
    space, spread, x = solution.problem.space, solution.spread, solution.peak
    objective, factor = solution.objective, spread.coverage_factor
    straight = Coordinates(solution.likelihood, x, space.log)
    half_width = np.nan_to_num(spread.half_width, posinf=0.0)
    low, high, is_open = x.copy(), x.copy(), np.zeros((2, len(x)), dtype=bool)
    traced = solution.identified.any() and not solution.problem.studies_differ_by_factors
    for ridge in ridges(objective, straight, x, factor**2) if traced else ():
        points = ridge.down_to(factor**2)
        low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
        if ridge.open and solution.identified[ridge.index]:
            moved = points[-1] - x
            away = (np.abs(moved) > thresholds.CARRIED_ALONG_RIDGE * half_width) | (
                np.arange(len(x)) == ridge.index
            )
            # An amplitude may instead be carried towards zero.
            away |= straight.straightened & (
                np.abs(space.natural(points[-1]) / space.natural(x)) < 1e-3
            )
            is_open |= away & np.array([moved < 0, moved > 0])
    wide = (high - low) / (2 * factor) > 1.5 * determined_below(space)
    identified = solution.identified & ~is_open.any(axis=0) & (~wide | space.pinned)
    for index in np.flatnonzero(identified).tolist() if traced else ():
        identified[index] = not _seems_determined_by_chance(solution, index)
    ends = np.minimum(low, x - half_width), np.maximum(high, x + half_width)
    return Limits(*ends, is_open & solution.identified, identified)


def decided_by_prior(solution: Solution, limits: Limits, low: Floats, high: Floats) -> Mask:
    """For a posterior interval in natural units: it is far wider than the likelihood's region, or
    lies away from the best fit. Either way its mass is where the prior has room, not where the
    formula fits."""
    space = solution.problem.space
    low, high = space.coordinates(low), space.coordinates(high)
    width = limits.high - limits.low
    slack = 0.1 * width
    away = ((solution.peak < low - slack) | (solution.peak > high + slack)) & ~space.on_bound(
        solution.peak
    )
    return np.asarray(~(high - low < thresholds.PRIOR_DOMINATED_WIDTH * width) | away) & ~(
        space.stated & space.has_normal_prior
    )
