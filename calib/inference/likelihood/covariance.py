"""The covariance of the rows' errors: each row's own variance, and the levels that rows share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.inference.likelihood.levels import Levels
from calib.inference.likelihood.noise import REPLICATES, SCATTER
from calib.progress import pulse
from calib.quantities import Floats

_NUMBERS_AT_ONCE = 50_000
_FEWEST_SETS = 16
_MOST_NUMBERS = 4_000_000


@dataclass(frozen=True)
class Covariance:
    """A row's own variance is `stated`, plus `multiplier` times the square of the scatter or of
    its `cap`, whichever is less.

    `omitted_rows` counts rows that a summary stands for beyond those that it holds. Their residuals
    are zero, but they are degrees of freedom of the scatter.
    """

    stated: Floats
    multiplier: Floats
    cap: Floats
    levels: Levels
    omitted_rows: float = 0.0

    @cached_property
    def _by_row(self) -> Floats:
        """With a single column if every row is alike, which saves most of the work."""
        parts = np.array([self.stated, self.multiplier, self.cap])
        return parts[:, :1] if (parts == parts[:, :1]).all() else parts

    def _variances(self, scales: Floats) -> Floats:
        stated, multiplier, cap = self._by_row
        return np.asarray(stated + multiplier * np.minimum(scales[..., [SCATTER]], cap) ** 2)

    def row_variance(self, scales: Floats) -> Floats:
        """For one set of scales, or many."""
        return np.broadcast_to(self._variances(scales), (*scales.shape[:-1], len(self.stated)))

    def times(self, vectors: Floats, scales: Floats) -> Floats:
        """The covariance times each of the vectors, which have the shape (k, rows)."""
        own = vectors * self.row_variance(scales)
        return sum((level.times(vectors, scales) for level in self.levels if level.width), own)

    def diagonal(self, scales: Floats) -> Floats:
        """Each row's whole variance."""
        own = self.row_variance(scales)
        return sum((level.columns**2 @ scales[level.scales] ** 2 for level in self.levels), own)

    @property
    def cost(self) -> int:
        """Roughly how many numbers one set of scales touches."""
        return len(self.stated) + self.levels.cost

    def _gram(self, scales: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        variance, rows, levels = self._variances(scales), len(self.stated), self.levels
        log_det = rows * np.log(variance).mean(axis=1)
        if self.omitted_rows:
            log_det += 2 * self.omitted_rows * np.log(scales[:, SCATTER])
        if levels.are_empty:
            return vectors / variance[:, None, :] @ vectors.swapaxes(1, 2), log_det

        weights, within = np.broadcast_to(1 / variance, (len(scales), rows)), np.zeros(1)
        if levels.setting.width:  # From here on, each setting is one row: the mean of its readings.
            totals = (levels.sum_by_setting @ weights.T).T
            weighted = (vectors * weights[:, None, :]).reshape(-1, rows)
            sums = (levels.sum_by_setting @ weighted.T).T.reshape(len(scales), -1, totals.shape[1])
            means = sums / totals[:, None, :]
            gaps = vectors - means[:, :, levels.setting.codes]
            within = gaps * weights[:, None, :] @ gaps.swapaxes(1, 2)
            sds = scales[:, [REPLICATES]] * levels.setting.columns[levels.first_rows, 0]
            log_det += np.log1p(sds**2 * totals).sum(axis=1)
            weights, vectors = 1 / (1 / totals + sds**2), means
        gram, gained = levels.gram(weights, vectors, scales)
        return gram + within, log_det + gained

    def _gram_or_nan(self, scales: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """Rounding can defeat a factorisation at absurd scales. The other sets keep theirs."""
        pulse()
        try:
            return self._gram(scales, vectors)
        except np.linalg.LinAlgError:
            if len(scales) > 1:
                return self._in_batches(scales, vectors, len(scales) // 2)
            return np.full((1, vectors.shape[1], vectors.shape[1]), np.nan), np.full(1, np.nan)

    def _in_batches(self, scales: Floats, vectors: Floats, step: int) -> tuple[Floats, Floats]:
        vectors = np.broadcast_to(vectors, (len(scales), *vectors.shape[-2:]))
        batches = (slice(start, start + step) for start in range(0, len(scales), step))
        grams, log_dets = zip(
            *(self._gram_or_nan(scales[some], vectors[some]) for some in batches), strict=True
        )
        return np.concatenate(grams), np.concatenate(log_dets)

    def gram(self, scales: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """X V^-1 X' and ln det V, for each of many sets of scales.

        The vectors X have the shape (k, rows), or (sets, k, rows) if each set has its own.
        """
        numbers = self.cost + vectors.shape[-2] * len(self.stated)
        # Small arrays stay in the cache, but each call has its own cost.
        step = max(_NUMBERS_AT_ONCE // numbers, min(_MOST_NUMBERS // numbers, _FEWEST_SETS), 1)
        return self._in_batches(scales, vectors, step)
