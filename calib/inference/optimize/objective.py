"""What least squares minimises."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calib.inference.likelihood.curvature import Curvature, curvature_of
from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.likelihood.problem import Latest, Problem
from calib.inference.likelihood.split import Projection
from calib.progress import pulse
from calib.quantities import Floats, Mask

# Against a bound a posterior falls off exponentially, and 95 % of it lies within 3/slope. That is
# 1.96 sds of a normal whose sd is this over the slope.
_SD_AT_A_BOUND = 1.53


@dataclass(frozen=True)
class Objective:
    """Minus twice the log likelihood at its scales, and the priors that are on."""

    likelihood: Likelihood
    priors_on: Mask
    _residuals: Latest[Floats] = field(default_factory=Latest, init=False)
    _jacobian: Latest[Floats] = field(default_factory=Latest, init=False)

    @property
    def problem(self) -> Problem:
        return self.likelihood.problem

    @cached_property
    def _priors(self) -> tuple[Floats, Floats]:
        return self.problem.space.prior_rows(self.priors_on)

    def split_along(self, projection: Projection | None) -> "Objective":
        return Objective(self.likelihood.split_along(projection), self.priors_on)

    def residuals(self, x: Floats) -> Floats:
        def compute(x: Floats) -> Floats:
            pulse()
            rows = self.likelihood.whiten(self.likelihood.residuals(x)[None])[0]
            matrix, target = self._priors
            return np.concatenate([rows, matrix @ x - target]) if len(target) else rows

        return self._residuals.get(x, compute)

    def jacobian(self, x: Floats) -> Floats:
        """Shape (free, residuals)."""

        def compute(x: Floats) -> Floats:
            rows, matrix = self.likelihood.whiten(self.likelihood.jacobian(x)), self._priors[0]
            return np.concatenate([rows, matrix.T], axis=1) if len(matrix) else rows

        return self._jacobian.get(x, compute)

    def constraints(self, x: Floats) -> tuple[Floats, Floats]:
        """A and b such that, near an optimum, the priors and the bounds that it meets add
        |A step + b|^2 to chi-squared."""
        matrix, target = self._priors
        met = self.problem.space.on_bound(x)
        walls = np.diag(self.jacobian(x) @ self.residuals(x) / _SD_AT_A_BOUND)[met]
        offsets = np.full(len(walls), -_SD_AT_A_BOUND)
        return np.vstack([matrix, walls]), np.r_[matrix @ x - target, offsets]

    def curvature(self, x: Floats) -> Curvature:
        """At an optimum, with the priors and the bounds."""
        rows = self.jacobian(x)[:, : self.problem.size].T
        return curvature_of(np.vstack([rows, self.constraints(x)[0]]))

    def chi_squared(self, x: Floats, priors: bool = True) -> float:
        with np.errstate(all="ignore"):
            residuals = self.residuals(x)[: None if priors else self.problem.size]
            total = float(residuals @ residuals)
        return total if np.isfinite(total) else np.inf

    def information(self, x: Floats) -> Floats:
        """A square R such that R'R is the information in the rows alone."""
        rows = np.nan_to_num(self.jacobian(x)[:, : self.problem.size].T, posinf=0, neginf=0)
        return np.asarray(np.linalg.qr(np.vstack([rows, np.zeros((len(x),) * 2)]), mode="r"))

    def resolution(self, chi_squared: float) -> float:
        """The difference in chi-squared below which two optima are equally good."""
        floor = self._rounding
        return 1e-6 * chi_squared + 1e-6 + 10 * floor + 2 * float(np.sqrt(chi_squared * floor))

    @cached_property
    def _rounding(self) -> float:
        rounding = 1e-13 * np.maximum(np.abs(self.problem.observed), 1.0 * self.problem.noise.log)
        return float(np.sum(self.likelihood.whiten(rounding[None]) ** 2))
