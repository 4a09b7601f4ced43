"""Sample the posterior with emcee, stopping when the diagnostics allow.

Sampling goes in rounds, each with a frozen proposal. A round that falls short becomes warm-up:
the proposal is learnt again from it and its draws are dropped. Only the last round is kept, and it
goes on until the ends of the intervals are precise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import emcee
import numpy as np
from scipy import special

from calib import progress
from calib.inference import thresholds
from calib.inference.likelihood.confidence import TAIL
from calib.inference.likelihood.priors import Prior
from calib.inference.optimize.solution import Solution
from calib.inference.sampling import diagnostics
from calib.inference.sampling.density import Density
from calib.inference.sampling.linearised import LinearisedDensity, is_linearised
from calib.inference.sampling.moves import DifferenceMove, IndependenceMove
from calib.inference.sampling.proposal import StudentMixture, learn
from calib.quantities import Floats, Mask

ENSEMBLES = 4
# No one proposal may stand for more than this share of the posterior.
_HEAVIEST = TAIL / 4
# The Monte Carlo error aimed for in an interval's end, as a share of its width.
_PRECISION = 0.009
_BATCHES = 32
_MOST_DRAWS = 24_000
_MOST_STEPS = 4000
_MOST_WARM_STEPS = 240
_MOST_ROW_EVALUATIONS = 2e9
_MOST_REFINING_STEPS = 3000
_MOST_REFINING_EVALUATIONS = 3.5e7
_FIRST_STEPS = 5
_WARM_STEPS = 10
_KEPT_STEPS = 48
_GOOD_ACCEPTANCE = 0.55
_NEARLY_NORMAL = 0.75
_STEADY = 0.2
_MOST_COMPONENTS = 10
# The share of proposals that come from a broad distribution, when sampling and when exploring.
_WIDE_SHARE = 0.05
_EXPLORING_SHARE = 0.25
# Degrees of freedom of the proposal; light tails suit a posterior that has proved nearly normal.
_HEAVY_TAILS = 7.0
_LIGHT_TAILS = 30.0
_LEARNING_POINTS = 4000
_USUAL_STEPS = 60


@dataclass(frozen=True)
class Chains:
    """`draws` is (ensembles, draws, unknowns): the coefficients, then the fitted scales. It is
    thinned from `coefficients`, which holds every kept draw of those."""

    draws: Floats
    coefficients: Floats
    walkers: int
    steps: int
    ess: float
    tail_ess: float
    r_hat: float
    heaviest: float

    @property
    def doubts(self) -> list[str]:
        """Why the draws cannot be trusted, if they cannot."""
        least_ess, most_r_hat = thresholds.REQUIRED_ESS, thresholds.REQUIRED_R_HAT
        checks = {
            f"bulk ESS {self.ess:.0f} of {least_ess:.0f}": self.ess >= least_ess,
            f"tail ESS {self.tail_ess:.0f} of {least_ess:.0f}": self.tail_ess >= least_ess,
            f"R-hat {self.r_hat:.3f} against {most_r_hat}": self.r_hat < most_r_hat,
            "a tail was found that is too seldom visited": self.heaviest <= _HEAVIEST,
        }
        return [doubt for doubt, passed in checks.items() if not passed]


def _first_state(
    density: Density, proposal: StudentMixture, walkers: int, random: np.random.RandomState
) -> emcee.State | None:
    """Walkers from the proposal, drawn closer in wherever the model gives no number."""
    points, log_prob = np.zeros((walkers, density.size)), np.full(walkers, -np.inf)
    for attempt in range(200):
        lost = np.flatnonzero(log_prob == -np.inf)
        if not len(lost):
            return emcee.State(points, log_prob=log_prob, random_state=random.get_state())
        points[lost] = proposal.draw(len(lost), random) * 0.8 ** max(attempt - 3, 0)
        log_prob[lost] = density(points[lost])
    return None


def _rough_ess(steps: Floats) -> float:
    """From how far walkers' averages differ. Cheap, and only steers the rounds."""
    between = steps.mean(axis=0).var(axis=0)
    total = steps.reshape(-1, steps.shape[2]).var(axis=0)
    return float(steps.shape[1] * np.min(total / np.maximum(between, 1e-300)))


