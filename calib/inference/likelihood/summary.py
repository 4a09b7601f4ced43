"""A fit's rows in summary: enough to predict and to update, without the rows.

With the formula linearised, a study's rows can be rotated so that all but a few have neither signal
nor residual. Those few are kept. They are orthonormal, so plain least squares on them is plain
least squares on the rows, and their errors are independent, each with its own variance.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from calib.inference.likelihood.discrepancy import Axis, Basis, Kernel
from calib.inference.likelihood.enhancement import EnhancementSize
from calib.progress import pulse
from calib.quantities import Floats, Ints, Mask

_RANK_TOLERANCE = 1e-9
_ROWS_AT_ONCE = 5000


@dataclass(frozen=True)
class StudySummary:
    """Rotated rows, along the first axis of every array.

    `jacobian` is the formula's at the summary's centre, and `plain_jacobian` at plain least
    squares. `own` and `shared` have a column for each knot. `base` has those of the base fluid's
    weights that `base_places` names. `count` is how many of the nanofluid's rows they stand for.
    `with_fit` holds the errors' covariance with plain least squares. Since the rows span it, they
    give that estimate the variance that all of the rows did.
    `sample_shares` has a column for each of the samples' terms, which is in proportion to its part
    in each row's variance. Earlier formats lack it.
    """

    label: str
    basis: Basis | None
    base_places: Ints
    variance: Floats
    residual: Floats
    level: Floats
    instrument: Floats
    jacobian: Floats
    plain_jacobian: Floats
    base: Floats
    own: Floats
    shared: Floats
    with_fit: Floats
    count: int = 0
    sample_shares: Floats | None = None

    @property
    def columns(self) -> Floats:
        return np.column_stack([getattr(self, name) for name in COLUMNS])

    def with_rows(self, columns: Floats, variance: Floats) -> "StudySummary":
        """With other rows in place of its `columns`."""
        found, start = {}, 0
        for name in COLUMNS:
            shape = getattr(self, name).shape[1:]
            end = start + math.prod(shape)
            found[name], start = columns[:, start:end].reshape(len(columns), *shape), end
        return replace(self, variance=variance, **found)  # type: ignore[arg-type]

    def with_scatter_apart(self, scatter: float) -> "StudySummary":
        """What no column can explain says only how large the scatter is, so it gets a row of its
        own. Each other row is then one observation, whose variance can follow any scale."""
        columns, sds = self.columns, np.sqrt(self.variance)
        axes = spanning_rows(columns[:, 1:])
        white = axes / sds[:, None]
        explained = np.linalg.lstsq(white, self.residual / sds)[0]
        left = np.linalg.norm(self.residual / sds - white @ explained)
        along = np.column_stack([explained, axes.T @ columns[:, 1:]])
        turn, variance = independent_rows(white)
        rows = turn.T @ along
        if axes.shape[1] < len(sds):
            rows = np.vstack([rows, left * scatter * np.eye(1, columns.shape[1])])
            variance = np.r_[variance, scatter**2]
        found = self.with_rows(rows, variance)
        if self.sample_shares is None:
            return found
        shares = ((axes @ turn) ** 2).T @ self.sample_shares
        return replace(found, sample_shares=np.pad(shares, [(0, len(rows) - len(shares)), (0, 0)]))


COLUMNS = (
    "residual",
    "level",
    "instrument",
    "jacobian",
    "plain_jacobian",
    "base",
    "own",
    "shared",
    "with_fit",
)


@dataclass(frozen=True)
class Summary:
    """`jacobian` is by each of `centre`'s parameters, or by its logarithm where `log` says so.

    If the variances are proportional to the scatter's square, `scatter` is the one they hold for,
    and `sample_scales` are the samples'.
    """

    centre: Mapping[str, float]
    log: Mask
    studies: tuple[StudySummary, ...]
    rows: int
    samples: int
    scatter: float | None
    loading: EnhancementSize | None = None
    kernel: Kernel | None = None
    basis: Basis | None = None
    merged: int = 0  # Further studies, which a fit of schema 1 holds only as one.
    sample_scales: Mapping[int, float] = field(default_factory=dict)
    plain: Mapping[str, float] | None = None  # Where each `plain_jacobian` was taken, if at all.
    slope_axes: tuple[Axis, ...] = ()

    def of_samples(self, study: StudySummary) -> Floats:
        """The part of each row's variance that grows with the samples' scales, not the scatter."""
        if not (self.scatter and any(self.sample_scales.values())):
            return np.zeros(len(study.variance))
        return np.asarray(np.maximum(study.variance - self.scatter**2, 0.0))

    def coordinates(self, natural: Floats) -> Floats:
        """The distance from the centre, along the last axis."""
        centre = np.array([*self.centre.values()])
        with np.errstate(all="ignore"):
            return np.asarray(np.where(self.log, np.log(natural / centre), natural - centre))


def spanning_rows(columns: Floats) -> Floats:
    """Orthonormal vectors, as columns, that span these."""
    # A QR factorisation in blocks keeps the memory small.
    root = np.zeros((0, columns.shape[1]))
    for start in range(0, len(columns), _ROWS_AT_ONCE):
        pulse()
        stacked = np.vstack([root, columns[start : start + _ROWS_AT_ONCE]])
        root = np.asarray(np.linalg.qr(stacked, mode="r"))
    norms = np.linalg.norm(root, axis=0)
    norms[norms == 0] = np.inf
    _, strengths, axes = np.linalg.svd(root / norms, full_matrices=False)
    kept = strengths > _RANK_TOLERANCE
    return np.asarray(columns @ (axes[kept] / norms / strengths[kept, None]).T)


def independent_rows(white: Floats) -> tuple[Floats, Floats]:
    """The rotation of some axes that makes the errors along them independent, and those errors'
    variances. `white` holds the axes after whitening."""
    precisions, turn = np.linalg.eigh(white.T @ white)
    return turn, 1 / np.maximum(precisions, 1e-14 * precisions.max(initial=0.0))
