"""What the formula misses: a Gaussian process (Kennedy and O'Hagan 2001) of low rank.

The kernel is Matérn 3/2. Half of its variance is common to all materials, and half belongs to each
pairing of particle and fluid. It is represented at a few knots, chosen by a pivoted Cholesky
factorisation (Harbrecht, Peters and Schneider 2012).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.inference.likelihood.enhancement import total_fraction
from calib.models.declaration import Model
from calib.progress import pulse
from calib.quantities import MATERIAL_LABELS, Floats, Values

# For a ratio: whether each condition is taken as its logarithm, and its correlation length.
_LENGTHS = {
    "phi": (True, 2.0),
    "T": (False, 80.0),
    "d_p": (True, 2.0),
    "shear_rate": (True, 5.0),
    "d_c": (True, 2.0),
    "l_p": (True, 2.0),
    "cluster_fraction": (False, 1.0),
    "phi2": (False, 0.05),
}
_COMMON_SHARE = 0.5
_PACKING = 0.64
_DECADES = 100.0  # A column whose values differ by this factor is taken as its logarithm.
_UNEXPLAINED = 1e-4
_JITTER = 1e-9
_GRAIN = 0.002
_MOST_CANDIDATES = 3000
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Axis:
    """One condition, with the range that the rows covered. A `column` is a formula's own."""

    name: str
    log: bool
    length: float
    low: float
    high: float
    column: bool = False

    def read(self, values: Values, rows: int) -> Floats:
        total = self.name == "phi" and not self.column
        found = total_fraction(values) if total else values.get(self.name)
        return np.full(rows, np.nan) if found is None else found

    def scaled(self, values: Floats) -> Floats:
        return (np.log(np.maximum(values, 1e-4 * self.low)) if self.log else values) / self.length


@dataclass(frozen=True)
class Points:
    """Conditions in units of the kernel's lengths, and each one's materials."""

    at: Floats
    materials: NDArray[Any]

    def __len__(self) -> int:
        return len(self.materials)

    def take(self, rows: Any) -> "Points":
        return Points(self.at[rows], self.materials[rows])

    def correlation(self, other: "Points") -> Floats:
        gaps = (mine[:, None] - theirs for mine, theirs in zip(self.at.T, other.at.T, strict=True))
        distance = np.sqrt(3.0 * sum(gap * gap for gap in gaps))
        same = self.materials[:, None] == other.materials
        return np.asarray((1 + distance) * np.exp(-distance) * np.where(same, 1.0, _COMMON_SHARE))


@dataclass(frozen=True)
class Kernel:
    axes: tuple[Axis, ...]
    labels: tuple[str, ...]

    def lacking(self, values: Values, rows: int) -> list[str]:
        """The conditions that varied in the fit, and that some of these rows do not give."""
        return [
            a.name for a in self.axes if a.low < a.high and np.isnan(a.read(values, rows)).any()
        ]

    def crowding(self, values: Values, rows: int) -> Floats:
        """A further sd beyond the highest phi fitted, as a share of the enhancement. Particles
        begin to crowd there, which a close fit at lower phi says nothing about."""
        for axis in (axis for axis in self.axes if axis.name == "phi" and not axis.column):
            return np.asarray(np.fmax(axis.read(values, rows) - axis.high, 0.0) / _PACKING)
        return np.zeros(rows)

    def filled(self, values: Values, rows: int, place: int = 1) -> Values:
        """With what a row lacks put at the low end (0), middle (1) or high end (2) of its range."""
        found = dict(values)
        for axis in self.axes:
            if np.isnan(column := axis.read(values, rows)).any():
                fill = (np.geomspace if axis.log else np.linspace)(axis.low, axis.high, 3)
                found[axis.name] = np.where(np.isnan(column), fill[place], column)
        return found

    def points(self, values: Values, rows: int) -> Points:
        at, values = np.zeros((rows, max(len(self.axes), 1))), self.filled(values, rows)
        for place, axis in enumerate(self.axes):
            at[:, place] = axis.scaled(axis.read(values, rows))
        labels = [values.get(name, np.full(rows, "")) for name in self.labels]
        materials = np.array([*map(" in ".join, zip(*labels, strict=True))] or [""] * rows)
        return Points(at, materials)


