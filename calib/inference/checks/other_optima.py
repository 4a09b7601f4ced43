"""Other optima that the data cannot rule out."""

from dataclasses import dataclass

import numpy as np

from calib.inference import thresholds
from calib.inference.optimize.descent import descend
from calib.inference.optimize.solution import Solution
from calib.quantities import Floats

_MOST_DESCENTS = 4


@dataclass(frozen=True)
class OtherOptimum:
    """`mirror` marks an optimum that draws the very same curve."""

    x: Floats
    excess: float
    mirror: bool


def find_other_optima(solution: Solution) -> list[OtherOptimum]:
    objective, x = solution.objective, solution.peak
    best, tried, found = objective.chi_squared(x), [x], list[OtherOptimum]()

    def is_new(other: Floats, known: list[Floats]) -> bool:
        gaps = np.abs(other - np.array(known)) - 1e-6 * np.abs(known)
        return bool((gaps > 1.5 * solution.spread.half_width)[:, solution.identified].any(1).all())

    for other in solution.others:
        if not is_new(other, tried):
            continue
        tried.append(other)
        # The starts were tried with the rows as independent.
        if not solution.problem.noise.is_independent and len(tried) <= 1 + _MOST_DESCENTS:
            other = descend(objective, other, budget=100).x
        excess = objective.chi_squared(other) - best
        if excess < thresholds.SECOND_OPTIMUM and is_new(other, [x, *(known.x for known in found)]):
            found.append(OtherOptimum(other, excess, abs(excess) < 10 * objective.resolution(best)))
    return found
