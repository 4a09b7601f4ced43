"""The coefficients' uncertainty near the best fit, with that of the noise scales included."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from calib.inference.likelihood.confidence import NORMAL_FACTOR, TAIL, student_factor
from calib.inference.likelihood.curvature import Curvature, square_root
from calib.inference.likelihood.noise import ROBUST_DEGREES_OF_FREEDOM
from calib.inference.optimize.nodes import Nodes
from calib.inference.optimize.reml import RestrictedPosterior
from calib.quantities import Floats


@dataclass(frozen=True)
class Spread:
    """Half-widths are of 95 % intervals. `scales` are the posterior means. The logarithms of the
    fitted ones have the mean `log_mean`, and the covariance `log_covariance`. `log_sds` say how far
    above its peak each may lie: that side is the one that data limit."""

    curvature: Curvature
    half_width: Floats
    scales: Floats
    log_mean: Floats
    log_covariance: Floats
    log_sds: Floats

    @property
    def coverage_factor(self) -> float:
        with np.errstate(invalid="ignore"):
            factors = self.half_width / self.curvature.sd
        return float(factors[np.isfinite(factors)].max(initial=NORMAL_FACTOR))


def _mixture_half_width(sds: Floats, weights: Floats) -> Floats:
    """Of a mixture of centred normal distributions; `sds` is (members, columns)."""
    low = np.zeros(sds.shape[1])
    high: Floats = np.minimum(3 * sds.max(axis=0), 100 * (weights @ sds))
    for _ in range(24):
        middle = (low + high) / 2
        too_small = weights @ special.ndtr(-middle / sds) > TAIL
        low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
    return high


def students_spread(posterior: RestrictedPosterior, curvature: Curvature) -> Spread:
    """For independent normal rows. `curvature` is that at the peak of the scatter."""
    half_width, likelihood = student_factor(posterior.freedom) * curvature.sd, posterior.likelihood
    covariance = posterior.covariance()
    about_scales = likelihood.scales, likelihood.log_scales, covariance, np.sqrt(covariance[0])
    return Spread(curvature, half_width, *about_scales)


def mixed_spread(posterior: RestrictedPosterior, nodes: Nodes, null: Floats) -> Spread:
    """Summed over the scales' nodes. Along the columns of `null` there is no information."""
    noise, root = posterior.noise, posterior.root
    weights, shifts = nodes.weights, nodes.steps - nodes.weights @ nodes.steps
    covariances = nodes.covariances + shifts[:, :, None] * shifts[:, None, :]
    if noise.robust:
        # A Student-t row tells less than a normal one of the same scale.
        covariances *= (ROBUST_DEGREES_OF_FREEDOM + 3) / (ROBUST_DEGREES_OF_FREEDOM + 1)
    variances = np.einsum("ia,kab,ib->ki", root, covariances, root)
    mixed = Curvature(root @ square_root(np.tensordot(weights, covariances, 1)), null)
    half_width = _mixture_half_width(np.sqrt(np.abs(variances)), weights)
    log_mean = weights @ nodes.points
    offsets = nodes.points - log_mean
    above = np.maximum(nodes.points - posterior.likelihood.log_scales, 0.0)
    return Spread(
        mixed,
        np.where(np.isfinite(mixed.sd), half_width, np.inf),
        weights @ noise.scales(nodes.points),
        log_mean,
        offsets.T * weights @ offsets,
        np.sqrt((weights @ above**2 + 1e-6) / (weights @ (above > 0) + 1e-4)),
    )
