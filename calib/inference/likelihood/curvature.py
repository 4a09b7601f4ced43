"""What the Jacobian at an optimum says about the coefficients, even where it is singular."""

from dataclasses import dataclass

import numpy as np

from calib.inference import thresholds
from calib.inference.likelihood.space import Space
from calib.quantities import Floats, Mask

# Singular values below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Curvature:
    """The covariance is root root'; along the columns of `null` there is no information."""

    root: Floats
    null: Floats

    @property
    def sd(self) -> Floats:
        unbounded = (self.null != 0).any(axis=1)
        return np.where(unbounded, np.inf, np.linalg.norm(self.root, axis=1))


def curvature_of(matrix: Floats) -> Curvature:
    """For a whitened Jacobian of shape (residuals, free)."""
    size = matrix.shape[1]
    if not size:
        return Curvature(np.zeros((0, 0)), np.zeros((0, 0)))
    matrix = np.vstack([np.nan_to_num(matrix, posinf=0, neginf=0), np.zeros((size, size))])
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms < 1e-150] = 1.0
    _, singular, directions = np.linalg.svd(np.linalg.qr(matrix / norms, mode="r"))
    kept = singular > _RANK_TOLERANCE * max(singular[0], 1e-100)
    null = np.where(np.abs(directions[~kept]) > 1e-6, directions[~kept], 0.0)
    return Curvature((directions[kept] / norms).T / singular[kept], (null / norms).T)


def square_root(matrix: Floats) -> Floats:
    """R such that R R' is this symmetric matrix, which may be singular."""
    strengths, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.sqrt(np.abs(strengths)))


def sd_from_data(information: Floats, space: Space) -> Floats:
    """Each coordinate's sd from the data and the user's priors on the other coordinates."""
    known = np.diag(np.where(space.stated & space.has_normal_prior, 1 / space.width, 0.0))
    if not known.any():
        return curvature_of(information).sd
    sds = [
        curvature_of(np.vstack([information, np.delete(known, index, axis=0)])).sd[index]
        for index in range(len(space))
    ]
    return np.array(sds)


def determined_below(space: Space) -> Floats:
    return np.where(space.stated, 1.0, thresholds.IDENTIFIED_SD_RATIO) * space.width


def identified(information: Floats, space: Space) -> Mask:
    return sd_from_data(information, space) < determined_below(space)
