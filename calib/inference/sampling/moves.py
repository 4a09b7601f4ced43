"""emcee moves that update every walker at once (Foreman-Mackey et al. 2012).

One sampler carries several ensembles side by side. No move looks across ensembles, so their
chains are independent and R-hat between them means something.
"""

from typing import Any

import emcee
import numpy as np

from calib.inference.sampling.density import Density
from calib.inference.sampling.proposal import StudentMixture
from calib.quantities import Floats, Ints, Mask

_PRIOR_SHARE = 0.02


def _accept(
    state: Any, walkers: Ints, proposed: Floats, log_prob: Floats, gain: Floats, random: Any
) -> Mask:
    accepted = np.asarray(gain > -random.standard_exponential(len(walkers)))
    state.coords[walkers[accepted]] = proposed[accepted]
    state.log_prob[walkers[accepted]] = log_prob[accepted]
    return accepted


class IndependenceMove(emcee.moves.Move):  # type: ignore[misc]
    """Metropolis-Hastings with proposals that ignore where the walker is (Tierney 1994).

    A few come from the prior, so that no region with any prior mass is out of reach. Every
    proposal's importance weight is kept: one that is large marks a region proposed too seldom.
    """

    def __init__(self, density: Density, proposal: StudentMixture) -> None:
        self.density, self.proposal, self.accepted = density, proposal, 0
        self.log_weights: list[Floats] = []
        self._known = np.zeros((0, 0)), np.zeros(0)

    def _log_proposal(self, points: Floats, from_prior: Floats) -> Floats:
        own = self.proposal.log_density(points) + np.log1p(-_PRIOR_SHARE)
        return np.asarray(np.logaddexp(own, from_prior + np.log(_PRIOR_SHARE)))

    def propose(self, model: Any, state: Any) -> tuple[Any, Mask]:
        density, random, count = self.density, model.random, len(state.coords)
        points, current = self._known
        if not np.array_equal(points, state.coords):
            current = self._log_proposal(state.coords, density.log_prior_proposal(state.coords))
        proposed = self.proposal.draw(count, random)
        if (wild := random.random_sample(count) < _PRIOR_SHARE).any():
            proposed[wild] = density.draw_from_prior(int(wild.sum()), random)
        log_prob, from_prior = density.evaluate(proposed)
        offered = self._log_proposal(proposed, from_prior)
        log_weights = np.where(np.isfinite(log_prob - offered), log_prob - offered, -np.inf)
        gain = log_weights - (state.log_prob - current)
        accepted = _accept(state, np.arange(count), proposed, log_prob, gain, random)
        self._known = state.coords.copy(), np.where(accepted, offered, current)
        self.accepted += int(accepted.sum())
        self.log_weights.append(log_weights)
        return state, accepted


class DifferenceMove(emcee.moves.Move):  # type: ignore[misc]
    """Differential evolution (ter Braak 2006) within each ensemble, at many step lengths."""

    def __init__(self, density: Density, ensembles: int) -> None:
        self.density, self.ensembles = density, ensembles

    def propose(self, model: Any, state: Any) -> tuple[Any, Mask]:
        (count, size), random = state.coords.shape, model.random
        halves = np.arange(count).reshape(self.ensembles, 2, -1)
        width, accepted = halves.shape[2], np.zeros(count, dtype=bool)
        for side in (0, 1):
            walkers, others = halves[:, side].ravel(), np.repeat(halves[:, 1 - side, 0], width)
            first = random.randint(width, size=len(walkers))
            second = (first + random.randint(1, width, size=len(walkers))) % width
            length = 2.38 / np.sqrt(2 * size) * np.exp(random.uniform(-2.5, 0.4, (len(walkers), 1)))
            step = length * (state.coords[others + first] - state.coords[others + second])
            proposed = state.coords[walkers] + step
            log_prob = self.density(proposed)
            gain = log_prob - state.log_prob[walkers]
            accepted[walkers] = _accept(state, walkers, proposed, log_prob, gain, random)
        return state, accepted
