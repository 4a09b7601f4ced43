"""The best fit: least squares, reweighted until the noise model and the curve agree."""

from dataclasses import dataclass, replace

import numpy as np

from calib.inference import starts
from calib.inference.curvature import data_information, identified
from calib.inference.descent import Objective, Optimum, descend, polish
from calib.inference.problem import Evidence, Problem, Weighting
from calib.inference.scales import ScalePosterior, Spread
from calib.quantities import Floats, Mask

_MAX_REWEIGHTINGS, _MAX_SWINGS = 60, 4
# Movement, in standard errors, at which reweighting has settled.
_SETTLED, _ROUGHLY_SETTLED = 3e-3, 0.1
_NEARLY_SETTLED = 0.1  # In chi-squared.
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
    return Weighting(log_scales, np.zeros(problem.rows))


def _reweighted(problem: Problem, x: Floats, weighting: Weighting, held: Mask) -> Weighting:
    curve = problem.predicted(x)
    if not weighting.anchored:
        weighting = replace(weighting, loading=problem.loading_at(curve))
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
        anchored = replace(first[1], loading=problem.measured_loading(), anchored=True)
        return _settle(problem, first[0], anchored, held, within)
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


def solve(
    problem: Problem, rng: np.random.Generator | None, near: Solution | None = None
) -> Solution:
    """Without `rng` there is one start only. `near` is the solution of a similar problem, as in
    resampling, where the last digits do not matter."""
    space, within = problem.space, _ROUGHLY_SETTLED if near else _SETTLED
    held = np.ones(len(space), dtype=bool)
    weighting = _first_weighting(problem)
    if near is not None and np.isfinite(problem.predicted(near.x)).all():
        x, weighting = near.x, replace(weighting, log_scales=near.weighting.log_scales)
        if near.weighting.anchored:
            weighting = replace(weighting, loading=problem.measured_loading(), anchored=True)
    else:
        x = starts.feasible_start(problem, rng or np.random.default_rng(0))
        x = descend(Objective(problem, weighting, held), x).x
    optimum, weighting = _settle(problem, x, weighting, held, within)

    others: list[Floats] = []
    for _ in range(3):
        if rng is None or not len(space):
            break
        leader, *rest = starts.search(Objective(problem, weighting, held), optimum, rng)
        others += [other.x for other in rest if other.converged]
        improvement = optimum.chi_squared - leader.chi_squared
        if leader is not optimum:
            optimum, weighting = _settle(problem, leader.x, weighting, held, within)
        if improvement < 1:
            break

    # Default priors have steadied the search. Now they let go of whatever the data determine.
    information, _ = data_information(Objective(problem, weighting, held), optimum.x)
    determined = identified(information, space)
    held = ~determined | (space.stated & space.bell)
    if (~held & np.isfinite(space.width)).any():
        released, reweighted = _settle(problem, optimum.x, weighting, held, within)
        information, _ = data_information(Objective(problem, reweighted, held), released.x)
        lost = determined & ~identified(information, space)
        if lost.any():  # Without its prior it ran off to where the data say nothing.
            determined, held = determined & ~lost, held | lost
            released, reweighted = _settle(problem, optimum.x, weighting, held, within)
        optimum, weighting = released, reweighted

    x = optimum.x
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
