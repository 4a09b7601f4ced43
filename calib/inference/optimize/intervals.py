"""Least-squares intervals that do not assume a linear model: profile and bootstrap."""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from calib.errors import InputError
from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.problem import Problem, Setup
from calib.inference.likelihood.scales import TAIL
from calib.inference.optimize.descent import Objective, descend
from calib.inference.optimize.least_squares import Solution, solve
from calib.inference.workers import Progress, Workers, numerical_work
from calib.notices import Notices, counted
from calib.quantities import Floats

_FARTHEST = 2000.0  # In half-widths of the linear interval.
_RESAMPLES_PER_TASK = 20
_FEWEST_GROUPS, _ENOUGH_GROUPS = 3, 10


def _profile_end(
    objective: Objective, x: Floats, index: int, reach: float, threshold: float
) -> tuple[float, bool]:
    """Where the profile crosses the threshold, going by `reach`; False if it never does."""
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

    bound, near, step = (space.high if reach > 0 else space.low)[index], x[index], 0.5
    while step < _FARTHEST and near != bound:
        far = float(np.clip(x[index] + step * reach, space.low[index], space.high[index]))
        if space.log[index] and abs(far - x[index]) > 100:
            break
        if excess(far) > 0:
            return float(optimize.brentq(excess, near, far, xtol=1e-6 * abs(reach))), True
        near, step = far, step * 1.6
    return float(bound), False


def profile(problem: Problem, solution: Solution, notices: Notices) -> tuple[Floats, Floats]:
    """Ends in coordinates. The threshold is the linear interval's own, Student's t squared."""
    space, x = problem.space, solution.x
    ends = np.array([space.low, space.high])
    sd = curvature_of(Objective(problem, solution.weighting, solution.held).jacobian(x).T).sd
    for index, name in enumerate(space.names):
        own_prior = (np.arange(len(x)) == index) & ~(space.stated & space.bell)
        objective = Objective(problem, solution.weighting, solution.held & ~own_prior)
        reach, factor = solution.spread.reach[index], solution.spread.coverage_factor
        factor, reach = (reach / sd[index], reach) if np.isfinite(reach) else (factor, 1.0)
        for side, word in enumerate(("lower", "upper")):
            end, crossed = _profile_end(objective, x, index, (2 * side - 1) * reach, factor**2)
            ends[side, index] = end
            if not crossed and x[index] != end:
                notices.warn(
                    "open-interval",
                    f"The profile of {name} never reaches its 95 % threshold on the {word} side, "
                    f"so the interval is open there: the data set no {word} limit"
                    f"{' within its bounds' * bool(np.isfinite(end))}.",
                )
    return ends[0], ends[1]


def _resampled(task: tuple[Setup, Solution, int, range]) -> Floats:
    setup, solution, seed, numbers = task
    codes = setup.levels[0].codes if setup.levels else np.arange(len(setup.data))
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    found = np.full((len(numbers), len(solution.x)), np.nan)
    with numerical_work():
        for place, number in enumerate(numbers):
            picks = np.random.default_rng([seed, 3, number]).integers(
                len(members), size=len(members)
            )
            rows = np.concatenate([members[pick] for pick in picks])
            copies = np.repeat(np.arange(len(picks)), [len(members[pick]) for pick in picks])
            refit = solve(Problem(setup.on_rows(rows, copies)), None, solution)
            found[place] = refit.x if refit.converged else np.nan
    return found


def bootstrap(
    setup: Setup,
    solution: Solution,
    resamples: int,
    seed: int,
    workers: Workers,
    progress: Progress,
    notices: Notices,
) -> tuple[Floats, Floats]:
    """Percentiles of refits to whole groups drawn with replacement, widened for few groups."""
    unit, count = ("row", len(setup.data))
    if setup.levels:
        unit, count = setup.levels[0].name, setup.levels[0].count
    if count < _FEWEST_GROUPS:
        raise InputError(
            f"A bootstrap by {unit} needs at least {_FEWEST_GROUPS}, and there are {count}. "
            "Use --intervals profile, or --group sample."
        )
    if count < _ENOUGH_GROUPS:
        notices.warn("few-groups", f"A bootstrap of only {count} groups gives rough intervals.")
    light = replace(solution, rivals=())
    tasks = [
        (setup, light, seed, range(start, min(start + _RESAMPLES_PER_TASK, resamples)))
        for start in range(0, resamples, _RESAMPLES_PER_TASK)
    ]
    refits = np.vstack(workers.map(_resampled, tasks, "Bootstrap", progress))
    refits = refits[np.isfinite(refits).all(axis=1)]
    if len(refits) < resamples / 2:
        raise InputError("Most bootstrap refits did not converge. Use --intervals profile.")
    if len(refits) < resamples:
        lost = counted(resamples - len(refits), "refit")
        notices.warn(
            "bootstrap-failures", f"{lost} of {resamples} did not converge and are left out."
        )
    notices.note(f"Intervals come from {len(refits)} bootstrap refits, resampling by {unit}.")
    tail = special.ndtr(np.sqrt(count / (count - 1)) * special.stdtrit(count - 1, TAIL))
    low, high = np.quantile(refits, [tail, 1 - tail], axis=0)
    return low, high
