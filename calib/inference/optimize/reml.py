"""The noise scales, by restricted likelihood (Patterson and Thompson 1971) with their priors.

The coefficients are integrated out of the linearised formula. The scales that remain are
summed over at nodes, so a fit on few groups gets the wide intervals that it deserves.
"""

from copy import copy
from functools import cache
from itertools import combinations

import numpy as np
from scipy import optimize, special

from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.optimize.objective import Objective
from calib.quantities import Floats

_NUDGE = 1e-4
_DIFFERENCE = 1e-2
_NOTHING = 1e-9
_FLATTEST = 0.2
_MOST_EVALUATIONS = 200
_IMPOSSIBLE = 1e30  # The cost where rounding defeats the likelihood.


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


@cache
def _stencil(size: int) -> Floats:
    unit = np.eye(size)
    corners = [unit[i] + unit[j] for i, j in combinations(range(size), 2)]
    return _DIFFERENCE * np.vstack([np.zeros(size), unit, -unit, *corners])


class RestrictedPosterior:
    """The posterior of the logarithms of the scales, with the formula linearised at `x`.

    A step from `x` is measured along the columns of `root`. In that basis the information is near
    the identity, however hard the problem.
    """

    def __init__(self, objective: Objective, x: Floats) -> None:
        self.likelihood = likelihood = objective.likelihood
        self.noise, self.root = likelihood.noise, objective.curvature(x).root
        self._vectors = np.vstack([self.root.T @ likelihood.jacobian(x), likelihood.residuals(x)])
        matrix, offsets = objective.constraints(x)
        constraints = np.column_stack([matrix @ self.root, offsets])
        self._constraints = constraints.T @ constraints
        rows = np.vstack([objective.jacobian(x)[:, : objective.problem.size].T, matrix])
        self._from_coordinates = (rows @ self.root).T @ rows

    @property
    def has_students_t(self) -> bool:
        """Independent normal rows with one unknown scatter, where Student's t is exact."""
        noise, covariance = self.noise, self.likelihood.covariance
        plain = noise.is_independent and not (noise.robust or covariance.stated.any())
        return plain and len(noise.unknowns) == 1 and not noise.unknowns[0].stated

    @property
    def freedom(self) -> float:
        """The rows, less the coefficients that they rather than the priors determine."""
        used = self.root.shape[1] - np.trace(self._constraints[:-1, :-1])
        problem = self.likelihood.problem
        return max(float(problem.total_rows - used - problem.base.used), 0.5)

    def _usual_scatter(self) -> float:
        problem, residual = self.likelihood.problem, self._vectors[-1]
        squares = residual @ (residual / self.likelihood.covariance.multiplier)
        rounding = 1e-16 * max(float(np.abs(problem.observed).max()), 1.0 * self.noise.log)
        return max(float(np.sqrt(squares / self.freedom)), rounding or 1e-150)

    def _parts(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """For each set of scales: the sum of squares and the log-determinant of the restricted
        likelihood, the best step, and that step's covariance."""
        scales = self.noise.scales(points)
        gram, log_det = self.likelihood.split_covariance.gram(scales, self._vectors)
        gram = np.nan_to_num(gram + self._constraints)
        strengths, axes = np.linalg.eigh(gram[:, :-1, :-1])
        covariance = axes / strengths[:, None, :] @ axes.swapaxes(1, 2)
        step = -(covariance @ gram[:, :-1, -1:])[:, :, 0]
        squares = gram[:, -1, -1] + (gram[:, :-1, -1] * step).sum(axis=1)
        return squares, log_det + np.log(strengths).sum(axis=1), step, covariance

    def given(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """For each set of scales: its log density, the best step, and that step's covariance."""
        squares, log_det, step, covariance = self._parts(points)
        total = self.noise.log_prior(points) - (squares + log_det) / 2
        return np.where(np.isfinite(total), total, -np.inf), step, covariance

    def log_density(self, points: Floats) -> Floats:
        return self.given(points)[0]

    def along(self, changes: Floats) -> Floats:
        """Changes of the coordinates, as columns, in terms of steps along `root`."""
        return np.asarray(self._from_coordinates @ changes)

    def constraint_squares(self, steps: Floats) -> Floats:
        """What the priors and the bounds add to chi-squared, for steps that are rows."""
        whole = np.column_stack([steps, np.ones(len(steps))])
        return np.asarray(np.einsum("ij,ij->i", whole @ self._constraints, whole))

    def step(self) -> Floats:
        """From `x` to the peak of the linearised formula, in its coordinates."""
        return np.asarray(self.root @ self.given(self.likelihood.log_scales[None])[1][0])

    def weighted_residuals(self) -> Floats:
        """The rows less the best linearised curve, times the inverse of their covariance."""
        step = self.given(self.likelihood.log_scales[None])[1][0]
        left = -(self._vectors[-1] + step @ self._vectors[:-1])
        return np.asarray(self.likelihood.whitener.precision(left[None])[0])

    def restricted_precision(self, vectors: Floats) -> Floats:
        """The vectors less their best linearised curves, times the inverse of the covariance."""
        whitener = self.likelihood.whitener
        covariance = self.given(self.likelihood.log_scales[None])[2][0]
        weighted_jacobian = whitener.precision(self._vectors[:-1])
        return np.asarray(
            whitener.precision(vectors)
            - vectors @ weighted_jacobian.T @ covariance @ weighted_jacobian
        )

    def precision_diagonal(self) -> Floats:
        """One over each row's variance, when the other rows and the fit to them are known."""
        whitener = self.likelihood.whitener
        covariance = self.given(self.likelihood.log_scales[None])[2][0]
        weighted_jacobian = whitener.precision(self._vectors[:-1])
        return np.asarray(
            whitener.precision_diagonal()
            - (covariance @ weighted_jacobian * weighted_jacobian).sum(0)
        )

    def _rough_sds(self, at: Floats) -> Floats:
        """Of each logarithm, from its prior's curvature and its term's degrees of freedom."""
        steps = _NUDGE * np.eye(len(at))
        up, down, here = map(self.noise.log_prior, (at + steps, at - steps, at[None]))
        of_prior = _finite(np.abs(up + down - 2 * here) / _NUDGE**2)
        squares, log_det = self._parts(np.vstack([at, at + steps]))[:2]
        explained = _finite((squares[0] - squares[1:]) / (2 * _NUDGE))
        freedom = _finite((log_det[1:] - log_det[0]) / (2 * _NUDGE))
        explained, freedom = np.maximum([explained, freedom], _NOTHING)
        # With this curvature, one Newton step would make the two equal, as they are at the peak.
        of_rows = 2 * freedom * special.exprel(np.log(explained / freedom))
        return np.asarray(1 / np.sqrt(np.maximum(of_prior, 2 * _FLATTEST) + of_rows))

    def _maximised(self, start: Floats, within: float) -> Floats:
        """By L-BFGS-B, with each logarithm in units of its rough sd."""
        start = self._clip(start)
        sds = np.minimum(self._rough_sds(start), np.ptp(self.noise.log_bounds, axis=0))
        stencil = _NUDGE * np.eye(len(start) + 1, len(start), -1)

        def cost_and_gradient(z: Floats) -> tuple[float, Floats]:
            costs = -self.log_density(start + sds * (z + stencil))
            if not np.isfinite(costs).all():
                return _IMPOSSIBLE, np.zeros(len(z))
            return costs[0], (costs[1:] - costs[0]) / _NUDGE

        low, high = ((self._clip(end) - start) / sds for end in self.noise.log_bounds)
        found = optimize.minimize(
            cost_and_gradient,
            np.zeros(len(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(low, high),
            options={"gtol": within, "ftol": 0.0, "maxfun": _MOST_EVALUATIONS},
        )
        return np.asarray(start + sds * found.x)

    def _clip(self, points: Floats) -> Floats:
        low, high = self.noise.log_bounds
        margin = np.minimum(2 * _DIFFERENCE, (high - low) / 2)
        return np.asarray(np.clip(points, low + margin, high - margin))

    def at_peak(self, within: float = 0.1) -> "RestrictedPosterior":
        """To within that share of an sd."""
        peak = self.likelihood.log_scales
        if self.has_students_t:
            peak = np.log([self._usual_scatter()])
        elif len(peak):
            peak = self._maximised(peak, within)
        other = copy(self)
        other.likelihood = self.likelihood.at_scales(peak)
        return other

    def under(self, likelihood: Likelihood) -> "RestrictedPosterior":
        """With another noise on the same rows, so that the two densities can be compared."""
        other = copy(self)
        other.likelihood, other.noise = likelihood, likelihood.noise
        return other

    def covariance(self) -> Floats:
        """Of the logarithms, from the curvature at the likelihood's scales, made positive."""
        if self.has_students_t:
            return np.array([[0.5 / self.freedom]])
        size = len(self.noise.unknowns)
        if not size:
            return np.zeros((0, 0))
        values = self.log_density(self._clip(self.likelihood.log_scales) + _stencil(size))
        centre, up, down = values[0], values[1 : size + 1], values[size + 1 : 2 * size + 1]
        hessian = np.diag(up + down - 2 * centre)
        pairs = combinations(range(size), 2)
        for (i, j), corner in zip(pairs, values[2 * size + 1 :], strict=True):
            hessian[i, j] = hessian[j, i] = corner - up[i] - up[j] + centre
        strengths, axes = np.linalg.eigh(_finite(-hessian / _DIFFERENCE**2))
        return np.asarray((axes / np.maximum(np.abs(strengths), _FLATTEST)) @ axes.T)
