"""The errors that rows share: within a setting, a sample, a study, and the whole table.

Every random term is a few columns with independent normal weights, and each group of its level has
weights of its own. The levels are eliminated in turn, as in the mixed-model equations of Henderson
(1975), at a cost linear in rows. No matrix of rows by rows is formed, unless the rows are so few
that this is quicker.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # It loads scipy.sparse on first use, which some commands are spared.

from calib.quantities import Floats, Ints, members_of

_FEW_SETTINGS = 150


@dataclass(frozen=True)
class Terms:
    """Columns of shape (rows, k). `scales` says which noise scale is the sd of each one's weight;
    `codes` gives each row's group, and every group has weights of its own."""

    columns: Floats
    scales: Ints
    codes: Ints

    @property
    def width(self) -> int:
        return len(self.scales)

    @cached_property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def members(self) -> list[Ints]:
        return members_of(self.codes)

    def by_group(self, columns: Floats) -> "scipy.sparse.csr_array":
        """Columns like these, each split into one for every group: shape (rows, k * groups)."""
        rows, width = columns.shape
        places = self.codes[:, None] + self.count * np.arange(width)
        parts = (columns.ravel(), places.ravel(), np.arange(rows + 1) * width)
        return scipy.sparse.csr_array(parts, (rows, width * self.count))

    def part(self, places: tuple[int, ...]) -> "Terms":
        """The columns that have these scales."""
        kept = np.isin(self.scales, places)
        return self if kept.all() else Terms(self.columns[:, kept], self.scales[kept], self.codes)

    def sums(self, vectors: Floats) -> Iterator[Floats]:
        """For each column, its product with each vector within each group: shape (groups, k)."""
        for column in self.columns.T:
            yield self.by_group(column[:, None]).T @ vectors.T

    def times(self, vectors: Floats, scales: Floats) -> Floats:
        """These terms' covariance times a vector, or times each row of a matrix."""
        is_whole = self.count == 1 or not self.width
        columns = self.columns if is_whole else self.by_group(self.columns)
        variances = np.repeat(scales[self.scales] ** 2, self.count)
        return np.asarray(columns @ (vectors @ columns * variances).T).T


def no_terms(rows: int) -> Terms:
    return Terms(np.zeros((rows, 0)), np.zeros(0, dtype=np.intp), np.zeros(rows, dtype=np.intp))


def _leading_factor(matrix: Floats, size: int) -> tuple[Floats, Floats]:
    """For many positive matrices [[A, B], [B', C]], where A has this size: B' A^-1 B, and ln det A.

    C is only there so that one Cholesky factorisation does it all. It is doubled to be safe.
    """
    diagonal = np.einsum("...ii->...i", matrix)
    diagonal[:, size:] = 2 * diagonal[:, size:] + 1
    lower = np.linalg.cholesky(matrix)
    log_det = 2 * np.log(np.einsum("...ii->...i", lower)[:, :size]).sum(axis=1)
    return lower[:, size:, :size] @ lower[:, size:, :size].swapaxes(1, 2), log_det


