"""The unknowns of a fit, in coordinates where nothing depends on their units.

A parameter with a logarithmic prior is searched as its logarithm, any other as a multiple of
its own size. Every prior is then normal or flat in those coordinates, cut off by bounds.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from calib.inference.likelihood.priors import Prior
from calib.quantities import Floats, Mask


@dataclass(frozen=True)
class Unknown:
    """`stated` marks a prior that the user chose, which always applies. A default prior only
    holds, in least squares, what the data leave undetermined."""

    name: str
    start: float
    bounds: tuple[float, float] = (-math.inf, math.inf)
    prior: Prior | None = None
    stated: bool = False


class Space:
    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = tuple(unknowns)
        self.names = [unknown.name for unknown in unknowns]
        priors = [unknown.prior or Prior("flat") for unknown in unknowns]
        self.log: Mask = np.array([prior.logarithmic for prior in priors], dtype=bool)
        self.bell: Mask = np.array([prior.bell_shaped for prior in priors], dtype=bool)
        self.stated: Mask = np.array([unknown.stated for unknown in unknowns], dtype=bool)
        self.scale: Floats = np.where(self.log, 1.0, [_size(unknown) for unknown in unknowns])
        centre, width = np.array([prior.moments for prior in priors]).reshape(-1, 2).T
        self.centre: Floats = centre / self.scale
        self.width: Floats = width / self.scale
        ends = np.array([unknown.bounds for unknown in unknowns]).reshape(-1, 2).T
        self.low, self.high = map(self.coordinates, ends)
        self.start = self.coordinates(np.array([unknown.start for unknown in unknowns]))

    def __len__(self) -> int:
        return len(self.names)

    def coordinates(self, natural: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.log, np.log(np.maximum(natural, 0)), natural / self.scale)

    def natural(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self.log, np.exp(x), x * self.scale)

    def slope(self, x: Floats) -> Floats:
        """The derivative of each natural value by its coordinate."""
        return np.where(self.log, self.natural(x), self.scale)

    def inside(self, x: Floats) -> Mask:
        return np.asarray(((x >= self.low) & (x <= self.high)).all(axis=-1))

    def on_bound(self, x: Floats) -> Mask:
        return (x <= self.low) | (x >= self.high)

    def with_wide_priors(self, x: Floats, sd: Floats) -> "Space":
        """Give a proper prior, far wider than the fit, to parameters that came with none."""
        widths = np.where(np.isfinite(sd), 100 * np.maximum(np.abs(x), sd), 10 * np.abs(x) + 10)
        wider, unknowns = copy(self), list(self.unknowns)
        bare = np.array([unknown.prior is None for unknown in unknowns], dtype=bool)
        wider.centre, wider.width = self.centre.copy(), self.width.copy()
        for i in np.flatnonzero(bare):
            centre, width = (float(f"{v[i] * self.scale[i]:.3g}") for v in (x, widths))
            unknowns[i] = replace(unknowns[i], prior=Prior("normal", centre, width or 1.0))
            wider.centre[i], wider.width[i] = np.array([centre, width or 1.0]) / self.scale[i]
        wider.unknowns, wider.bell = tuple(unknowns), self.bell | bare
        return wider

    def log_prior(self, x: Floats) -> Floats:
        """For sets of coordinates, one to a row; up to a constant."""
        z = (x - self.centre) * np.where(self.bell, 1 / self.width, 0.0)
        return np.where(self.inside(x), -0.5 * np.einsum("ij,ij->i", z, z), -np.inf)


def _size(unknown: Unknown) -> float:
    candidates = [abs(unknown.start), unknown.bounds[1] - unknown.bounds[0]]
    if unknown.prior:
        candidates.append(unknown.prior.moments[1])
    return next((size for size in candidates if 0 < size < math.inf), 1.0)
