"""The covariance under which generalised least squares equals plain least squares.

    V = (I - P) E (I - P)' + P E P'

P projects onto the changes that the coefficients can make, so V takes the errors' part along those
as independent of the part across them. The likelihood then peaks at plain least squares (Kruskal
1968), and its width there is the sandwich estimate.

V is never formed. With P = Q H, residuals r have the density of

    r - Q t ~ normal(0, E)    and    H r + (I - H Q) t ~ normal(0, H E H')

with t integrated out. That adds one unknown for each coefficient to the work on E.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.inference.likelihood.covariance import Covariance
from calib.inference.likelihood.noise import SCATTER
from calib.inference.likelihood.whitening import Whitener
from calib.quantities import Floats


@dataclass(frozen=True)
class Projection:
    """P is the sum, over k directions, of `shares` times `basis` times `dual`.

    basis: changes of the curve, with shape (k, rows), orthonormal under the weights.
    dual: what reads each of those changes off the residuals, with shape (k, rows).
    shares: how far the rows rather than the priors decide each, from 0 to 1.
    """

    basis: Floats
    dual: Floats
    shares: Floats

    @cached_property
    def slack(self) -> Floats:
        """I - H Q, with each row divided by its share. It is zero where no prior counts."""
        return np.asarray(np.diag(1 / self.shares) - self.dual @ self.basis.T)

    def across(self, vector: Floats) -> Floats:
        """I - P times a vector over the rows."""
        return np.asarray(vector - self.shares * (self.dual @ vector) @ self.basis)


@dataclass(frozen=True)
class SplitCovariance:
    """V, where `errors` is E."""

    errors: Covariance
    projection: Projection

    @cached_property
    def _stated_part(self) -> Floats:
        dual = self.projection.dual
        return np.asarray(dual * self.errors.stated @ dual.T)

    @cached_property
    def _scatter_parts(self) -> dict[float, Floats]:
        """For a unit of the scatter's variance, by the cap on the scatter."""
        dual, errors = self.projection.dual, self.errors
        return {
            cap: dual * (errors.multiplier * (errors.cap == cap)) @ dual.T
            for cap in np.unique(errors.cap).tolist()
        }

    @cached_property
    def _shared_parts(self) -> dict[int, Floats]:
        """For a unit of each term's variance, by its place among the scales."""
        parts: dict[int, Floats] = {}
        for level in self.errors.levels:
            for place, sums in zip(level.scales, level.sums(self.projection.dual), strict=True):
                parts[place] = parts.get(place, 0.0) + sums.T @ sums
        return parts

    def sandwich(self, scales: Floats) -> Floats:
        """H E H' in the projection's basis, with shape (sets, k, k), for many sets of scales."""
        total = np.tile(self._stated_part, (len(scales), 1, 1))
        for cap, part in self._scatter_parts.items():
            total += np.minimum(scales[:, SCATTER], cap)[:, None, None] ** 2 * part
        for place, part in self._shared_parts.items():
            total += scales[:, place, None, None] ** 2 * part
        return total

    def gram(self, scales: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """As `Covariance.gram`. The log-determinant lacks a constant."""
        projection, k = self.projection, len(self.projection.basis)

        def after(first: Floats, others: Floats) -> Floats:
            first = np.broadcast_to(first, (*others.shape[:-2], *first.shape))
            return np.concatenate([first, others], axis=-2)

        gram, log_det = self.errors.gram(scales, after(projection.basis, vectors))
        along = after(-projection.slack.T, vectors @ projection.dual.T)
        sandwich = self.sandwich(scales)
        gram = gram + along @ np.linalg.inv(sandwich) @ along.swapaxes(-1, -2)
        of_t, mixed = gram[:, :k, :k], gram[:, :k, k:]
        explained = mixed.swapaxes(1, 2) @ np.linalg.solve(of_t, mixed)
        log_det = log_det + np.linalg.slogdet(sandwich)[1] + np.linalg.slogdet(of_t)[1]
        return gram[:, k:, k:] - explained, log_det


class SplitWhitener:
    """Makes errors with the covariance V independent and standard normal, at one set of scales.

    The two parts of the density are whitened and stacked. A Householder reflection then turns the
    columns of t into the last k entries, which are dropped.
    """

    def __init__(self, covariance: SplitCovariance, whitener: Whitener, scales: Floats) -> None:
        """`whitener` is that of E."""
        projection, k = covariance.projection, len(covariance.projection.basis)
        root = np.linalg.cholesky(covariance.sandwich(scales[None])[0])
        self._whitener = whitener
        self._along = np.linalg.solve(root, projection.dual)
        of_t = np.vstack([whitener(projection.basis).T, -np.linalg.solve(root, projection.slack)])
        axes = np.linalg.qr(of_t)[0]
        # The reflection needs the last k rows to be symmetric and positive.
        left, _, right = np.linalg.svd(axes[-k:])
        axes = axes @ right.T @ left.T
        self._axes = axes[:-k]
        self._inverse = np.linalg.inv(np.eye(k) + axes[-k:])

    def __call__(self, vectors: Floats) -> Floats:
        """The vectors have the shape (count, rows)."""
        white = self._whitener(vectors)
        amounts = white @ self._axes @ self._inverse + vectors @ self._along.T
        return np.asarray(white - amounts @ self._axes.T)