def _eliminate(gram: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """Integrate out the weights of the leading columns, whose sds are `sds`, for many sets at once.

    Gives the other columns' Gram matrices, and what the log-determinants gain.
    """
    size = sds.shape[1]
    if not size:
        return gram, np.zeros(len(gram))
    units = np.ones(gram.shape[:2])
    units[:, :size] = sds
    scaled = gram * units[:, :, None]
    scaled *= units[:, None, :]
    np.einsum("...ii->...i", scaled)[:, :size] += 1
    explained, log_det = _leading_factor(scaled, size)
    return gram[:, size:, size:] - explained, log_det


class _Study:
    """One study's columns, with a row for each of its settings: its samples', its own, and the
    shared ones."""

    def __init__(self, levels: "Levels", settings: Ints, rows: Ints) -> None:
        sample, study = levels.sample, levels.study
        own = study.columns[rows]
        used = own.any(axis=0)
        codes = np.unique(sample.codes[rows], return_inverse=True)[1]
        self.settings, self._scales = settings, study.scales[used]
        self._samples = Terms(sample.columns[rows], sample.scales, codes)
        self._by_sample = self._samples.by_group(self._samples.columns).T
        parts = (self._samples.columns, own[:, used], levels.shared.columns[rows])
        self.columns = np.hstack(parts)

    def gram(self, weights: Floats, vectors: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """Over the shared columns and the vectors, with this study's terms integrated out."""
        (rows, width), sets = self.columns.shape, len(scales)
        size = width + vectors.shape[1]
        weighted = np.empty((rows, sets, size))
        np.multiply(self.columns[:, None, :], weights.T[:, :, None], out=weighted[:, :, :width])
        weighted[:, :, width:] = (vectors * weights[:, None, :]).transpose(2, 0, 1)
        flat, gram = weighted.reshape(rows, -1), np.empty((sets, size, size))
        gram[:, :width] = (self.columns.T @ flat).reshape(width, sets, size).swapaxes(0, 1)
        gram[:, width:] = vectors @ weighted.swapaxes(0, 1)
        log_det = np.zeros(sets)
        if count := self._samples.width:
            # Gaussian elimination, written out, since LAPACK is slow on so many tiny matrices.
            products = (self._by_sample @ flat).reshape(count, -1, sets, size)
            for j, place in enumerate(self._samples.scales):
                pivot = 1 + scales[:, place] ** 2 * np.maximum(products[j, :, :, j], 0)
                products[j] *= (scales[:, place] / np.sqrt(pivot))[:, :, None]
                for k in range(j + 1, count):
                    products[k] -= products[j, :, :, k, None] * products[j]
                log_det += np.log(pivot).sum(axis=0)
            explained = products.reshape(-1, sets, size)[:, :, count:].swapaxes(0, 1)
            gram = gram[:, count:, count:] - explained.swapaxes(1, 2) @ explained
        gram, gained = _eliminate(gram, scales[:, self._scales])
        return gram, log_det + gained


@dataclass(frozen=True)
class Levels:
    """All columns are the same on the rows of one setting."""

    setting: Terms
    sample: Terms
    study: Terms
    shared: Terms

    def __iter__(self) -> Iterator[Terms]:
        """Innermost first."""
        return iter((self.setting, self.sample, self.study, self.shared))

    @property
    def are_empty(self) -> bool:
        return not any(level.width for level in self)

    @cached_property
    def first_rows(self) -> Ints:
        """One row of each setting."""
        if not self.setting.width:
            return np.arange(len(self.setting.codes))
        return np.unique(self.setting.codes, return_index=True)[1]

    @cached_property
    def sum_by_setting(self) -> "scipy.sparse.csr_array":
        return self.setting.by_group(np.ones((len(self.setting.codes), 1))).T

    @cached_property
    def _studies(self) -> list[_Study]:
        rows = self.first_rows
        return [_Study(self, own, rows[own]) for own in members_of(self.study.codes[rows])]

    @property
    def _is_small(self) -> bool:
        """Whether the settings are hardly more than the columns that they would be reduced to."""
        columns = self.sample.width + self.study.width * self.study.count + self.shared.width
        return len(self.first_rows) <= min(2 * columns, _FEW_SETTINGS)

    @cached_property
    def cost(self) -> int:
        """Roughly how many numbers one set of scales touches."""
        if self.are_empty:
            return 0
        if self._is_small:
            return len(self.first_rows) ** 2 // 2
        return sum(study.columns.size for study in self._studies)

    def gram(self, weights: Floats, vectors: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The Gram matrices of the settings' means, which have these `weights`; and what the
        log-determinants gain from samples outwards."""
        return (self._dense if self._is_small else self._by_study)(weights, vectors, scales)

    def _by_study(self, weights: Floats, vectors: Floats, scales: Floats) -> tuple[Floats, Floats]:
        gram, log_det = np.zeros(1), np.zeros(len(scales))
        for study in self._studies:
            own = study.settings
            more, gained = study.gram(weights[:, own], vectors[:, :, own], scales)
            gram, log_det = gram + more, log_det + gained
        gram, gained = _eliminate(gram, scales[:, self.shared.scales])
        return gram, log_det + gained

    @cached_property
    def _matrices(self) -> tuple[Ints, Floats]:
        """The places of the scales, and the covariance of the settings for a unit of each."""
        rows, found = self.first_rows, dict[int, Floats]()
        for level in (self.sample, self.study, self.shared):
            together = np.equal.outer(level.codes[rows], level.codes[rows])
            for place in set(level.scales.tolist()):
                columns = level.part((place,)).columns[rows]
                found[place] = found.get(place, 0.0) + columns @ columns.T * together
        matrices = np.reshape(list(found.values()), (len(found), len(rows) ** 2))
        return np.array(list(found), dtype=np.intp), matrices

    def _dense(self, weights: Floats, vectors: Floats, scales: Floats) -> tuple[Floats, Floats]:
        (places, matrices), (sets, count, size) = self._matrices, vectors.shape
        whole = np.empty((sets, size + count, size + count))
        whole[:, :size, :size] = (scales[:, places] ** 2 @ matrices).reshape(sets, size, size)
        np.einsum("...ii->...i", whole)[:, :size] += 1 / weights
        whole[:, size:, :size], whole[:, :size, size:] = vectors, vectors.swapaxes(1, 2)
        whole[:, size:, size:] = vectors * weights[:, None, :] @ vectors.swapaxes(1, 2)
        gram, log_det = _leading_factor(whole, size)
        return gram, log_det + np.log(weights).sum(axis=1)
