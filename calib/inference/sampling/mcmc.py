"""Sample the posterior with emcee, stopping when the diagnostics allow.

Sampling goes in rounds, each with a frozen proposal. A round that falls short becomes warm-up:
the proposal is learnt again from it and its draws are dropped. Only the last round is kept.
"""

from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.descent import Objective
from calib.inference.optimize.least_squares import Solution
from calib.inference.sampling import diagnostics
from calib.inference.sampling.moves import DifferenceMove, IndependenceMove, Sampler
from calib.inference.sampling.proposal import Mixture, learn
from calib.inference.workers import Progress
from calib.quantities import Floats

ENSEMBLES = 4
REQUIRED_ESS, REQUIRED_R_HAT = 1000.0, 1.01
_MOST_DRAWS = 24_000
_MOST_STEPS, _MOST_WARM_STEPS, _MOST_ROW_EVALUATIONS = 6000, 240, 2e9
_FIRST_STEPS, _WARM_STEPS, _KEPT_STEPS = 5, 10, 48
_GOOD_ACCEPTANCE, _NEARLY_NORMAL, _STEADY, _MOST_COMPONENTS = 0.55, 0.75, 0.2, 10
# The share of proposals that come from a broad distribution, when sampling and when exploring.
_WIDE_SHARE, _EXPLORING_SHARE = 0.05, 0.3
# Degrees of freedom of the proposal; light tails suit a posterior that has proved nearly normal.
_HEAVY_TAILS, _LIGHT_TAILS = 7.0, 30.0
_LEARNING_POINTS = 4000


@dataclass(frozen=True)
class Chains:
    """Draws of shape (ensembles, draws, unknowns): coordinates, then log noise scales."""

    draws: Floats
    walkers: int
    ess: float
    r_hat: float
    steps: int

    @property
    def converged(self) -> bool:
        return self.ess >= REQUIRED_ESS and self.r_hat < REQUIRED_R_HAT


class Posterior:
    """The log posterior, in coordinates where the least-squares solution has unit covariance."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.weighting, self.free = problem, solution.weighting, len(problem.space)
        objective = Objective(problem, self.weighting, np.ones(self.free, dtype=bool))
        curvature = curvature_of(objective.jacobian(solution.x).T)
        null = curvature.null / np.linalg.norm(curvature.null, axis=0)
        self.centre = np.r_[solution.x, self.weighting.log_scales]
        self.root = np.zeros((len(self.centre), len(self.centre)))
        self.root[: self.free, : self.free] = np.hstack([curvature.root, null])
        scales = np.linalg.cholesky(solution.spread.log_scale_covariance)
        self.root[self.free :, self.free :] = scales
        low, high = problem.noise.log_bounds
        self.centre[self.free :] = np.clip(self.centre[self.free :], low, high)

    def coordinates(self, points: Floats) -> Floats:
        return np.asarray(self.centre + points @ self.root.T)

    def __call__(self, points: Floats) -> Floats:
        both = self.coordinates(points)
        x, log_scales = both[:, : self.free], both[:, self.free :]
        with np.errstate(all="ignore"):
            total = self.problem.space.log_prior(x) + self.problem.noise.log_prior(log_scales)
            inside = total > -np.inf
            total[inside] += self.problem.log_likelihood(
                x[inside], log_scales[inside], self.weighting
            )
        return np.where(np.isfinite(total), total, -np.inf)


def _first_proposal(posterior: Posterior, solution: Solution) -> Mixture:
    size = len(posterior.centre)
    offsets: list[Any] = [np.zeros(size)]
    for rival in (rival for rival in solution.rivals if not rival.mirror):
        shift = np.r_[rival.x - solution.x, np.zeros(size - posterior.free)]
        offsets.append(np.linalg.solve(posterior.root, shift))
    return Mixture(
        np.ones(len(offsets)), np.array(offsets), np.array([np.eye(size)] * len(offsets))
    )


def _first_state(
    posterior: Posterior, proposal: Mixture, walkers: int, random: np.random.RandomState
) -> emcee.State:
    """Walkers from the proposal, drawn closer in wherever the model gives no number."""
    points, log_prob = np.zeros((walkers, len(posterior.centre))), np.full(walkers, -np.inf)
    for attempt in range(200):
        lost = np.flatnonzero(log_prob == -np.inf)
        if not len(lost):
            break
        points[lost] = proposal.draw(len(lost), random) * 0.8 ** max(attempt - 3, 0)
        log_prob[lost] = posterior(points[lost])
    return emcee.State(points, log_prob=log_prob, random_state=random.get_state())


def _rescue_strays(state: emcee.State, random: np.random.RandomState) -> None:
    """Move walkers stuck far below the rest onto others of their ensemble. Warm-up only."""
    size = state.coords.shape[1]
    floor = np.quantile(state.log_prob, 0.75, method="higher") - (12 + 2 * size)
    for members in np.arange(len(state.log_prob)).reshape(ENSEMBLES, -1):
        sound = state.log_prob[members] > floor
        if sound.any() and not sound.all():
            sources = random.choice(members[sound], np.count_nonzero(~sound))
            state.coords[members[~sound]] = state.coords[sources]
            state.log_prob[members[~sound]] = state.log_prob[sources]


def _rough_ess(steps: Floats) -> float:
    """From how far walkers' averages differ. Cheap, and only steers the rounds."""
    between = steps.mean(axis=0).var(axis=0)
    total = steps.reshape(-1, steps.shape[2]).var(axis=0)
    return float(steps.shape[1] * np.min(total / np.maximum(between, 1e-300)))


