"""The coefficients' intervals, by the method that was asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import special

from calib import progress
from calib.advice import Remedy
from calib.inference import common_errors
from calib.inference.checks.limits import Limits, decided_by_prior, limits_of
from calib.inference.checks.other_optima import OtherOptimum, find_other_optima
from calib.inference.likelihood.confidence import TAIL
from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.noise import SCATTER
from calib.inference.likelihood.priors import Prior
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize import intervals
from calib.inference.optimize.least_squares import solve
from calib.inference.optimize.solution import Solution
from calib.inference.options import FitOptions
from calib.inference.outcomes import Diagnostics, Metrics, Residuals
from calib.inference.predictor import Fitted, draws_for_bands
from calib.inference.sampling.default_priors import priors_of
from calib.inference.summarising import fitted_of, linear_steps
from calib.inference.workers import NUMERICAL_ERRORS, Workers
from calib.measurements.dataset.rows import Dataset
from calib.notices import Notices, listed
from calib.quantities import Constants, Floats, Mask


@dataclass(frozen=True)
class ConditionalInterval:
    """Of one parameter, given the held ones. An end is NaN where there is none."""

    low: float
    high: float
    identified: bool


@dataclass
class Estimate:
    """Summaries in natural units, NaN where undetermined. `draws` is (chains, draws) by name,
    and `steps` holds the predictor's leading unknowns in those that make the bands.
    `data` holds the rows as ratios to the base fluid that the fit arrived at."""

    solution: Solution
    data: Dataset
    published: Constants
    priors: list[Prior]
    identified: Mask
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    covariance: Floats
    scales: Floats
    diagnostics: Diagnostics
    draws: dict[str, Floats] | None = None
    steps: Floats | None = None
    limits: Limits | None = None
    other_optima: list[OtherOptimum] = field(default_factory=list)
    given_held: dict[str, ConditionalInterval] = field(default_factory=dict)
    residuals: Residuals = field(default_factory=Residuals)
    metrics: Metrics = field(default_factory=Metrics)
    discounted: dict[str, float] = field(default_factory=dict)
    poles: list[str] = field(default_factory=list)

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    @cached_property
    def fitted(self) -> Fitted:
        """What is saved, and predicts."""
        fitted = fitted_of(self.solution)
        return fitted if self.limits else fitted.unbounded()


def _is_exact(solution: Solution) -> bool:
    """Whether the curve can pass through every row, which leaves nothing to show the scatter."""
    problem = solution.problem
    unknown = problem.noise.is_independent and SCATTER in problem.noise.fitted
    stated = problem.stated_variance is not None or any(u.stated for u in problem.noise.unknowns)
    if stated or not unknown:
        return False
    rank = curvature_of(solution.objective.information(solution.peak)).root.shape[1]
    return bool(rank >= problem.total_rows)


def _from_least_squares(solution: Solution, identified: Mask, published: Constants) -> Estimate:
    space, spread, x = solution.problem.space, solution.spread, solution.peak
    known = np.where(identified | (space.stated & space.has_normal_prior), 1.0, np.nan)
    root = spread.curvature.root * (known * space.slope(x))[:, None]
    low, high = (
        known
        * space.natural(
            np.clip(x + solution.to_peak + side * spread.half_width, space.low, space.high)
        )
        for side in (-1, 1)
    )
    return Estimate(
        solution,
        solution.problem.setup.data,
        published,
        priors_of(solution),
        identified,
        mean=known * space.natural(solution.x),
        sd=known * np.linalg.norm(root, axis=1),
        low=low,
        high=high,
        covariance=root @ root.T * np.outer(known, known),
        scales=spread.scales,
        diagnostics=Diagnostics(bool(solution.converged)),
    )


def _take_moments(estimate: Estimate, draws: Floats) -> None:
    estimate.mean, estimate.sd = draws.mean(axis=0), draws.std(axis=0, ddof=1)
    estimate.covariance = (draws - estimate.mean).T @ (draws - estimate.mean) / (len(draws) - 1)


def _sample(estimate: Estimate, options: FitOptions, notices: Notices) -> None:
    from calib.inference.sampling import linearised, mcmc

    solution, space, noise = estimate.solution, estimate.problem.space, estimate.problem.noise
    others = [other.x for other in estimate.other_optima if not other.mirror]
    try:
        chains = mcmc.sample(
            solution,
            estimate.priors,
            others,
            estimate.identified,
            options.seed,
            options.max_steps,
        )
    except (*NUMERICAL_ERRORS, ValueError) as error:
        estimate.diagnostics.converged = False
        notices.warn(
            "not-converged",
            f"MCMC broke down numerically ({error}), so the intervals are only those of least "
            "squares. Fix an undetermined parameter, or give it bounds or a prior.",
            see=["fix", "bounds", "prior"],
        )
        return
    names = (*space.names, *(unknown.name for unknown in noise.unknowns))
    estimate.draws = {name: chains.draws[:, :, i].copy() for i, name in enumerate(names)}
    flat = chains.draws.reshape(-1, len(names))
    _take_moments(estimate, flat[:, : len(space)])
    ends = np.quantile(chains.coefficients, [TAIL, 1 - TAIL, 2 * TAIL, 1 - 2 * TAIL], axis=0)
    best = space.natural(solution.peak)
    at_low, at_high = solution.peak <= space.low, solution.peak >= space.high
    estimate.low = np.select([at_low, at_high], [best, ends[2]], ends[0])
    estimate.high = np.select([at_high, at_low], [best, ends[3]], ends[1])
    estimate.scales = noise.scales(np.log(flat[:, len(space) :])).mean(axis=0)
    estimate.diagnostics = Diagnostics(
        converged=solution.converged and not chains.doubts,
        ess=chains.ess,
        tail_ess=chains.tail_ess,
        r_hat=chains.r_hat,
        steps=chains.steps,
        walkers=chains.walkers,
        linearised=linearised.is_linearised(solution),
    )
    if chains.doubts:
        notices.warn(
            "not-converged",
            f"MCMC did not converge in {chains.steps:,} steps ({listed(chains.doubts)}); its "
            "intervals are unreliable. Allow more steps, or fix an undetermined parameter.",
            see=["max_steps", "fix"],
        )


def _weigh_priors(estimate: Estimate, limits: Limits, notices: Notices) -> None:
    decided = estimate.identified & decided_by_prior(
        estimate.solution, limits, estimate.low, estimate.high
    )
    if decided.any():
        estimate.identified = estimate.identified & ~decided
        names = listed(np.array(estimate.problem.space.labels)[decided])
        notices.warn(
            "not-identified",
            f"The prior decides the interval of {names}: the rows are too few to outweigh the "
            "great range of values at which the formula fits badly. Give a prior or bounds, or use "
            "profile intervals.",
            remedies=[Remedy("Use profile intervals", {"method": "lsq", "intervals": "profile"})],
            see=["prior", "bounds"],
        )


def _count_common_errors(estimate: Estimate, seed: int) -> None:
    """Widen the intervals by the library's and instruments' errors. Each draw gets its own."""
    solution, space = estimate.solution, estimate.problem.space
    moves = common_errors.response_of(solution.reported)
    if moves.size:
        estimate.low, estimate.high = common_errors.widened(
            solution, moves, estimate.low, estimate.high
        )
    if estimate.draws and len(space):
        chains = np.stack([estimate.draws[name] for name in space.names], axis=2)
        draws = chains.reshape(-1, len(space))
        errors = np.random.default_rng([seed, 4]).standard_normal((len(draws), moves.shape[1]))
        # The draws that make the bands are few, so theirs are spread evenly.
        some = draws_for_bands(len(draws))
        even = special.ndtri((np.arange(len(some)) + 0.5) / len(some))
        errors[some] = even[errors[some].argsort(axis=0)]
        if moves.size:
            draws = common_errors.scattered(solution, estimate.priors, moves, draws, errors)
            estimate.draws |= dict(
                zip(space.names, draws.T.reshape(-1, *chains.shape[:2]), strict=True)
            )
            _take_moments(estimate, draws)
        estimate.steps = np.hstack([linear_steps(solution, draws[some]), errors[some]])
    elif moves.size:
        natural = moves * space.slope(solution.peak)[:, None]
        estimate.covariance = estimate.covariance + natural @ natural.T
        estimate.sd = np.hypot(estimate.sd, np.linalg.norm(natural, axis=1))


def _warn_of_no_intervals(notices: Notices) -> None:
    notices.warn(
        "no-intervals",
        "There are no more rows than free parameters, so the curve passes through every row and "
        "nothing shows how uncertain it is. For intervals, add rows, fix a parameter, or state the "
        "rows' uncertainty.",
        remedies=[
            Remedy(
                "State your own uncertainty",
                {"set": {"uncertainty": "1 %"}, "noise": "stated"},
                is_example=True,
            )
        ],
        see=["fix"],
    )


def with_intervals(
    solution: Solution,
    published: Constants,
    options: FitOptions,
    notices: Notices,
    workers: Workers,
) -> Estimate:
    """Its `limits` are None where there are no intervals."""
    setup, space = solution.problem.setup, solution.problem.space
    if _is_exact(solution):
        result = _from_least_squares(solution, np.zeros(len(space), dtype=bool), published)
        _warn_of_no_intervals(notices)
        return result
    with progress.stage("Intervals", 0.0, 0.15):
        limits, other_optima = limits_of(solution), find_other_optima(solution)
        result = _from_least_squares(solution, limits.identified, published)
        result.limits, result.other_optima = limits, other_optima
        if options.intervals == "profile":
            result.low, result.high = map(space.natural, intervals.profile(solution, notices))
    if options.intervals == "bootstrap" and len(space):
        with progress.stage("Bootstrap", 0.15, 1.0):
            ends = intervals.bootstrap(solution, options.resamples, options.seed, workers, notices)
        result.low, result.high = (
            np.where(np.isnan(result.sd), np.nan, space.natural(e)) for e in ends
        )
    if options.method == "mcmc" and (setup.unknowns or setup.noise.unknowns):
        with progress.stage("Sampling", 0.15, 1.0):
            _sample(result, options, notices)
    if result.draws and len(space):
        _weigh_priors(result, limits, notices)
    _count_common_errors(result, options.seed)
    # A held value, or the peak of a lopsided posterior, can lie at the very edge of its interval.
    values = space.natural(solution.x)
    result.low, result.high = np.minimum(result.low, values), np.maximum(result.high, values)
    return result


def given_held(
    solution: Solution, options: FitOptions, workers: Workers
) -> dict[str, ConditionalInterval]:
    """The intervals of the fitted parameters, from a fit in which the held ones are fixed."""
    setup, values = solution.problem.setup, solution.values
    held = {u.name: values[u.name] for u in compress(setup.unknowns, solution.held)}
    fitted = [
        replace(unknown, start=values[unknown.name], published=None)
        for unknown in compress(setup.unknowns, ~solution.held)
    ]
    if not (held and fitted):
        return {}
    problem = Problem(replace(setup, unknowns=fitted, fixed={**setup.fixed, **held}))
    refit = solve(problem, np.random.default_rng([options.seed, 0]))
    found = with_intervals(refit, {}, options, Notices(), workers)
    is_sound = found.identified & found.diagnostics.converged
    return {
        name: ConditionalInterval(found.low[i], found.high[i], bool(is_sound[i]))
        for i, name in enumerate(problem.space.names)
    }