def _drift(points: Floats, proposal: StudentMixture) -> float:
    """How far the walkers' centre or width is from the proposal's, in standard deviations."""
    centre, covariance = proposal.moments()
    sd = np.sqrt(np.diag(covariance))
    widening = np.abs(np.log(points.std(axis=0) / sd))
    return float(max(np.max(np.abs(points.mean(axis=0) - centre) / sd), widening.max()))


def _imprecision(natural: Floats) -> float:
    """The largest error of an interval's end over its width, from batches of walkers."""
    if not natural.shape[2]:
        return 0.0
    count = natural.shape[1] // _BATCHES * _BATCHES
    batches = natural[:, :count].swapaxes(0, 1).reshape(_BATCHES, -1, natural.shape[2])
    ends = np.quantile(batches, [TAIL, 1 - TAIL], axis=1)
    widths = np.median(ends[1] - ends[0], axis=0)
    return float(np.nan_to_num(ends.std(axis=1) / widths).max() / np.sqrt(_BATCHES))


class _Run:
    def __init__(
        self, density: Density, other_optima: Sequence[Floats], rows: int, seed: int
    ) -> None:
        self.density = density
        self.taken = 0
        self.walkers = (
            ENSEMBLES
            * 2
            * max(32 if rows <= 2000 else 16 if rows <= 50_000 else 8, density.size + 1)
        )
        self.random, stream = (np.random.RandomState(np.random.MT19937([seed, i])) for i in (1, 2))
        self.proposal, self.along_ridges = (
            density.first_proposal(other_optima),
            density.along_ridges(other_optima),
        )
        state = _first_state(density, self.proposal, self.walkers, stream)
        if state is None:
            raise FloatingPointError("the posterior is zero all around the best fit")
        self.state, self.acceptance, self.components = state, 1.0, 1
        self.freeze()

    def freeze(self, wide_share: float = _WIDE_SHARE) -> None:
        """Begin a round, with moves that do not change until the next."""
        tails = _LIGHT_TAILS if self.acceptance > _NEARLY_NORMAL and self.taken else _HEAVY_TAILS
        self._wide_share = wide_share * (2 if self.along_ridges else 1)
        self._leap = IndependenceMove(
            self.density, self.proposal.widened(wide_share, tails, self.along_ridges)
        )
        local = (
            0.04 if self.acceptance > _GOOD_ACCEPTANCE else 0.15 if self.acceptance > 0.2 else 0.4
        )
        moves = [(self._leap, 1 - local), (DifferenceMove(self.density, ENSEMBLES), local)]
        shape = self.state.coords.shape
        self._sampler = emcee.EnsembleSampler(*shape, self.density, moves=moves, vectorize=True)

    def advance(self, count: int) -> Floats:
        """Shape (steps, walkers, unknowns)."""
        steps = np.empty((count, *self.state.coords.shape))
        walk = self._sampler.sample(
            self.state, iterations=count, store=False, skip_initial_state_check=True
        )
        for index, state in enumerate(walk):
            steps[index], self.state = state.coords, state
            self.taken += 1
            # How many steps it will need is not known, so the share only nears 1.
            progress.advance(self.taken / (self.taken + _USUAL_STEPS))
        if proposed := len(self._leap.log_weights) * self.walkers:
            self.acceptance = self._leap.accepted / proposed / (1 - self._wide_share / 2)
        return steps

    @property
    def heaviest(self) -> float:
        """The largest share of the posterior that one proposal of this round stands for."""
        log_weights = np.concatenate([[-np.inf], *self._leap.log_weights])
        return float(np.nan_to_num(special.softmax(log_weights).max(), nan=1.0))

    def adapt(self, steps: Floats) -> bool:
        """Learn from some steps. True if they show that the proposal still had to change."""
        points = steps[len(steps) // 3 :].reshape(-1, steps.shape[2])
        points = points[self.random.permutation(len(points))[:_LEARNING_POINTS]]
        drifting = _drift(points, self.proposal) > _STEADY
        poor = self.acceptance < _GOOD_ACCEPTANCE and self.components < _MOST_COMPONENTS
        if poor or (drifting and self.components < 3) or len(steps) > _WARM_STEPS:
            self.components = min(2 * self.components + 1, _MOST_COMPONENTS)
        self.proposal = learn(points, self.components, self.random)
        return drifting or poor

    def warm_up(self, budget: int) -> None:
        guess = self.proposal
        changing = self.adapt(self.advance(min(_FIRST_STEPS, budget)))
        if not changing and self.acceptance > _NEARLY_NORMAL:
            self.proposal = guess  # So few steps would only blur it.
        while changing and self.taken + _WARM_STEPS <= budget:
            self.freeze(_EXPLORING_SHARE)
            changing = self.adapt(self.advance(_WARM_STEPS))

    def coefficients(self, steps: Floats) -> Floats:
        natural = self.density.natural(steps.reshape(-1, steps.shape[2]))[0]
        return natural.reshape(*steps.shape[:2], self.density.free)

    def refined(self, steps: Floats, most: int, matter: Mask) -> Floats:
        """With more steps, up to `most` in all, until the intervals that `matter` are precise."""
        for _ in range(2):
            wanted = (
                len(steps)
                * (_imprecision(self.coefficients(steps)[:, :, matter]) / _PRECISION) ** 2
            )
            if (more := int(min(wanted, most)) - len(steps)) <= 0.2 * len(steps):
                break
            steps = np.concatenate([steps, self.advance(more)])
        return steps

    def diagnose(self, steps: Floats) -> Chains:
        kept = steps[:: -(-steps.shape[0] * steps.shape[1] // _MOST_DRAWS)]
        flat = self.density.with_scales(kept.reshape(-1, kept.shape[2]), self.random)
        kept = flat.reshape(*kept.shape[:2], -1)
        found = [diagnostics.ess_and_r_hat(column, ENSEMBLES) for column in kept.transpose(2, 0, 1)]
        ess, tail_ess, r_hat = zip(*found, strict=True)
        return Chains(
            diagnostics.by_walker(kept, ENSEMBLES),
            self.coefficients(steps).reshape(len(steps) * self.walkers, -1),
            self.walkers,
            self.taken,
            min(ess),
            min(tail_ess),
            max(r_hat),
            self.heaviest,
        )


def _scales_alone(density: Density, seed: int) -> Chains:
    """With nothing to walk over, draws of the scales are independent."""
    random, nothing = np.random.RandomState(np.random.MT19937([seed, 1])), np.zeros((4000, 0))
    draws = density.with_scales(nothing, random)
    shaped, count = draws.reshape(ENSEMBLES, -1, draws.shape[1]), len(draws)
    return Chains(shaped, nothing, ENSEMBLES, shaped.shape[1], count, count, 1.0, 0.0)


def sample(
    solution: Solution,
    priors: Sequence[Prior],
    other_optima: Sequence[Floats],
    identified: Mask,
    seed: int,
    max_steps: int | None,
) -> Chains:
    """The posterior may also have mass about the `other_optima`."""
    density = (LinearisedDensity if is_linearised(solution) else Density)(solution, priors)
    if not density.size:
        return _scales_alone(density, seed)
    rows = density.cost
    run = _Run(density, other_optima, rows, seed)
    budget = max_steps or min(
        _MOST_STEPS, max(int(_MOST_ROW_EVALUATIONS / (rows * run.walkers)), 400)
    )
    refining = min(
        _MOST_REFINING_STEPS, int(_MOST_REFINING_EVALUATIONS / ((rows + 30) * run.walkers))
    )
    run.warm_up(min(budget // 2, _MOST_WARM_STEPS))
    length = first = _KEPT_STEPS if rows > 1000 else _MOST_DRAWS // run.walkers
    while (left := budget - run.taken) >= 4 * length:
        run.freeze()
        steps = run.advance(length)
        # The rough figure also sees thin tails, which bulk ESS does not. Early on it must pass.
        demand = thresholds.REQUIRED_ESS * (1.5 if length <= 4 * first else 0.3)
        if 0.5 * demand < _rough_ess(steps) <= demand:
            steps = np.concatenate([steps, run.advance(length)])
        if _rough_ess(steps) > demand and run.heaviest <= _HEAVIEST:
            steps = run.refined(steps, min(refining, left - 2 * length), identified)
            if not (chains := run.diagnose(steps)).doubts:
                return chains
        run.adapt(steps)
        length *= 2
    run.freeze()
    return run.diagnose(run.advance(left))
