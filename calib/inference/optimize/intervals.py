"""Least-squares intervals that do not assume a linear model.

The profile is that of Venzon and Moolgavkar (1988). The bootstrap resamples whole groups, and its
percentiles are expanded for small samples as in Hesterberg (2015).
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from calib.advice import Remedy
from calib.errors import InputError
from calib.inference.likelihood.confidence import student_factor
from calib.inference.likelihood.noise import OFFSET, SCATTER
from calib.inference.likelihood.problem import Problem, Setup
from calib.inference.optimize.descent import descend
from calib.inference.optimize.least_squares import solve, solve_near
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.solution import Solution
from calib.inference.workers import Workers, numerical_work
from calib.measurements.base_fluid.errors import remeasured
from calib.notices import Notices, counted
from calib.quantities import Floats, members_of

_FARTHEST = 1e9  # In half-widths of the linear interval.
_RESAMPLES_PER_TASK = 50
_PROFILE = Remedy("Use profile intervals", {"intervals": "profile"})
_FEWEST_GROUPS = 3
_ENOUGH_GROUPS = 10


def _profile_end(
    objective: Objective, x: Floats, index: int, half_width: float, threshold: float
) -> tuple[float, bool]:
    """Where the profile crosses the threshold, going by `half_width`; False if it never does."""
    space, vary = objective.problem.space, np.arange(len(x)) != index
    best, inner = objective.chi_squared(x), x

    def excess(value: float) -> float:
        nonlocal inner
        start = np.where(vary, inner, value)
        if objective.chi_squared(start) == np.inf:
            return 1e6
        found = descend(objective, start, vary)
        inner = found.x if found.chi_squared - best < threshold else inner
        return min(found.chi_squared - best - threshold, 1e6)

    bound, near, step = (space.high if half_width > 0 else space.low)[index], x[index], 0.5
    while step < _FARTHEST and near != bound:
        far = float(np.clip(x[index] + step * half_width, space.low[index], space.high[index]))
        if space.log[index] and abs(far - x[index]) > 100:
            break
        if excess(far) > 0:
            return float(optimize.brentq(excess, near, far, xtol=1e-6 * abs(half_width))), True
        near, step = far, step * (1.6 if step < 100 else 4)
    return float(bound), False


def profile(solution: Solution, notices: Notices) -> tuple[Floats, Floats]:
    """Ends in coordinates. The threshold is the linear interval's own, Student's t squared."""
    space, spread, whole = solution.problem.space, solution.spread, solution.objective
    ends, x = np.array([space.low, space.high]), solution.peak
    sd = solution.curvature.sd
    for index, name in enumerate(space.labels):
        own_prior = (np.arange(len(x)) == index) & ~(space.stated & space.has_normal_prior)
        objective, width = (
            replace(whole, priors_on=whole.priors_on & ~own_prior),
            spread.half_width[index],
        )
        factor, width = (
            (width / sd[index], width) if width < np.inf else (spread.coverage_factor, 1)
        )
        for side, word in enumerate(("lower", "upper")):
            end, crossed = _profile_end(objective, x, index, (2 * side - 1) * width, factor**2)
            ends[side, index] = end
            if not crossed and x[index] != end:
                within = " within its bounds" if np.isfinite(end) else ""
                notices.warn(
                    "open-interval",
                    f"The profile of {name} never reaches its 95 % threshold on the {word} side, "
                    f"so the interval is open there: the data set no {word} limit"
                    f"{within}.",
                )
    return ends[0], ends[1]


def _resampled(task: tuple[Setup, int, range]) -> Floats:
    setup, seed, numbers = task
    codes = setup.levels[0].codes if setup.levels else np.arange(len(setup.data))
    members = members_of(codes)
    found = np.full((len(numbers), len(setup.unknowns)), np.nan)
    with numerical_work():
        # Solved again here, because a solution is too tangled to send to another process.
        solution = solve(Problem(setup), np.random.default_rng([seed, 0]))
        scatter, offset = solution.likelihood.scales[[SCATTER, OFFSET]]
        if not setup.noise.has_discrepancy:
            offset = 0.0
        for place, number in enumerate(numbers):
            rng = np.random.default_rng([seed, 3, number])
            picks = rng.integers(len(members), size=len(members))
            rows = np.concatenate([members[pick] for pick in picks])
            copies = np.repeat(np.arange(len(picks)), [len(members[pick]) for pick in picks])
            drawn = solution.problem.setup.resampled(rows, copies)
            curves = drawn.data.materials.curves
            data = drawn.data.with_curves([remeasured(c, scatter, offset, rng) for c in curves])
            refit, converged = solve_near(Problem(replace(drawn, data=data)), solution)
            found[place] = refit if converged else np.nan
    return found


def bootstrap(
    solution: Solution,
    resamples: int,
    seed: int,
    workers: Workers,
    notices: Notices,
) -> tuple[Floats, Floats]:
    """Percentiles of refits to whole groups drawn with replacement, widened for few groups."""
    setup = solution.problem.setup
    if setup.earlier:
        raise InputError(
            "A bootstrap needs every row, and the earlier ones were not saved.",
            "needs-rows",
            remedies=[_PROFILE],
        )
    unit, count = ("row", len(setup.data))
    if setup.levels:
        unit, count = setup.levels[0].name, setup.levels[0].count
    if count < _FEWEST_GROUPS:
        raise InputError(
            f"A bootstrap by {unit} needs at least {_FEWEST_GROUPS}, and there are {count}.",
            "too-few-rows",
            remedies=[_PROFILE],
            see=["group"],
        )
    if count < _ENOUGH_GROUPS:
        notices.warn(
            "few-groups",
            f"A bootstrap of only {count} groups is rough, so its intervals are widened to at "
            "least the linear ones.",
        )
    tasks = [
        (setup, seed, range(start, min(start + _RESAMPLES_PER_TASK, resamples)))
        for start in range(0, resamples, _RESAMPLES_PER_TASK)
    ]
    refits = np.vstack(workers.map(_resampled, tasks))
    refits = refits[np.isfinite(refits).all(axis=1)]
    if len(refits) < resamples / 2:
        raise InputError(
            "Most bootstrap refits did not converge.", "numerical-failure", remedies=[_PROFILE]
        )
    if len(refits) < resamples:
        lost = counted(resamples - len(refits), "refit")
        notices.warn(
            "bootstrap-failures", f"{lost} of {resamples} did not converge and are left out."
        )
    notices.note(f"Intervals come from {len(refits)} bootstrap refits, resampling by {unit}.")
    factor = np.sqrt(count / (count - 1)) * student_factor(count - 1)
    tail, x = special.ndtr(-factor), solution.peak
    low, high = np.quantile(refits, [tail, 1 - tail], axis=0)
    if tail * min(count**2, len(refits)) > 1:
        return low, high
    # No refit lies beyond the extreme groups, so a percentile this far out falls short.
    half_width = factor * refits.std(axis=0)
    if count < _ENOUGH_GROUPS:
        half_width = np.maximum(half_width, solution.spread.half_width)
    space = solution.problem.space
    ends = np.minimum(low, x - half_width), np.maximum(high, x + half_width)
    return np.maximum(ends[0], space.low), np.minimum(ends[1], space.high)
