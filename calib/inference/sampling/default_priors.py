"""Proper priors, far wider than the fit, for parameters that came with none.

An amplitude whose exponent is uncertain may lie anywhere over several decades. A flat prior would
favour the highest of them, and drag the exponent along, so it gets a prior on its logarithm.
"""

from dataclasses import replace

import numpy as np

from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.priors import Prior
from calib.inference.optimize.solution import Solution

_TIMES_THE_VALUE = 10
_TIMES_THE_HALF_WIDTH = 15
_WIDEST_LOG = 150
_CLEARLY_PRESENT = 5.0  # In standard errors.


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _scales_a_clear_term(solution: Solution, index: int) -> bool:
    """Whether the term is surely not zero, for its exponents as they are."""
    space, problem = solution.problem.space, solution.problem
    found = next((a for a in problem.amplitudes if a.name == space.names[index]), None)
    if found is None or not found.is_shaped:
        return False
    others = np.array([name not in found.partners for name in space.names])
    sd = curvature_of((solution.objective.jacobian(solution.peak) * others[:, None]).T).sd[index]
    return bool(abs(solution.peak[index]) > _CLEARLY_PRESENT * sd)


def priors_of(solution: Solution) -> list[Prior]:
    """A default prior that the rows contradict is widened until their value is one sd out."""
    space, priors = solution.problem.space, []
    yielding = space.far_from_prior(solution.x) & ~solution.objective.priors_on
    values, half_widths = space.natural(solution.peak), solution.spread.half_width * space.scale
    for index, (unknown, value, half_width) in enumerate(
        zip(space.unknowns, values.tolist(), half_widths.tolist(), strict=True)
    ):
        if unknown.prior and yielding[index]:
            distance = abs(solution.x[index] - space.centre[index]) * space.scale[index]
            prior = replace(unknown.prior, b=_rounded(distance))
        elif unknown.prior:
            prior = unknown.prior
        elif not np.isfinite(half_width):
            prior = Prior(
                "normal", _rounded(value), _rounded(10 * (abs(value) + space.scale[index]))
            )
        elif _scales_a_clear_term(solution, index):
            sd = np.clip(
                _TIMES_THE_HALF_WIDTH * half_width / abs(value), _TIMES_THE_VALUE, _WIDEST_LOG
            )
            prior = Prior("lognormal", _rounded(np.log(abs(value))), _rounded(sd), value < 0)
        else:
            sd = max(_TIMES_THE_VALUE * abs(value), _TIMES_THE_HALF_WIDTH * half_width)
            prior = Prior("normal", _rounded(value), _rounded(sd) or 1.0)
        priors.append(prior)
    return priors
