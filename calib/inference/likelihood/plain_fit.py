"""A fit by plain least squares, and the projection P that it defines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.noise import student_weights
from calib.inference.likelihood.problem import Problem
from calib.inference.likelihood.split import Projection
from calib.quantities import Floats, Mask

_REWEIGHTINGS = 10
_LEAST_SHARE = 1e-6  # A direction in which the rows have less say is left to the priors.


@dataclass(frozen=True)
class PlainFit:
    """Least squares with the rows taken as independent, each with this `variance`.

    x: the coefficients, in the coordinates of the problem's space.
    size: the root mean square of the residuals.
    weights: those of robust noise, which `variance` includes.
    priors_on: the parameters whose priors count.
    held: the parameters that stay where they are, and so are no part of P.
    base_shift: how far the base fluid's fitted curves move each row, beyond their first estimate.
    keeps_weights: whether the `weights` come from the likelihood, and not from these residuals.
    """

    problem: Problem
    x: Floats
    variance: Floats
    size: float
    weights: Floats
    priors_on: Mask
    held: Mask
    base_shift: Floats | float = 0.0
    keeps_weights: bool = False

    def at(self, x: Floats) -> "PlainFit":
        """With the variances that the residuals at `x` have."""
        problem = self.problem
        squares = (problem.predicted(x) + self.base_shift - problem.observed) ** 2
        kept = self.weights if self.keeps_weights else None
        size, weights = _size_and_weights(problem, squares, problem.known_variance(x), kept)
        variance = _variance(problem, x, size) / weights
        return replace(self, x=x, variance=variance, size=size, weights=weights)

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats]:
        """A summary of several studies by GLS keeps its own J, since they lie far from this fit."""
        problem, earlier = self.problem, self.problem.setup.earlier
        is_far = earlier and len(earlier.studies) > 1 and not problem.setup.is_least_squares
        if not (is_far and earlier and earlier.plain):
            return self.x, problem.linearised(self.x)[1].T
        x = problem.space.coordinates(np.array([earlier.plain[n] for n in problem.space.names]))
        places = [list(earlier.centre).index(name) for name in problem.space.names]
        kept = np.vstack([study.plain_jacobian[:, places] for study in earlier.studies])
        own = problem.linearised(x)[1].T[: problem.measured]
        return x, np.vstack([own, kept * problem.space.scale])

    @property
    def point(self) -> Floats:
        """Where J is taken."""
        return self._linearised[0]

    @cached_property
    def jacobian(self) -> Floats:
        """J, with shape (rows, free)."""
        found = np.nan_to_num(self._linearised[1], posinf=0, neginf=0)
        return self.problem.grouping.by_setting(found)

    @cached_property
    def _root(self) -> Floats:
        """R, with shape (free, k), such that R R' is (J' W J + L)^-1."""
        priors = self.problem.space.prior_rows(self.priors_on)[0]
        white = self.jacobian / np.sqrt(self.variance)[:, None]
        return curvature_of(np.vstack([white, priors]) * ~self.held).root * ~self.held[:, None]

    @property
    def estimator(self) -> Floats:
        """(J' W J + L)^-1 J' W, with shape (free, rows): how the coefficients follow the rows."""
        return np.asarray(self._root @ ((self.jacobian @ self._root).T / self.variance))

    @cached_property
    def followed(self) -> Floats:
        """How they would follow each column of the discrepancy: shape (free, knots)."""
        return np.asarray(self.estimator @ self.problem.effects.shared)

    @cached_property
    def projection(self) -> Projection | None:
        """P, or None if the rows decide no coefficient."""
        changes = self.jacobian @ self._root
        shares, axes = np.linalg.eigh(changes.T / self.variance @ changes)
        kept = shares > _LEAST_SHARE
        if not kept.any():
            return None
        basis = (changes @ axes[:, kept] / np.sqrt(shares[kept])).T
        return Projection(basis, basis / self.variance, shares[kept])


def _size_and_weights(
    problem: Problem, squares: Floats, known: Floats, kept: Floats | None
) -> tuple[float, Floats]:
    """From the squared residuals, the variances that the rows state, and any weights to be kept."""
    least, measured = problem.noise.least_scatter, slice(problem.measured)
    weights = np.ones(problem.size) if kept is None else kept
    by_study = 1 / problem.study_sizes
    size = max(float(np.sqrt(by_study @ squares / problem.total_rows)), least)
    for _ in range(_REWEIGHTINGS if known.any() or problem.noise.robust else 0):
        shares = size**2 / (size**2 + known)
        if problem.noise.robust and kept is None:
            weights[measured] = student_weights(squares / (size**2 + known))[measured]
        mean = (shares * weights * by_study) @ squares / (shares.mean() * problem.total_rows)
        size = max(float(np.sqrt(mean)), least)
    return size, weights


def _variance(problem: Problem, x: Floats, size: float) -> Floats:
    known = problem.known_variance(x)
    if problem.setup.is_least_squares and not problem.noise.has_scatter:
        return problem.variance_factors * known
    return problem.variance_factors * (size**2 + known)


def plain_at(problem: Problem, x: Floats, size: float | None = None) -> PlainFit:
    """With every prior on, and variances of this `size`, or else of that of the residuals."""
    everything, ones = np.ones(len(x), dtype=bool), np.ones(problem.size)
    fit = PlainFit(problem, x, ones, 1.0, ones, priors_on=everything, held=~everything)
    if size is None:
        return fit.at(x)
    return replace(fit, variance=_variance(problem, x, size), size=size)
