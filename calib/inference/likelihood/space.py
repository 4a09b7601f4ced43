"""The unknowns of a fit, in coordinates where nothing depends on their units.

A parameter with a logarithmic prior is searched as its logarithm, any other as a multiple of
its own size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.inference import thresholds
from calib.inference.likelihood.priors import Prior
from calib.quantities import Floats, Mask


@dataclass(frozen=True)
class Unknown:
    """`stated` marks a prior that the user chose, which always applies. In least squares a
    default prior only steadies what the data leave undetermined and `published` cannot hold.
    A `pinned` one is pressed against a bound, and its prior keeps it there in place of the
    `declared` one.
    `label` names it in messages, where that differs, as for one level of a global fit."""

    name: str
    start: float
    bounds: tuple[float, float] = (-math.inf, math.inf)
    prior: Prior | None = None
    stated: bool = False
    published: float | None = None
    pinned: bool = False
    label: str = ""
    declared: Prior | None = None


class Space:
    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = tuple(unknowns)
        self.names = [unknown.name for unknown in unknowns]
        self.labels = [unknown.label or unknown.name for unknown in unknowns]
        priors = [unknown.prior or Prior("flat") for unknown in unknowns]
        self.log: Mask = np.array([prior.logarithmic for prior in priors], dtype=bool)
        self.has_normal_prior: Mask = np.array([prior.is_normal for prior in priors], dtype=bool)
        self.stated: Mask = np.array([unknown.stated for unknown in unknowns], dtype=bool)
        self.pinned: Mask = np.array([unknown.pinned for unknown in unknowns], dtype=bool)
        self.scale: Floats = np.where(self.log, 1.0, [_size(unknown) for unknown in unknowns])
        centre, width = np.array([prior.moments for prior in priors]).reshape(-1, 2).T
        self.centre: Floats = centre / self.scale
        self.width: Floats = width / self.scale
        ends = np.array([unknown.bounds for unknown in unknowns]).reshape(-1, 2).T
        self.low, self.high = map(self.coordinates, ends)
        self.start = self.coordinates(np.array([unknown.start for unknown in unknowns]))
        published = [np.nan if u.published is None else u.published for u in unknowns]
        self.published = self.coordinates(np.array(published))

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

    def far_from_prior(self, x: Floats) -> Mask:
        with np.errstate(invalid="ignore"):
            return self.has_normal_prior & (
                np.abs(x - self.centre) > thresholds.PRIOR_CONFLICT * self.width
            )

    def prior_rows(self, priors_on: Mask) -> tuple[Floats, Floats]:
        """A and b such that these parameters' priors add |A x - b|^2 to chi-squared."""
        priors_on = priors_on & np.isfinite(self.width)
        return np.diag(1 / self.width)[priors_on], (self.centre / self.width)[priors_on]


def _size(unknown: Unknown) -> float:
    candidates = [abs(unknown.start), unknown.bounds[1] - unknown.bounds[0]]
    if unknown.prior:
        candidates.append(unknown.prior.moments[1])
    return next((size for size in candidates if 0 < size < math.inf), 1.0)
