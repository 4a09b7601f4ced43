"""The noise scales of a least-squares fit: their best values, and their own uncertainty.

The coefficients are integrated out of the linearised model (restricted likelihood).
The at most three scales that remain are integrated numerically, so a
fit on few groups gets the wide intervals that it deserves.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special, stats

from calib.inference.likelihood.curvature import Curvature, curvature_of
from calib.inference.likelihood.noise import ROBUST_DEGREES_OF_FREEDOM
from calib.inference.optimize.descent import Objective
from calib.models.curve import blocks
from calib.quantities import Floats

TAIL = 0.025
NORMAL_FACTOR = float(special.ndtri(1 - TAIL))
_DIFFERENCE = 1e-3
_NODES, _NODE_TAILS = 256, 4.0
_STEP_LENGTHS = np.array([0.0, 0.03, 0.25, 0.6, 1.0, 2.0, 5.0])


@dataclass(frozen=True)
class Spread:
    """Uncertainty with that of the noise scales included. A `reach` is a 95 % half-width."""

    curvature: Curvature
    reach: Floats
    scales: Floats
    scale_reach: Floats
    log_scale_covariance: Floats

    @property
    def coverage_factor(self) -> float:
        with np.errstate(invalid="ignore"):
            factors = self.reach / self.curvature.sd
        return float(factors[np.isfinite(factors)].max(initial=NORMAL_FACTOR))


def reach_of(sds: Floats, weights: Floats, heavy_tailed: bool = False) -> Floats:
    """The 95 % half-width of a mixture of centred distributions; `sds` is (members, columns)."""
    low = np.zeros(sds.shape[1])
    high: Floats = np.minimum(3 * sds.max(axis=0), 100 * (weights @ sds))
    for _ in range(24):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            z = -middle / sds
        beyond = special.stdtr(ROBUST_DEGREES_OF_FREEDOM, z) if heavy_tailed else special.ndtr(z)
        too_small = weights @ beyond > TAIL
        low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
    return high


def scale_reaches(scales: Floats, weights: Floats, heavy_scatter: bool) -> Floats:
    reach = reach_of(scales, weights)
    if heavy_scatter:
        reach[:1] = reach_of(scales[:, :1], weights, heavy_tailed=True)
    return reach


@cache
def _nodes(size: int) -> tuple[Floats, Floats]:
    """Evenly spread Student-t points, and their log density."""
    uniform = stats.qmc.Sobol(size, rng=0).random(_NODES)
    points = special.stdtrit(_NODE_TAILS, uniform)
    return points, -(_NODE_TAILS + 1) / 2 * np.log1p(points**2 / _NODE_TAILS).sum(axis=1)


@cache
def _stencil(size: int) -> Floats:
    unit = np.eye(size)
    corners = [unit[i] + unit[j] for i, j in combinations(range(size), 2)]
    return _DIFFERENCE * np.vstack([np.zeros(size), unit, -unit, *corners])


class ScalePosterior:
    """The posterior of the logarithms of the scales, with the model linearised at `x`."""

    def __init__(self, objective: Objective, x: Floats) -> None:
        self.objective, self.problem = objective, objective.problem
        self.noise, self.weighting = self.problem.noise, objective.weighting
        self.curvature = curvature_of(objective.jacobian(x).T)
        curve, jacobian = self.problem.linearised(x)
        jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
        # In the basis `root` the information is near the identity, however hard the problem.
        self._vectors = np.vstack([self.curvature.root.T @ jacobian, self.problem.observed - curve])
        linear = objective.linear_rows @ self.curvature.root
        self._prior_information = linear.T @ linear

    @property
    def is_textbook(self) -> bool:
        """Independent normal rows with one unknown scatter, where Student's t is exact."""
        problem, unknowns = self.problem, self.noise.unknowns
        plain = not (problem.codes or self.noise.robust) and problem.stated_variance is None
        return plain and len(unknowns) == 1 and not unknowns[0].stated

    def _textbook(self) -> tuple[float, float]:
        """The scatter and its degrees of freedom."""
        used = self.curvature.root.shape[1] - np.trace(self._prior_information)
        freedom = max(self.problem.rows - used, 0.5)
        residuals, observed = self._vectors[-1], self.problem.observed
        rounding = 1e-16 * max(float(np.abs(observed).max()), 1.0 * self.noise.log) or 1e-150
        return max(float(np.sqrt(residuals @ residuals / freedom)), rounding), freedom

    def _evaluate(self, points: Floats, trust: Floats | None) -> tuple[Floats, Floats]:
        """The log posterior at each point, and the coefficients' information there."""
        scales, problem = self.noise.all_scales(points), self.problem
        shared = problem.stated_variance is None or not self.noise.has_scatter
        groups = len(problem.nesting.first_rows[1]) if problem.codes else 1
        width = len(self._vectors) * (groups if shared else problem.rows) // 16
        grams, determinants = [], []
        for block in blocks(len(points), width):
            split = problem.split(self._vectors[None], scales[block], self.weighting.loading, trust)
            grams.append(split.gram())
            determinants.append(split.log_determinant)
        gram = np.concatenate(grams)
        information = gram[:, :-1, :-1] + self._prior_information
        total = gram[:, -1, -1] + np.concatenate(determinants) + np.linalg.slogdet(information)[1]
        return -0.5 * total + self.noise.log_prior(points), information

    def log_density(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._evaluate(points, self.weighting.trust)[0], nan=-np.inf)

    def _slopes(self, at: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the inverse of a curvature that is made positive."""
        size = len(at)
        values = self.log_density(at + _stencil(size))
        centre, up, down = values[0], values[1 : size + 1], values[size + 1 : 2 * size + 1]
        hessian = np.diag(up + down - 2 * centre)
        for (i, j), corner in zip(
            combinations(range(size), 2), values[2 * size + 1 :], strict=True
        ):
            hessian[i, j] = hessian[j, i] = corner - up[i] - up[j] + centre
        strengths, axes = np.linalg.eigh(np.nan_to_num(-hessian / _DIFFERENCE**2))
        inverse = (axes / np.maximum(np.abs(strengths), 0.25)) @ axes.T
        return (up - down) / (2 * _DIFFERENCE), inverse

    def _clip(self, points: Floats) -> Floats:
        low, high = self.noise.log_bounds
        return np.asarray(np.clip(points, low + 2 * _DIFFERENCE, high - 2 * _DIFFERENCE))

    def mode(self) -> Floats:
        if self.is_textbook:
            return np.log([self._textbook()[0]])
        at = self._clip(self.weighting.log_scales)
        for _ in range(40 if len(at) else 0):
            gradient, inverse = self._slopes(at)
            step = inverse @ gradient
            step /= max(1.0, np.abs(step).max() / 2)
            trials = [at + _STEP_LENGTHS[:, None] * step]
            if np.abs(step).max() > 0.3:  # Far away, one scale at a time is more dependable.
                trials += [at + length * np.diag(np.sign(gradient)) for length in (0.5, 2.0)]
            points = self._clip(np.vstack(trials))
            at, before = points[self.log_density(points).argmax()], at
            if np.abs(at - before).max() < 0.02:
                break
        return at

    def spread(self) -> Spread:
        at, curvature = self.weighting.log_scales, self.curvature
        if self.is_textbook:
            scatter, freedom = self._textbook()
            factor, scales = float(special.stdtrit(freedom, 1 - TAIL)), np.array([scatter])
            variance = np.array([[0.5 / freedom]])
            return Spread(curvature, factor * curvature.sd, scales, factor * scales, variance)
        points, weights, covariance = at[None], np.ones(1), np.zeros((0, 0))
        if len(at):
            covariance = self._slopes(at)[1]
            nodes, log_proposal = _nodes(len(at))
            points = at + 1.1 * nodes @ np.linalg.cholesky(covariance).T
            log_weights = self.log_density(points) - log_proposal
            kept = log_weights > log_weights.max() - 25
            points, weights = points[kept], special.softmax(log_weights[kept])
        trust = self.weighting.trust
        if trust is not None:  # A Student-t row tells less than a normal one of the same scale.
            trust = trust * (ROBUST_DEGREES_OF_FREEDOM + 1) / (ROBUST_DEGREES_OF_FREEDOM + 3)
        inverses = np.linalg.inv(self._evaluate(points, trust)[1])
        variances = np.einsum("ia,kab,ib->ki", curvature.root, inverses, curvature.root)
        reach = reach_of(np.sqrt(np.abs(variances)), weights)
        strengths, axes = np.linalg.eigh(np.tensordot(weights, inverses, 1))
        mixed = Curvature(curvature.root @ (axes * np.sqrt(np.abs(strengths))), curvature.null)
        scales = self.noise.all_scales(points)
        return Spread(
            mixed,
            np.where(np.isfinite(mixed.sd), reach, np.inf),
            weights @ scales,
            scale_reaches(scales, weights, self.noise.robust and self.noise.has_scatter),
            covariance,
        )
