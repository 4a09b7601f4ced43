"""Nodes at which to sum over the noise scales.

Two terms can often explain the same variance, so the scales' posterior may have several arms.
Incremental mixture importance sampling (Raftery and Bao 2010) finds them: further nodes go where
the heaviest one lies, until none is too heavy.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # It loads each of its parts on first use, which most commands are spared.

from calib.inference.optimize.reml import RestrictedPosterior
from calib.quantities import Floats

_TAILS = 5.0
_NEIGHBOURS = 30
_MOST_ROUNDS = 30
_HEAVIEST = 4  # A node that stands for more than so many may be the tip of another arm.
# A large table's scales are sharply determined, and each node is costly, so it gets fewer.
_USUAL = 256
_FEWEST = 32
_MOST_WORK = 2e7


@dataclass(frozen=True)
class Nodes:
    """Logarithms of the scales, each with its share of the posterior. `steps` and `covariances`
    are the coefficients' best step and its covariance there."""

    points: Floats
    weights: Floats
    steps: Floats
    covariances: Floats


@cache
def _student_points(size: int, count: int, seed: int) -> Floats:
    """Evenly spread points of a multivariate Student t."""
    uniform = scipy.stats.qmc.Sobol(size + 1, rng=seed).random(count)
    radius = np.sqrt(_TAILS / scipy.stats.chi2.ppf(uniform[:, -1:], _TAILS))
    return np.asarray(scipy.special.ndtri(uniform[:, :-1]) * radius)


def _log_student(points: Floats, centre: Floats, root: Floats) -> Floats:
    squares = (np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0)
    power = (_TAILS + len(centre)) / 2
    return np.asarray(-power * np.log1p(squares / _TAILS) - np.log(np.diag(root)).sum())


def nodes_of(posterior: RestrictedPosterior) -> Nodes:
    """Begin with some nodes about the peak, and add more until none is too heavy."""
    peak = np.clip(posterior.likelihood.log_scales, *posterior.noise.log_bounds)
    at_peak = Nodes(peak[None], np.ones(1), *posterior.given(peak[None])[1:])
    if not len(peak):
        return at_peak
    count = _USUAL
    while count > _FEWEST and count * posterior.likelihood.covariance.cost > _MOST_WORK:
        count //= 2
    first = 1.05 * np.linalg.cholesky(posterior.covariance())
    parts, found = [(peak, first, count)], []
    for number in range(_MOST_ROUNDS):
        centre, root, size = parts[-1]
        new = centre + _student_points(len(peak), size, number) @ root.T
        found.append((new, *posterior.given(new)))
        points, target, steps, covariances = map(np.concatenate, zip(*found, strict=True))
        if not np.isfinite(target).any():
            return at_peak
        terms = [_log_student(points, centre, root) + np.log(size) for centre, root, size in parts]
        weights = scipy.special.softmax(target - scipy.special.logsumexp(terms, axis=0))
        if weights.max() < _HEAVIEST / count:
            break
        offsets = points - points[weights.argmax()]
        distances = (np.linalg.solve(first, offsets.T) ** 2).sum(axis=0)
        near = offsets[np.argsort(distances)[:_NEIGHBOURS]]
        # By QR, because the covariance itself can be too thin to factorise.
        rows = np.vstack([near / np.sqrt(2 * len(near)), first.T / 10**0.5])
        root = np.asarray(np.linalg.qr(rows, mode="r")).T
        more = max(count // 8, _FEWEST // 2)
        parts.append((points[weights.argmax()], root * np.sign(np.diag(root)), more))
    kept = weights > 1e-12
    return Nodes(points[kept], weights[kept], steps[kept], covariances[kept])
