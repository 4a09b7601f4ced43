"""Run a fit from start to finish and summarise it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.inference.checks import health, held_out, identifiability
from calib.inference.likelihood.problem import Problem, Setup, Weighting
from calib.inference.likelihood.scales import TAIL, scale_reaches
from calib.inference.optimize import intervals
from calib.inference.optimize.least_squares import Solution, solve
from calib.inference.options import FitOptions
from calib.inference.workers import Progress, Workers, no_progress, numerical_work
from calib.measurements import groups
from calib.models.curve import Curve, why_undefined
from calib.notices import Notices
from calib.quantities import Floats

_STUDIES_FOR_HELD_OUT, _MOST_ROWS_FOR_HELD_OUT = 3, 20_000


@dataclass
class Estimate:
    """Summaries in natural units, NaN where undetermined. `draws` is (chains, draws) by name."""

    problem: Problem
    solution: Solution
    published: Mapping[str, Any]
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    covariance: Floats
    scales: Floats
    scale_reach: Floats
    diagnostics: dict[str, Any]
    draws: dict[str, Floats] | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    discounted: dict[str, float] = field(default_factory=dict)
    poles: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class GroupEffects:
    """Each group's effect given the rows: mean + gradient (x - best x), give or take sd."""

    mean: Floats
    sd: Floats
    gradient: Floats


def group_effects(problem: Problem, x: Floats, weighting: Weighting) -> list[GroupEffects]:
    """One for each level, outermost first. An inner group's effect includes its outer one's."""
    curve, jacobian = problem.linearised(x)
    scales = problem.noise.all_scales(weighting.log_scales[None])
    vectors = np.vstack([-np.nan_to_num(jacobian, posinf=0, neginf=0), problem.observed - curve])
    split = problem.split(vectors[None], scales, weighting.loading, weighting.trust)
    found = problem.nesting.estimates(split, scales[:, problem.noise.has_scatter :])
    return [GroupEffects(mean[0, -1], np.sqrt(var).ravel(), mean[0, :-1].T) for mean, var in found]


def published_curve(setup: Setup, published: Mapping[str, Any], notices: Notices) -> Floats | None:
    model, data = setup.model, setup.data
    if any(parameter.name not in published for parameter in model.parameters):
        return None
    known = {**data.values, **published}
    curve = Curve(model, known, len(data)).at()
    if np.isfinite(curve).all():
        return curve
    rows, reason = why_undefined(model, known, len(data))
    notices.warn(
        "published-undefined",
        f"The published constants cannot be scored: they give no number for {data.where(rows)}, "
        f"where {reason}.",
    )
    return None


def fitted_curve(problem: Problem, x: Floats) -> Floats:
    """In the response's own units and the file's row order."""
    curve = problem.predicted(x)[np.argsort(problem.order)]
    return np.exp(curve) if problem.noise.log else curve


def _from_least_squares(
    problem: Problem, solution: Solution, published: Mapping[str, Any]
) -> Estimate:
    space, spread, x = problem.space, solution.spread, solution.x
    known = np.where(solution.identified | (space.stated & space.bell), 1.0, np.nan)
    root = spread.curvature.root * (known * space.slope(x))[:, None]
    low, high = (
        known * space.natural(np.clip(x + side * spread.reach, space.low, space.high))
        for side in (-1, 1)
    )
    return Estimate(
        problem,
        solution,
        published,
        mean=known * space.natural(x),
        sd=known * np.linalg.norm(root, axis=1),
        low=low,
        high=high,
        covariance=root @ root.T * np.outer(known, known),
        scales=spread.scales,
        scale_reach=spread.scale_reach,
        diagnostics={"converged": solution.converged, "ess": None, "r_hat": None},
    )