def _drift(points: Floats, proposal: Mixture) -> float:
    """How far the walkers' centre or width is from the proposal's, in standard deviations."""
    centre, covariance = proposal.moments()
    sd = np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore"):
        widening = np.abs(np.log(points.std(axis=0) / sd))
    return float(max(np.max(np.abs(points.mean(axis=0) - centre) / sd), widening.max()))


class _Run:
    def __init__(self, problem: Problem, solution: Solution, seed: int, progress: Progress) -> None:
        self.posterior, self.progress, self.taken = Posterior(problem, solution), progress, 0
        size = len(self.posterior.centre)
        self.walkers = ENSEMBLES * 2 * max(32 if problem.rows <= 2000 else 16, size + 1)
        self.random, stream = (np.random.RandomState(np.random.MT19937([seed, i])) for i in (1, 2))
        self.proposal = _first_proposal(self.posterior, solution)
        self.state = _first_state(self.posterior, self.proposal, self.walkers, stream)
        self.acceptance, self.components = 1.0, 1

    def advance(self, count: int, stage: str, wide_share: float = _WIDE_SHARE) -> Floats:
        """Take steps with the present proposal; shape (steps, walkers, unknowns)."""
        tails = _LIGHT_TAILS if self.acceptance > _NEARLY_NORMAL and self.taken else _HEAVY_TAILS
        leap = IndependenceMove(self.proposal.widened(wide_share, tails))
        local = (
            0.04 if self.acceptance > _GOOD_ACCEPTANCE else 0.15 if self.acceptance > 0.2 else 0.4
        )
        moves = [(leap, 1 - local), (DifferenceMove(ENSEMBLES), local)]
        sampler = Sampler(*self.state.coords.shape, self.posterior, moves=moves, vectorize=True)
        steps = np.empty((count, *self.state.coords.shape))
        walk = sampler.sample(
            self.state, iterations=count, store=False, skip_initial_state_check=True
        )
        with np.errstate(invalid="ignore"):
            for index, state in enumerate(walk):
                steps[index], self.state = state.coords, state
                self.progress(stage, (index + 1) / count)
        self.taken += count
        if leap.proposed:
            self.acceptance = leap.accepted / leap.proposed / (1 - wide_share / 2)
        return steps

    def adapt(self, steps: Floats) -> bool:
        """Learn from some steps. True if they show that the proposal still had to change."""
        _rescue_strays(self.state, self.random)
        points = steps[len(steps) // 3 :].reshape(-1, steps.shape[2])
        points = points[self.random.permutation(len(points))[:_LEARNING_POINTS]]
        drifting = _drift(points, self.proposal) > _STEADY
        poor = self.acceptance < _GOOD_ACCEPTANCE and self.components < _MOST_COMPONENTS
        if poor or (drifting and self.components < 3):
            self.components = min(2 * self.components + 1, _MOST_COMPONENTS)
        self.proposal = learn(points, self.components, self.random)
        return drifting or poor

    def warm_up(self, budget: int) -> None:
        guess = self.proposal
        changing = self.adapt(self.advance(min(_FIRST_STEPS, budget), "Warming up"))
        if not changing and self.acceptance > _NEARLY_NORMAL:
            self.proposal = guess  # So few steps would only blur it.
        while changing and self.taken + _WARM_STEPS <= budget:
            changing = self.adapt(self.advance(_WARM_STEPS, "Warming up", _EXPLORING_SHARE))

    def diagnose(self, steps: Floats) -> Chains:
        stride = -(-steps.shape[0] * steps.shape[1] // _MOST_DRAWS)
        kept = self.posterior.coordinates(steps[::stride])
        draws = diagnostics.by_walker(kept, ENSEMBLES)
        found = [diagnostics.ess_and_r_hat(column, ENSEMBLES) for column in kept.transpose(2, 0, 1)]
        ess, r_hat = zip(*found, strict=True)
        return Chains(draws, self.walkers, min(ess), max(r_hat), self.taken)


def sample(
    problem: Problem, solution: Solution, seed: int, max_steps: int | None, progress: Progress
) -> Chains:
    run = _Run(problem, solution, seed, progress)
    affordable = int(_MOST_ROW_EVALUATIONS / (problem.rows * run.walkers))
    budget = max_steps or min(_MOST_STEPS, max(affordable, 400))
    run.warm_up(min(budget // 2, _MOST_WARM_STEPS))
    length = _KEPT_STEPS
    while (left := budget - run.taken) >= 4 * length:
        steps = run.advance(length, "Sampling")
        # The rough figure also sees thin tails, which bulk ESS does not. Early on it must pass.
        demand = REQUIRED_ESS * (1.5 if length <= 4 * _KEPT_STEPS else 0.3)
        if 0.5 * demand < _rough_ess(steps) <= demand:
            steps = np.concatenate([steps, run.advance(length, "Sampling")])
        if _rough_ess(steps) > demand and (chains := run.diagnose(steps)).converged:
            return chains
        run.adapt(steps)
        length *= 2
    return run.diagnose(run.advance(left, "Sampling"))
