"""What the independence move proposes from.

It is mostly a mixture of Student-t distributions that imitates the posterior, learnt in warm-up
(Giordani and Kohn 2010). Broader parts make it a defensive mixture (Hesterberg 1995).
"""

import math

import numpy as np
from scipy import special

from calib.quantities import Floats

_WIDE_SCALE = 2.2
_PADDING = 1e-10
_POINTS_PER_COMPONENT = 25  # For each dimension.


class StudentMixture:
    def __init__(
        self, weights: Floats, means: Floats, covariances: Floats, tails: float = 7.0
    ) -> None:
        self.tails = tails
        self.weights, self.means, self.covariances = weights / weights.sum(), means, covariances
        self.roots = np.linalg.cholesky(
            covariances + _PADDING * covariances * np.eye(means.shape[1])
        )
        self._inverse_roots = np.linalg.inv(self.roots).swapaxes(1, 2)
        self._shifts = means[:, None, :] @ self._inverse_roots
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        size = means.shape[1]
        height = math.lgamma((tails + size) / 2) - math.lgamma(tails / 2)
        height -= size / 2 * math.log(tails * math.pi)
        self._log_heights = (np.log(self.weights) - volumes + height)[:, None]
        self._cumulative = np.cumsum(self.weights)[:-1]

    def _squared_distances(self, points: Floats) -> Floats:
        z = points @ self._inverse_roots - self._shifts
        return np.asarray(np.einsum("kij,kij->ki", z, z))

    def log_density(self, points: Floats) -> Floats:
        power = (self.tails + points.shape[1]) / 2
        terms = self._log_heights - power * np.log1p(self._squared_distances(points) / self.tails)
        top = terms.max(axis=0)
        return np.asarray(top + np.log(np.exp(terms - top).sum(axis=0)))

    def draw(self, count: int, random: np.random.RandomState) -> Floats:
        chosen = np.searchsorted(self._cumulative, random.random_sample(count))
        z = random.standard_normal((count, self.means.shape[1]))
        z *= np.sqrt(self.tails / random.chisquare(self.tails, (count, 1)))
        return np.asarray(self.means[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], z))

    def responsibilities(self, points: Floats) -> Floats:
        return np.asarray(
            special.softmax(self._log_heights - self._squared_distances(points) / 2, 0)
        )

    def moments(self) -> tuple[Floats, Floats]:
        """Mean and covariance, taking the components as normal."""
        centre = self.weights @ self.means
        offsets = self.means - centre
        within = np.tensordot(self.weights, self.covariances, 1)
        return centre, within + offsets.T * self.weights @ offsets

    def widened(
        self, share: float, tails: float, along_ridges: "StudentMixture | None"
    ) -> "StudentMixture":
        """With that share given to broad copies of itself, and as much again to `along_ridges`."""
        centre, overall = self.moments()
        means, broad = centre[None], overall[None]
        if len(self.weights) > 1:
            means, broad = np.vstack([means, self.means]), np.concatenate([broad, self.covariances])
        parts = [
            (self.weights * (1 - share), self.means, (1 - 0.7 / tails) * self.covariances),
            (np.full(len(means), share / len(means)), means, _WIDE_SCALE**2 * broad),
            *(
                [(share * along_ridges.weights, along_ridges.means, along_ridges.covariances)]
                if along_ridges
                else []
            ),
        ]
        weights, means, covariances = (np.concatenate(part) for part in zip(*parts, strict=True))
        return StudentMixture(weights, means, covariances, tails)


def learn(points: Floats, components: int, random: np.random.RandomState) -> StudentMixture:
    """Fit a normal mixture by expectation-maximisation."""
    count, size = points.shape
    components = max(1, min(components, count // (_POINTS_PER_COMPONENT * size)))
    overall = np.atleast_2d(np.cov(points.T))
    overall += np.diag(1e-9 * np.diag(overall) + 1e-12)
    mixture = StudentMixture(np.ones(1), points.mean(axis=0)[None], overall[None])
    if components == 1:
        return mixture
    seeds = points[random.choice(count, components, replace=False)]
    mixture = StudentMixture(np.ones(components), seeds, np.array([overall / 2] * components))
    for _ in range(10 + int(2 * math.sqrt(components))):
        shares = mixture.responsibilities(points)
        totals = shares.sum(axis=1)
        shares, totals = shares[totals > size], totals[totals > size]
        means = shares @ points / totals[:, None]
        offsets = points - means[:, None, :]
        scatter = (offsets * shares[:, :, None]).swapaxes(1, 2) @ offsets
        # A little of the pooled shape keeps a component from collapsing onto repeated points.
        pooled = scatter.sum(axis=0) / count + 1e-6 * overall
        mixture = StudentMixture(
            totals, means, (scatter + size * pooled) / (totals + size)[:, None, None]
        )
    return mixture
