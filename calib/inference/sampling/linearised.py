"""Where MCMC samples an approximation. The formula is linearised at the peak, in the straightened
coordinates, and the scales are summed over at their nodes. Priors and bounds apply as they are.

One case is several studies of a ratio. Laboratories differ by factors on the enhancement, but the
likelihood adds their errors. Near the peak the two agree. Far from it, the added errors could
explain the whole enhancement while the formula gives none. A factor could not, so that region is
false.

The other is a large table with a discrepancy, whose covariance is too costly to factorise for every
draw.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from calib.inference import thresholds
from calib.inference.likelihood.priors import Prior
from calib.inference.optimize.solution import Solution
from calib.inference.sampling.density import Density
from calib.inference.sampling.proposal import StudentMixture
from calib.models.curve import blocks
from calib.quantities import Floats

_MOST_ROWS_CHECKED = 500
_BLUR = 0.2  # Of a scale's draws about their node, in posterior sds.


def is_linearised(solution: Solution) -> bool:
    problem, cost = solution.problem, solution.likelihood.covariance.cost
    return problem.studies_differ_by_factors or (
        problem.noise.has_discrepancy and cost > thresholds.LINEARISE_ABOVE_COST
    )


class LinearisedDensity(Density):
    """Points hold the coefficients alone."""

    def __init__(self, solution: Solution, priors: Sequence[Prior]) -> None:
        super().__init__(solution, priors)
        problem, posterior, self._nodes = solution.problem, solution.posterior, solution.nodes
        self._peak = self._straight.of(problem.space.natural(solution.peak)[None])
        # From a change in the straightened coordinates to a step along the posterior's root.
        derivative = self._straight.derivative(problem, solution.peak)
        self._to_step = posterior.along(np.linalg.inv(derivative).astype(float))
        self._precisions = np.linalg.inv(self._nodes.covariances)
        self._heights = np.log(self._nodes.weights) + np.linalg.slogdet(self._precisions)[1] / 2
        some = problem.data.take(np.arange(0, problem.rows, 1 + problem.rows // _MOST_ROWS_CHECKED))
        self._curve = problem.setup.curve(some.values, len(some))

    @property
    def cost(self) -> int:
        return self._curve.rows + len(self._heights)

    def _sampled_scales(self) -> tuple[Floats, Floats]:
        return np.zeros(0), np.zeros((0, 0))

    def _by_node(self, natural: Floats) -> Floats:
        """Shape (sets, nodes). The nodes' posteriors hold the priors, so those are taken out."""
        steps = (self._straight.of(natural) - self._peak) @ self._to_step.T
        gaps = steps - self._nodes.steps[:, None, :]
        squares = np.einsum("kij,kij->ik", gaps @ self._precisions, gaps)
        of_priors = self._solution.posterior.constraint_squares(steps)
        return np.asarray(self._heights - (squares - of_priors[:, None]) / 2)

    def _log_likelihood(self, natural: Floats, log_scales: Floats) -> Floats:
        is_defined = np.isfinite(self._curve.at_each(natural)).all(axis=1)
        return np.where(is_defined, special.logsumexp(self._by_node(natural), axis=1), -np.inf)

    def with_scales(self, points: Floats, random: np.random.RandomState) -> Floats:
        """A node for each draw, blurred in a way that keeps the mean and variance (Liu and West
        2001)."""
        natural, spread = self.natural(points)[0], self._solution.spread
        chosen = np.empty(len(natural), dtype=np.intp)
        for block in blocks(len(natural), len(self._heights) // 16):
            shares = special.softmax(self._by_node(natural[block]), axis=1).cumsum(axis=1)
            chosen[block] = (shares[:, :-1] < random.random_sample((len(shares), 1))).sum(axis=1)
        offsets = self._nodes.points[chosen] - spread.log_mean
        blur = np.sqrt(np.diag(spread.log_covariance)) * random.standard_normal(offsets.shape)
        log_scales = spread.log_mean + np.sqrt(1 - _BLUR**2) * offsets + _BLUR * blur
        return np.hstack([natural, np.exp(np.clip(log_scales, *self.likelihood.noise.log_bounds))])

    def along_ridges(self, other_optima: Sequence[Floats]) -> StudentMixture | None:
        """The linearised formula has no bent ridge."""
        return None
