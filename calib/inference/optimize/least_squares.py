"""The best fit: least squares, reweighted until the noise model and the curve agree."""

from dataclasses import dataclass, replace

import numpy as np

from calib.inference.likelihood.curvature import curvature_of, data_information, identified
from calib.inference.likelihood.noise import Pattern
from calib.inference.likelihood.problem import Evidence, Problem, Weighting
from calib.inference.likelihood.scales import ScalePosterior, Spread
from calib.inference.optimize import starts
from calib.inference.optimize.descent import Objective, Optimum, descend, polish
from calib.quantities import Floats, Mask

_MAX_REWEIGHTINGS, _MAX_SWINGS = 60, 4
# Movement, in standard errors, at which reweighting has settled.
_SETTLED, _ROUGHLY_SETTLED = 3e-3, 0.1
_NEARLY_SETTLED = 0.1  # In chi-squared.
# In log likelihood: what another pattern of sample errors must gain to displace the usual one.
_HANDICAP, _SAMPLES_TO_JUDGE, _CONCENTRATED = 1.0, 6, 2.0
# A second optimum within this much chi-squared cannot be ruled out.
SIMILAR_QUALITY = 6.0


@dataclass(frozen=True)
class Rival:
    """Another optimum. `mirror` marks one that draws the very same curve."""

    x: Floats
    excess: float
    mirror: bool


@dataclass(frozen=True)
class Solution:
    x: Floats
    weighting: Weighting
    held: Mask
    identified: Mask
    spread: Spread
    evidence: Evidence
    converged: bool
    rivals: tuple[Rival, ...] = ()


def _first_weighting(problem: Problem) -> Weighting:
    """Independent rows and a small scatter, so that the data speak before the priors do."""
    noise = problem.noise
    log_scales = np.log([unknown.start for unknown in noise.unknowns])
    if noise.has_scatter and noise.scales[0] not in noise.fixed:
        size = float(np.std(problem.observed)) or float(np.abs(problem.observed).max()) or 1.0
        log_scales[0] = np.clip(np.log(0.02 * size), *noise.log_bounds[:, 0])
    return Weighting(log_scales, np.zeros(problem.rows), pattern=problem.setup.pattern or Pattern())


def _reweighted(problem: Problem, x: Floats, weighting: Weighting, held: Mask) -> Weighting:
    curve = problem.predicted(x)
    if not weighting.anchored:
        weighting = replace(weighting, loading=problem.loading_at(curve, weighting.pattern))
    weighting = replace(
        weighting, log_scales=ScalePosterior(Objective(problem, weighting, held), x).mode()
    )
    if not problem.noise.robust:
        return weighting
    scales = problem.noise.all_scales(weighting.log_scales[None])
    residuals = (problem.observed - curve)[None, None]
    trust = problem.trust(residuals, scales, weighting.loading, weighting.trust)
    return replace(weighting, trust=trust.ravel())


def _settle(
    problem: Problem, x: Floats, weighting: Weighting, held: Mask, within: float
) -> tuple[Optimum, Weighting]:
    """Alternate between the noise and the curve.

    The curve sets the loadings, which set the curve. For a model whose shape conflicts with the
    rows that can swing to and fro. Steps are then damped, and if that fails the loadings are
    anchored to the measurements, which breaks the loop.
    """
    first, previous_step, swings, exhausted = (x, weighting), np.zeros(len(x)), 0, 0
    feeds_back = bool(problem.codes) and problem.setup.model.is_ratio and not weighting.anchored
    for _ in range(_MAX_REWEIGHTINGS):
        before, weighting = weighting, _reweighted(problem, x, weighting, held)
        objective = Objective(problem, weighting, held)
        tolerance = 1e-8 if within == _SETTLED or not problem.codes else 1e-5
        optimum = descend(objective, x, tolerance=tolerance, budget=200 if swings else 4000)
        gain = objective.chi_squared(x) - optimum.chi_squared
        drift = np.abs(weighting.log_scales - before.log_scales).max(initial=0.0)
        rounding = starts.resolution(objective, 0.0)
        if gain < within**2 + rounding and (drift < 3 * within or rounding > 1e-3):
            return optimum, weighting
        step = optimum.x - x
        if feeds_back:
            along, behind = np.array([step, previous_step]) @ objective.jacobian(x)
            swings += bool(along @ behind < -0.4 * behind @ behind)
        exhausted += not optimum.converged
        if swings > _MAX_SWINGS or exhausted > 2:
            break
        damped = x + 0.6**swings * step
        x = damped if swings and objective.chi_squared(damped) < np.inf else optimum.x
        previous_step = step
    if gain >= _NEARLY_SETTLED and feeds_back:
        return _settle(problem, first[0], problem.anchored(first[1]), held, within)
    return replace(optimum, converged=optimum.converged and gain < _NEARLY_SETTLED), weighting


def _rivals(
    objective: Objective, x: Floats, others: list[Floats], spread: Spread, determined: Mask
) -> tuple[Rival, ...]:
    best = objective.chi_squared(x)
    found: list[Rival] = []
    for other in others:
        excess = objective.chi_squared(other) - best
        apart = all(
            (np.abs(other - known) > 1.5 * spread.reach + 1e-6 * np.abs(known))[determined].any()
            for known in (x, *(rival.x for rival in found))
        )
        if excess < SIMILAR_QUALITY and apart:
            found.append(
                Rival(other, excess, abs(excess) < 10 * starts.resolution(objective, best))
            )
    return tuple(found)