def _sample(estimate: Estimate, options: FitOptions, progress: Progress, notices: Notices) -> None:
    from calib.inference.sampling import mcmc

    problem, solution = estimate.problem, estimate.solution
    space, noise = problem.space, problem.noise
    chains = mcmc.sample(problem, solution, options.seed, options.max_steps, progress)
    x, log_scales = np.split(chains.draws, [len(space)], axis=2)
    natural = space.natural(x)
    names = (*space.names, *(unknown.name for unknown in noise.unknowns))
    columns = np.concatenate([natural, np.exp(log_scales)], axis=2)
    estimate.draws = {name: columns[:, :, i].copy() for i, name in enumerate(names)}
    count = x.shape[0] * x.shape[1]
    flat = natural.reshape(count, len(space))
    estimate.mean, estimate.sd = flat.mean(axis=0), flat.std(axis=0, ddof=1)
    estimate.covariance = (flat - estimate.mean).T @ (flat - estimate.mean) / (count - 1)
    ends = np.quantile(flat, [TAIL, 1 - TAIL, 2 * TAIL, 1 - 2 * TAIL], axis=0)
    best, at_low, at_high = (
        space.natural(solution.x),
        solution.x <= space.low,
        solution.x >= space.high,
    )
    estimate.low = np.select([at_low, at_high], [best, ends[2]], ends[0])
    estimate.high = np.select([at_high, at_low], [best, ends[3]], ends[1])
    scales = noise.all_scales(log_scales.reshape(count, len(noise.unknowns)))
    estimate.scales = scales.mean(axis=0)
    typical = np.sort(scales, axis=0)[((np.arange(100) + 0.5) * count / 100).astype(int)]
    estimate.scale_reach = scale_reaches(
        typical, np.full(100, 0.01), noise.robust and noise.has_scatter
    )
    estimate.diagnostics = {
        "converged": chains.converged and solution.converged,
        "ess": chains.ess,
        "r_hat": chains.r_hat,
        "steps": chains.steps,
        "walkers": chains.walkers,
    }
    if not chains.converged:
        notices.warn(
            "not-converged",
            f"MCMC did not converge in {chains.steps:,} steps (ESS {chains.ess:.0f} of "
            f"{mcmc.REQUIRED_ESS:.0f}, R-hat {chains.r_hat:.3f} against {mcmc.REQUIRED_R_HAT}); "
            "its "
            "intervals are unreliable. Raise --max-steps, or hold an undetermined parameter "
            "with --fix.",
        )


def _score(estimate: Estimate, validate: bool, notices: Notices) -> None:
    problem, setup = estimate.problem, estimate.problem.setup
    measured, curve = setup.data.response, fitted_curve(problem, estimate.solution.x)
    before = published_curve(setup, estimate.published, notices)
    published = None if before is None else held_out.mean_deviation(measured, before)
    deviation = held_out.mean_deviation(measured, curve)
    estimate.metrics = {
        "md_percent": deviation,
        "r2": held_out.r_squared(measured, curve),
        "published_md_percent": published,
    }
    judged, where = deviation, "on the fitted rows"
    studies = groups.studies(setup.data)
    if (
        validate
        and studies
        and studies.count >= _STUDIES_FOR_HELD_OUT
        and len(measured) <= _MOST_ROWS_FOR_HELD_OUT
        and estimate.solution.converged
        and setup.evidence is None
    ):
        unseen = held_out.cross_validate(setup, estimate.solution, held_out.folds_of(studies))
        score = held_out.mean_deviation(measured, unseen.value)
        estimate.metrics |= {"held_out_md_percent": score, "coverage": unseen.coverage(measured)}
        judged, where = score or deviation, "on studies left out of the fit"
    if setup.unknowns and published is not None and judged and judged > 1.05 * published + 0.02:
        notices.warn(
            "worse-than-published",
            f"The refit is worse than the published constants {where}: a mean deviation of "
            f"{judged:.2g} % against {published:.2g} %.",
        )


def estimate(
    setup: Setup,
    published: Mapping[str, Any],
    options: FitOptions,
    notices: Notices,
    workers: Workers | None = None,
    progress: Progress = no_progress,
    validate: bool = True,
) -> Estimate:
    """`validate` also scores the fit on held-out studies, where there are enough."""
    sampling = options.method == "mcmc" and bool(setup.unknowns or setup.noise.unknowns)
    if sampling:
        from calib.inference.sampling import (
            diagnostics,
            mcmc,  # noqa: F401
        )

        diagnostics.arviz()  # Imports are not inference, so they come before the clock starts.
    with numerical_work():
        started = time.perf_counter()
        progress("Least squares", 0.0)
        problem = Problem(setup)
        solution = solve(problem, np.random.default_rng([options.seed, 0]))
        result = _from_least_squares(problem, solution, published)
        space = problem.space
        if options.intervals == "profile":
            result.low, result.high = map(
                space.natural, intervals.profile(problem, solution, notices)
            )
        elif options.intervals == "bootstrap" and len(space):
            ends = intervals.bootstrap(
                setup,
                solution,
                options.resamples,
                options.seed,
                workers or Workers(),
                progress,
                notices,
            )
            result.low, result.high = (
                np.where(np.isnan(result.sd), np.nan, space.natural(e)) for e in ends
            )
        wider = space.with_wide_priors(solution.x, solution.spread.curvature.sd)
        if sampling:
            problem.space = wider
            _sample(result, options, progress, notices)
            problem.space = space
        result.diagnostics["seconds"] = time.perf_counter() - started

        progress("Checking the fit", 0.0)
        identifiability.explain(problem, solution, notices)
        health.check_optimum(problem, solution, notices)
        health.check_stated_noise(problem, solution, notices)
        if options.intervals != "bootstrap":
            health.check_between_studies(problem, solution, notices)
        result.discounted = health.discounted_rows(problem, solution, notices)
        result.poles = health.poles_of(problem, solution, notices)
        _score(result, validate, notices)
        problem.space = wider
    return result
