"""emcee moves that update every walker at once.

One sampler carries several ensembles side by side. No move looks across ensembles, so their
chains are independent and R-hat between them means something.
"""

from typing import Any

import emcee
import numpy as np

from calib.inference.sampling.proposal import Mixture
from calib.quantities import Floats, Ints, Mask


class Sampler(emcee.EnsembleSampler):  # type: ignore[misc]
    def compute_log_prob(self, coords: Floats) -> tuple[Floats, None]:
        """Skips emcee's search for blobs, which is a Python loop over walkers."""
        return self.log_prob_fn(coords), None


def _metropolis(model: Any, state: Any, walkers: Ints, proposed: Floats, log_ratio: Any) -> Mask:
    log_prob, _ = model.compute_log_prob_fn(proposed)
    gain = log_prob - state.log_prob[walkers] + log_ratio
    accepted = np.asarray(gain > -model.random.standard_exponential(len(walkers)))
    state.coords[walkers[accepted]] = proposed[accepted]
    state.log_prob[walkers[accepted]] = log_prob[accepted]
    return accepted


class IndependenceMove(emcee.moves.Move):  # type: ignore[misc]
    """Metropolis-Hastings with proposals that ignore where the walker is."""

    def __init__(self, proposal: Mixture) -> None:
        self.proposal, self.accepted, self.proposed = proposal, 0, 0

    def propose(self, model: Any, state: Any) -> tuple[Any, Mask]:
        count = len(state.coords)
        proposed = self.proposal.draw(count, model.random)
        density = self.proposal.log_density(np.vstack([state.coords, proposed]))
        ratio = density[:count] - density[count:]
        accepted = _metropolis(model, state, np.arange(count), proposed, ratio)
        self.accepted += int(accepted.sum())
        self.proposed += count
        return state, accepted


class DifferenceMove(emcee.moves.Move):  # type: ignore[misc]
    """Differential evolution within each ensemble, over a range of step lengths."""

    def __init__(self, ensembles: int) -> None:
        self.ensembles = ensembles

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
            accepted[walkers] = _metropolis(
                model, state, walkers, state.coords[walkers] + step, 0.0
            )
        return state, accepted