def _support(problem: Problem, x: Floats, weighting: Weighting, held: Mask) -> float:
    """The log likelihood of a noise model, with the coefficients integrated out."""
    root = curvature_of(Objective(problem, weighting, held).jacobian(x).T).root
    volume = np.log(np.linalg.svd(root, compute_uv=False)).sum() if root.size else 0.0
    likelihood = problem.log_likelihood(x[None], weighting.log_scales[None], weighting)
    return float(likelihood[0] + volume)


def _best_pattern(
    problem: Problem, optimum: Optimum, weighting: Weighting, held: Mask
) -> tuple[Optimum, Weighting]:
    """One laboratory's samples may err by an offset, or steeply, rather than in proportion."""
    setup = problem.setup
    one_study = [level.name for level in setup.levels] == ["sample"] and setup.model.is_ratio
    if setup.pattern or weighting.anchored or not one_study:
        return optimum, weighting
    if setup.levels[0].count < _SAMPLES_TO_JUDGE + len(optimum.x):
        return optimum, weighting
    patterns = [Pattern(least=float(np.abs(weighting.loading).max()))]
    patterns += [Pattern(steep=True)] * bool(setup.data.response.max() > _CONCENTRATED)
    best, to_beat = (optimum, weighting), _support(problem, optimum.x, weighting, held) + _HANDICAP
    for pattern in patterns:
        tried = replace(weighting, pattern=pattern)
        found, tried = _settle(problem, optimum.x, tried, held, _ROUGHLY_SETTLED)
        support = _support(problem, found.x, tried, held)
        if found.converged and not tried.anchored and support > to_beat:
            best, to_beat = _settle(problem, found.x, tried, held, _SETTLED), support
    return best


def _searched(
    problem: Problem, optimum: Optimum, weighting: Weighting, rng: np.random.Generator
) -> tuple[Optimum, Weighting, list[Floats]]:
    """Many starts, and again if they find better, since that changes the weights."""
    held, others = np.ones(len(optimum.x), dtype=bool), []
    for _ in range(3 if len(held) else 0):
        leader, *rest = starts.search(Objective(problem, weighting, held), optimum, rng)
        others += [other.x for other in rest if other.converged]
        improvement = optimum.chi_squared - leader.chi_squared
        if leader is not optimum:
            optimum, weighting = _settle(problem, leader.x, weighting, held, _SETTLED)
        if improvement < 1:
            break
    return *_best_pattern(problem, optimum, weighting, held), others


def _released(
    problem: Problem, optimum: Optimum, weighting: Weighting, within: float
) -> tuple[Optimum, Weighting, Mask]:
    """Default priors have steadied the search. Now they let go of whatever the data determine."""
    space = problem.space

    def determined_at(x: Floats, weighting: Weighting) -> Mask:
        objective = Objective(problem, weighting, np.zeros(len(x), dtype=bool))
        return identified(data_information(objective, x)[0], space)

    determined, always = determined_at(optimum.x, weighting), space.stated & space.bell
    if not (determined & ~always & np.isfinite(space.width)).any():
        return optimum, weighting, determined
    found = _settle(problem, optimum.x, weighting, ~determined | always, within)
    # Without its prior, a parameter may run off to where the data say nothing.
    if (lost := determined & ~determined_at(found[0].x, found[1])).any():
        determined = determined & ~lost
        found = _settle(problem, optimum.x, weighting, ~determined | always, within)
    return *found, determined


def solve(
    problem: Problem, rng: np.random.Generator | None, near: Solution | None = None
) -> Solution:
    """Without `rng` there is one start only. `near` is the solution of a similar problem, as in
    resampling, where the last digits do not matter."""
    space, within = problem.space, _ROUGHLY_SETTLED if near else _SETTLED
    held, weighting = np.ones(len(space), dtype=bool), _first_weighting(problem)
    if near is not None and np.isfinite(problem.predicted(near.x)).all():
        x, weighting = near.x, replace(near.weighting, loading=weighting.loading, trust=None)
        weighting = problem.anchored(weighting) if weighting.anchored else weighting
    else:
        x = starts.feasible_start(problem, rng or np.random.default_rng(0))
        x = descend(Objective(problem, weighting, held), x).x
    optimum, weighting = _settle(problem, x, weighting, held, within)
    others: list[Floats] = []
    if rng is not None:
        optimum, weighting, others = _searched(problem, optimum, weighting, rng)
    optimum, weighting, determined = _released(problem, optimum, weighting, within)

    x, held = optimum.x, ~determined | (space.stated & space.bell)
    if optimum.converged and near is None:
        x = polish(Objective(problem, weighting, held), x)
    posterior = ScalePosterior(Objective(problem, weighting, held), x)
    if posterior.is_textbook:
        weighting = replace(weighting, log_scales=posterior.mode())
        posterior = ScalePosterior(Objective(problem, weighting, held), x)
    spread, objective = posterior.spread(), posterior.objective
    information, offset = data_information(objective, x)
    return Solution(
        x,
        weighting,
        held,
        determined,
        spread,
        Evidence(information, x, offset),
        optimum.converged,
        _rivals(objective, x, others, spread, determined),
    )
