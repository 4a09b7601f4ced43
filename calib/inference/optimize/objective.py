"""What least squares minimises."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calib.inference.likelihood.problem import Latest, Problem
from calib.inference.likelihood.weighting import Weighting
from calib.quantities import Floats, Mask


@dataclass(frozen=True)
class Objective:
    """The curve less `target`, whitened by `metric`; then the priors of the `guided` parameters.
    A descent leaves the `held` ones where they are."""

    weighting: Weighting
    metric: Callable[[Floats], Floats]
    target: Floats
    guided: Mask
    held: Mask
    _residuals: Latest[Floats] = field(default_factory=Latest, init=False)
    _jacobian: Latest[Floats] = field(default_factory=Latest, init=False)

    @classmethod
    def of(cls, weighting: Weighting, guided: Mask, held: Mask) -> "Objective":
        """The chi-squared of a noise that has no discrepancy."""
        return cls(weighting, weighting.whitener, weighting.problem.observed, guided, held)

    @property
    def problem(self) -> Problem:
        return self.weighting.problem

    @cached_property
    def _priors(self) -> tuple[Floats, Floats]:
        return self.problem.space.prior_rows(self.guided & ~self.held)

    def released(self, guided: Mask) -> "Objective":
        """With nothing held."""
        return replace(self, guided=guided, held=np.zeros(len(guided), dtype=bool))

    def residuals(self, x: Floats) -> Floats:
        def compute(x: Floats) -> Floats:
            rows = self.metric(self.weighting.residuals(x, self.target)[None])[0]
            matrix, target = self._priors
            return np.concatenate([rows, matrix @ x - target]) if len(target) else rows

        return self._residuals.get(x, compute)

    def jacobian(self, x: Floats) -> Floats:
        """Shape (free, residuals)."""

        def compute(x: Floats) -> Floats:
            rows, matrix = self.weighting.jacobian(x, self.target), self._priors[0]
            if not np.isfinite(rows.sum()):
                rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
            rows = self.metric(rows)
            return np.concatenate([rows, matrix.T], axis=1) if len(matrix) else rows

        return self._jacobian.get(x, compute)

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
        rounding = 1e-13 * np.maximum(np.abs(self.target), 1.0 * self.problem.noise.log)
        return float(np.sum(self.metric(rounding[None]) ** 2))