def kernel_for(model: Model, values: Values, given: tuple[str, ...], rows: int) -> Kernel:
    """A ratio's conditions have lengths of their own. Any other's is the range that it spans."""
    axes = []
    own = [name for name in model.conditions if name in given]
    for name in dict.fromkeys((*_LENGTHS, *own)):
        is_column = name in model.columns
        column = Axis(name, False, 1.0, 0.0, 0.0, is_column).read(values, rows)
        if not np.isfinite(column).any():
            continue
        low, high = float(np.nanmin(column)), float(np.nanmax(column))
        if model.is_ratio and name in _LENGTHS and not is_column:
            log, length = _LENGTHS[name]
            if log and low <= 0:
                low = float(column[column > 0].min(initial=max(high, 1e-6)))
            axes.append(Axis(name, log, length, low, max(low, high)))
        elif low < high and (is_column or not model.is_ratio):
            log = 0 < _DECADES * low < high
            length = float(np.log(high / low)) if log else high - low
            axes.append(Axis(name, log, length, low, high, is_column))
    return Kernel(tuple(axes), tuple(name for name in MATERIAL_LABELS if name in values))


@dataclass(frozen=True)
class Basis:
    """Functions whose weights are independent and standard normal. Further knots add functions
    and leave the earlier ones as they were."""

    knots: Points

    def __len__(self) -> int:
        return len(self.knots)

    @cached_property
    def _inverse_root(self) -> Floats:
        root = np.linalg.cholesky(self.knots.correlation(self.knots) + _JITTER * np.eye(len(self)))
        return np.asarray(np.linalg.inv(root.T), dtype=float)

    def __call__(self, points: Points) -> Floats:
        """Shape (points, knots). One less a row's sum of squares is the variance left out."""
        features = np.empty((len(points), len(self)))
        for start in range(0, len(points) if len(self) else 0, _ROWS_AT_ONCE):
            pulse()
            part = slice(start, start + _ROWS_AT_ONCE)
            features[part] = points.take(part).correlation(self.knots) @ self._inverse_root
        return features


def basis_for(points: Points, sizes: Floats, most: int, earlier: Basis | None = None) -> Basis:
    """Add up to `most` knots, each where the most is left out, given the loading's `sizes`."""
    if len(points) > _MOST_CANDIDATES:
        some = np.random.default_rng(0).choice(len(points), _MOST_CANDIDATES, replace=False)
        points, sizes = points.take(some), sizes[some]
    points = Points(np.round(np.round(points.at / _GRAIN) * _GRAIN, 6), points.materials)
    earlier = earlier or Basis(points.take(slice(0)))
    features = np.vstack([earlier(points).T, np.empty((most, len(points)))])
    left = 1 - (features[: len(earlier)] ** 2).sum(axis=0)
    chosen: list[int] = []
    for done in range(len(earlier), len(features)):
        # Rounded, so that a tie does not fall differently on another processor.
        worth = np.round((left > _UNEXPLAINED) * left * (sizes / sizes.max()) ** 2, 10)
        if worth[pick := int(worth.argmax())] <= 0:
            break
        column = points.take([pick]).correlation(points)[0]
        features[done] = (column - features[:done, pick] @ features[:done]) / np.sqrt(left[pick])
        left -= features[done] ** 2
        chosen.append(pick)
    old, new = earlier.knots, points.take(chosen)
    return Basis(Points(np.vstack([old.at, new.at]), np.r_[old.materials, new.materials]))


def left_out(features: Floats) -> Floats:
    """The share of a discrepancy's variance that its basis does not hold."""
    return np.asarray(np.maximum(1 - (features**2).sum(axis=1), 0.0))
