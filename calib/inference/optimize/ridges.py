"""Follow each parameter's ridge away from the best fit (profile traces; Bates and Watts 1988).

Curvature at the optimum can promise limits that the data do not set. Walking along the ridge shows
whether they hold, and where a sampler must look.
"""

from dataclasses import dataclass

import numpy as np

from calib.inference.likelihood.coordinates import Coordinates
from calib.inference.likelihood.curvature import curvature_of
from calib.inference.optimize.descent import descend
from calib.inference.optimize.objective import Objective
from calib.quantities import Floats

_MOST_STEPS = 24
_FARTHEST = 3000.0  # In the linear interval's half-widths.
_NEARLY_QUADRATIC = (0.7, 1.4)


@dataclass(frozen=True)
class Ridge:
    """Points from the optimum outwards, and how far chi-squared has risen at each. An `open` ridge
    never rose to the depth asked, though no bound stopped it."""

    index: int
    points: Floats
    rises: Floats
    open: bool
    curved: bool

    def down_to(self, depth: float) -> Floats:
        """The points within that depth, and the place where the ridge crosses it."""
        beyond = np.flatnonzero(self.rises > depth)
        if not len(beyond):
            return self.points
        last = beyond[0]
        inner, outer = np.sqrt(np.maximum(self.rises[last - 1 : last + 1], 0))
        share = (np.sqrt(depth) - inner) / (outer - inner)
        crossing = (1 - share) * self.points[last - 1] + share * self.points[last]
        return np.vstack([self.points[:last], crossing])


def _follow(
    objective: Objective, straight: Coordinates, x: Floats, index: int, step: Floats, depth: float
) -> Ridge:
    """`step` is the straightened move that would rise by `depth` if the formula were linear."""
    space, least = objective.problem.space, objective.chi_squared(x)
    vary = np.arange(len(x)) != index

    def within_bounds(z: Floats) -> Floats:
        return np.clip(space.coordinates(straight.natural(z[None])[0][0]), space.low, space.high)

    z = straight.of(space.natural(x)[None])[0]
    ends = np.array([x, within_bounds(z + step), within_bounds(z + 2 * step)])
    rises = np.array([objective.chi_squared(end) - least for end in ends])
    ratios = rises[1:] / [depth, 4 * depth]
    if (ratios > _NEARLY_QUADRATIC[0]).all() and (ratios < _NEARLY_QUADRATIC[1]).all():
        return Ridge(index, ends, rises, False, False)

    points, found, farthest = [x], [0.0], _FARTHEST * abs(step[index])
    first, step = z[index], step / 3
    for _ in range(_MOST_STEPS):
        start = within_bounds(z + step)
        if start[index] == points[-1][index]:
            break
        if objective.chi_squared(start) == np.inf:
            start = np.where(vary, points[-1], start)
        optimum = objective.chi_squared(start) < np.inf and descend(
            objective, start, vary, tolerance=1e-4, budget=60
        )
        rise = optimum.chi_squared - least if optimum else np.inf
        if not optimum or (rise > 4 * depth and found[-1] < depth / 2):
            step = step / 3
            continue
        points.append(optimum.x)
        found.append(rise)
        moved = straight.of(space.natural(optimum.x)[None])[0]
        if rise > depth or abs(moved[index] - first) > farthest or not np.isfinite(moved).all():
            break
        slow = np.sqrt(max(rise, 0)) - np.sqrt(max(found[-2], 0)) < 0.2 * np.sqrt(depth)
        z, step = moved, (moved - z) * (2.5 if slow else 1.1)
    # A ridge that ran on until the formula gave no number has still met no limit in the data.
    far = abs(z[index] - first) > min(10 * farthest / _FARTHEST, 3 * max(abs(first), 1.0))
    is_open = far and found[-1] <= depth and not space.on_bound(points[-1])[index]
    return Ridge(index, np.array(points), np.array(found), bool(is_open), True)


def ridges(objective: Objective, straight: Coordinates, x: Floats, depth: float) -> list[Ridge]:
    """Both ways for each parameter that has a finite sd. A straightened amplitude has no ridge of
    its own; it moves along its partners'."""
    curvature = curvature_of(objective.jacobian(x).T)
    root = straight.derivative(objective.problem, x) @ curvature.root
    found = []
    for index in np.flatnonzero(np.isfinite(curvature.sd) & ~straight.straightened).tolist():
        step = np.sqrt(depth) * root @ root[index] / np.linalg.norm(root[index])
        if np.isfinite(step).all():
            found += [_follow(objective, straight, x, index, s * step, depth) for s in (-1, 1)]
    return found
