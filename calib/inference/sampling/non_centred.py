"""A non-centred form for the coefficients.

Their spread grows with the scales, which makes the posterior a funnel. Under the split covariance
that spread is the sandwich, which is cheap. So the sampler walks on steps that are measured in it.
"""

import numpy as np

from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.likelihood.split import SplitCovariance
from calib.quantities import Floats

# Beyond this distance from their peak, the scales' logarithms stretch the steps no further.
_REACH = 5.0
_JITTER = 1e-6


class NonCentred:
    """Between steps of the coefficients, which have unit covariance at the peak of the scales, and
    standard steps, which have about that at any scales. Both have the shape (sets, free)."""

    def __init__(self, likelihood: Likelihood, sandwich: SplitCovariance, changes: Floats) -> None:
        """`changes` is how each unit step moves the curve, with shape (rows, free)."""
        self._noise, self._peak = likelihood.noise, likelihood.log_scales
        self._sandwich = sandwich.sandwich
        self._along = sandwich.projection.dual @ changes
        # The rest of the precision is the priors', and that of the parameters outside P.
        rest = np.eye(changes.shape[1]) - self._precision_from_rows(self._peak[None])[0]
        strengths, axes = np.linalg.eigh(rest)
        self._rest = axes * np.maximum(strengths, _JITTER) @ axes.T

    def _precision_from_rows(self, log_scales: Floats) -> Floats:
        within = np.clip(np.nan_to_num(log_scales), self._peak - _REACH, self._peak + _REACH)
        sandwich = self._sandwich(self._noise.scales(within))
        return np.asarray(self._along.T @ np.linalg.solve(sandwich, self._along[None]))

    def _roots(self, log_scales: Floats) -> Floats:
        """Upper triangular roots of the steps' precision, with shape (sets, free, free)."""
        return np.linalg.cholesky(self._precision_from_rows(log_scales) + self._rest, upper=True)

    def standard(self, steps: Floats, log_scales: Floats) -> Floats:
        return np.asarray((self._roots(log_scales) @ steps[:, :, None])[:, :, 0])

    def steps(self, standard: Floats, log_scales: Floats) -> tuple[Floats, Floats]:
        """Also ln |d steps / d standard|."""
        roots = self._roots(log_scales)
        steps = np.linalg.solve(roots, standard[:, :, None])[:, :, 0]
        return np.asarray(steps, dtype=float), -np.log(np.einsum("kii->ki", roots)).sum(axis=1)
