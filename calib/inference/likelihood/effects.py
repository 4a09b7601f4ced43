"""The columns of every random term on the rows of a fit."""

from dataclasses import dataclass

import numpy as np

from calib.inference.likelihood.discrepancy import (
    Axis,
    Basis,
    Kernel,
    Points,
    basis_for,
    kernel_for,
)
from calib.inference.likelihood.enhancement import EnhancementSize, fit_enhancement_size
from calib.inference.likelihood.grouping import Grouping
from calib.inference.likelihood.noise import (
    DISCREPANCY,
    OFFSET,
    SAMPLE,
    SAMPLE_TERMS,
    SLOPE,
    STUDY_BIAS,
    STUDY_DISCREPANCY,
    Noise,
)
from calib.inference.likelihood.sample_slopes import slope_columns
from calib.inference.likelihood.summary import StudySummary, Summary
from calib.measurements.dataset.rows import Dataset
from calib.models.declaration import Model
from calib.quantities import Floats, Ints

# The knots of one discrepancy.
_MOST_KNOTS = 72
_KNOTS_FOR_MANY_ROWS = 32
_FEWEST_KNOTS = 16
_MANY_ROWS = 5000
# Several studies share out these knots: for their own discrepancies, and for the common one.
_OWN_KNOTS = 760
_SHARED_KNOTS = 200


@dataclass(frozen=True)
class Effects:
    """`loadings` holds each simple term's columns, with shape (rows, k). `shared` and `own` hold
    the discrepancies', the latter padded with zeros to the largest of the studies' `bases`."""

    loading: EnhancementSize
    loadings: dict[int, Floats]
    shared: Floats
    own: Floats
    bases: list[Basis | None]
    kernel: Kernel | None = None
    basis: Basis | None = None


def _knots(budget: int, groups: int, rows: int) -> int:
    most = _MOST_KNOTS if rows <= _MANY_ROWS else _KNOTS_FOR_MANY_ROWS
    return int(np.clip(budget // groups, _FEWEST_KNOTS, most))


def _earlier_rows(earlier: Summary | None, size: int) -> list[slice]:
    """Where each study of a summary lies among so many rows."""
    counts = [len(part.residual) for part in earlier.studies] if earlier else []
    starts = size - sum(counts) + np.cumsum([0, *counts])
    return [slice(start, start + count) for start, count in zip(starts, counts, strict=False)]


def _own_discrepancies(
    points: Points, sizes: Floats, grouping: Grouping, earlier: Summary | None
) -> tuple[list[Basis | None], Floats]:
    rows, size, count = len(points), len(grouping.studies), len(grouping.labels)
    bases: list[Basis | None] = [None] * count
    found: list[tuple[slice | Ints, Floats]] = []
    if earlier:
        # A study that stood alone had no discrepancy but the shared one, on the same kernel.
        places = zip(grouping.homes, _earlier_rows(earlier, size), earlier.studies, strict=True)
        for home, where, part in places:
            bases[home] = part.basis or earlier.basis
            found.append((where, part.own if part.basis else part.shared))
    most = _knots(_OWN_KNOTS if rows <= _MANY_ROWS else _OWN_KNOTS * 2 // 5, count, rows)
    for study in np.unique(grouping.studies[:rows]).tolist():
        mine = np.flatnonzero(grouping.studies[:rows] == study)
        bases[study] = basis = basis_for(points.take(mine), sizes[mine], most, bases[study])
        found.append((mine, basis(points.take(mine)) * sizes[mine, None]))
    own = np.zeros((size, max(features.shape[1] for _, features in found)))
    for among, features in found:
        own[among, : features.shape[1]] = features
    return bases, own


def _sample_loadings(
    earlier: Summary, study: StudySummary, new: dict[int, Floats]
) -> dict[int, Floats]:
    """A summary holds no samples, so each of its rows is one. Where it does not say how their terms
    share its variances, they share them as they do on the `new` rows."""
    scales = {place: sd for place, sd in earlier.sample_scales.items() if sd}
    if study.sample_shares is None:
        shares = {place: np.sum((sd * new[place]) ** 2) for place, sd in scales.items()}
    else:
        shares = dict(zip(SAMPLE_TERMS, study.sample_shares.T, strict=True))
    unit = earlier.of_samples(study) / np.maximum(sum(shares[place] for place in scales), 1e-300)
    return {place: np.sqrt(unit * shares[place]) / sd for place, sd in scales.items()}


def effects_of(
    model: Model,
    data: Dataset,
    grouping: Grouping,
    noise: Noise,
    slope_axes: tuple[Axis, ...],
    earlier: Summary | None,
) -> Effects:
    rows, size, count = len(data), len(grouping.studies), len(grouping.labels)
    parts = earlier.studies if earlier else ()
    before = list(zip(_earlier_rows(earlier, size), parts, strict=True))
    by_study = grouping.studies[:rows] * (STUDY_BIAS in noise.names)
    loading = (earlier and earlier.loading) or fit_enhancement_size(
        data.values, data.response, by_study, model.is_ratio, noise.log
    )
    found = {
        place: column[:, None] for place, column in loading(data.values, data.response).items()
    }
    sizes = found.pop(DISCREPANCY)[:, 0]
    found[SLOPE] = found[SAMPLE] * slope_columns(slope_axes, data.values, rows)
    loadings = {place: np.pad(part, [(0, size - rows), (0, 0)]) for place, part in found.items()}
    # The base fluid is a sample too. But without a discrepancy the offsets are also what the
    # formula misses, which must not pull the curve away from its rows.
    if OFFSET in loadings and noise.has_discrepancy:
        loadings[OFFSET][rows:] = 1.0
    for where, part in before:
        loadings[STUDY_BIAS][where, 0] = part.level
        for place in loadings.keys() & SAMPLE_TERMS:
            loadings[place][where] = 0.0
        if earlier and any(earlier.sample_scales.values()):
            for place, column in _sample_loadings(earlier, part, found).items():
                loadings[place][where, 0] = column
    loadings = {place: grouping.by_setting(part) for place, part in loadings.items()}
    bases: list[Basis | None] = [None] * count
    own = np.zeros((size, 0))
    if not noise.has_discrepancy:
        return Effects(loading, loadings, own, own, bases)

    kernel = (earlier and earlier.kernel) or kernel_for(model, data.values, data.given, rows)
    points = kernel.points(data.values, rows)
    most = _knots(
        _SHARED_KNOTS, count if STUDY_DISCREPANCY in noise.names or count > 100 else 1, rows
    )
    if earlier and earlier.basis:
        basis = basis_for(points, sizes, most // 2, earlier.basis)
    else:
        basis = basis_for(points, sizes, most)
    shared = np.zeros((size, len(basis)))
    np.multiply(basis(points), sizes[:, None], out=shared[:rows])
    for where, part in before:
        shared[where, : part.shared.shape[1]] = part.shared
    if STUDY_DISCREPANCY in noise.names:
        bases, own = _own_discrepancies(points, sizes, grouping, earlier)
    shared, own = grouping.by_setting(shared), grouping.by_setting(own)
    return Effects(loading, loadings, shared, own, bases, kernel, basis)
