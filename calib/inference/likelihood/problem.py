"""One fitting problem, and the one likelihood behind least squares, MCMC and prediction.

On the noise's scale a row is the curve, plus its loading times its groups' effects, plus
scatter. Loadings come from the best-fitting curve and are then held still: letting them move
with the coefficients lets the variance pull on the mean, which predicts new studies worse.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from calib.inference.likelihood.effects import Nesting, Split
from calib.inference.likelihood.noise import ROBUST_DEGREES_OF_FREEDOM, Noise, Pattern
from calib.inference.likelihood.space import Space, Unknown
from calib.measurements.dataset import Dataset
from calib.measurements.groups import Level
from calib.models.curve import Curve, blocks
from calib.models.declaration import Model
from calib.quantities import Floats, Ints

_ROBUST_PASSES = 3
_USUAL = Pattern()

Result = TypeVar("Result")


@dataclass(frozen=True)
class Evidence:
    """Earlier rows in summary: they add |matrix (x - centre) - offset|^2 to chi-squared."""

    matrix: Floats
    centre: Floats
    offset: Floats

    def residuals(self, x: Floats) -> Floats:
        return np.asarray((x - self.centre) @ self.matrix.T - self.offset)


@dataclass(frozen=True)
class Setup:
    """Everything that defines a fit. Plain data, so that it can be sent to other processes."""

    model: Model
    data: Dataset
    levels: Sequence[Level]
    unknowns: Sequence[Unknown]
    fixed: Mapping[str, float]
    noise: Noise
    evidence: Evidence | None = None
    pattern: Pattern | None = None  # None lets the rows choose.

    def on_rows(self, rows: Ints, copies: Ints | None = None) -> "Setup":
        """The same fit on some rows. Rows with different `copies` numbers share no group."""
        levels = []
        for level in self.levels:
            codes = level.codes[rows] + (0 if copies is None else copies * level.count)
            kept, codes = np.unique(codes, return_inverse=True)
            levels.append(Level(level.name, codes, [level.labels[i % level.count] for i in kept]))
        return replace(self, data=self.data.take(rows), levels=levels)

    def curve(self, values: Mapping[str, Any], rows: int) -> Curve:
        free = [unknown.name for unknown in self.unknowns]
        return Curve(self.model, {**values, **self.fixed}, rows, free, self.noise.log)


@dataclass(frozen=True)
class Weighting:
    """The noise as least squares sees it at one moment."""

    log_scales: Floats
    loading: Floats
    trust: Floats | None = None  # Student-t weights, near 1 for an ordinary row.
    anchored: bool = False  # Whether the loadings come from the measurements instead of the curve.
    pattern: Pattern = _USUAL


class Latest(Generic[Result]):
    """Remembers one result, since solvers ask again and again about the point they stand on."""

    def __init__(self) -> None:
        self._kept: dict[bytes, Result] = {}

    def get(self, x: Floats, compute: Callable[[Floats], Result]) -> Result:
        key = x.tobytes()
        if key not in self._kept:
            self._kept = {key: compute(x)}
        return self._kept[key]


class Problem:
    def __init__(self, setup: Setup) -> None:
        self.setup, self.noise, self.space = setup, setup.noise, Space(setup.unknowns)
        # Sorting by response too makes the result independent of the file's row order.
        keys = [setup.data.response, *(level.codes for level in reversed(setup.levels))]
        self.order: Ints = np.lexsort(keys)
        self.data = data = setup.data.take(self.order)
        self.rows = len(data)
        self.codes = [level.codes[self.order] for level in setup.levels]
        self.nesting = Nesting(self.codes, self.rows)
        self.curve = setup.curve(data.values, self.rows)
        self.observed: Floats = np.log(data.response) if self.noise.log else data.response
        self._last_trace: Latest[tuple[Floats, list[Any]]] = Latest()
        self._last_jacobian: Latest[Floats] = Latest()
        self.stated_variance: Floats | None = None
        if data.uncertainty is not None:
            spread = data.uncertainty / data.response if self.noise.log else data.uncertainty
            self.stated_variance = np.nan_to_num(spread) ** 2

    def _trace(self, x: Floats) -> tuple[Floats, list[Any]]:
        return self.curve.trace(self.space.natural(x))

    def predicted(self, x: Floats) -> Floats:
        return self._last_trace.get(x, self._trace)[0]

    def linearised(self, x: Floats) -> tuple[Floats, Floats]:
        """The curve, and its Jacobian by coordinate with shape (free, rows)."""
        curve, trace = self._last_trace.get(x, self._trace)
        slopes = np.where(self.space.log, trace[: len(x)], self.space.scale)
        return curve, self._last_jacobian.get(x, lambda _: self.curve.jacobian(trace, slopes))

    def loading_at(self, curve: Floats, pattern: Pattern) -> Floats:
        return pattern.loading(curve, self.noise.log, self.setup.model.is_ratio)

    def anchored(self, weighting: Weighting) -> Weighting:
        """With loadings from each innermost group's mean measurement. Such effects are not
        proportional to the curve, so bands get a floor and do not shrink with it."""
        starts, sizes = self.nesting.starts[0], self.nesting.sizes[0]
        means = np.repeat(np.add.reduceat(self.observed, starts) / sizes, sizes)
        loading = self.loading_at(means, _USUAL)
        floor = Pattern(least=float(np.sqrt(np.mean(loading**2))))
        return replace(weighting, loading=loading, anchored=True, pattern=floor)

    def precision(self, scales: Floats) -> tuple[Any, Any]:
        """Row precisions as a product, in which the second factor does not vary by row."""
        scatter = scales[:, :1, None] ** 2 if self.noise.has_scatter else None
        if self.stated_variance is None:
            assert scatter is not None
            return 1.0, 1 / scatter
        if scatter is None:
            return 1 / self.stated_variance, np.ones((len(scales), 1, 1))
        return 1 / (self.stated_variance + scatter), 1.0

    def split(self, vectors: Floats, scales: Floats, loading: Floats, trust: Any = None) -> Split:
        """Independent parts of `vectors`, with the log-determinant of the rows' covariance."""
        weight, factor = self.precision(scales)
        if trust is not None:
            weight = weight * trust
        sds = scales[:, self.noise.has_scatter :]
        split = self.nesting.split(vectors, weight, factor, loading, sds)
        by_row = np.log(weight).sum(axis=-1).ravel() if np.ndim(weight) else 0.0
        split.log_determinant = split.log_determinant - by_row - self.rows * np.log(factor).ravel()
        return split

    def whiten(self, vectors: Floats, weighting: Weighting) -> Floats:
        """Vectors of shape (k, rows), transformed so that their noise is standard normal."""
        scales = self.noise.all_scales(weighting.log_scales[None])
        split = self.split(vectors[None], scales, weighting.loading, weighting.trust)
        return np.asarray(split.whitened()[0])

    def squared_errors(self, residuals: Floats, scales: Floats, loading: Floats, trust: Any) -> Any:
        """Each row's expected squared distance from its group's own curve, in units of scatter."""
        weight, factor = self.precision(scales)
        if not self.codes:
            return residuals**2 * weight * factor
        split = self.split(residuals, scales, loading, trust)
        effects = self.nesting.estimates(split, scales[:, self.noise.has_scatter :])[-1]
        mean, variance = (np.repeat(part, self.nesting.sizes[0], axis=-1) for part in effects)
        return ((residuals - loading * mean) ** 2 + loading**2 * variance) * weight * factor

    def trust(self, residuals: Floats, scales: Floats, loading: Floats, trust: Any) -> Floats:
        errors = self.squared_errors(residuals, scales, loading, trust)
        return np.asarray((ROBUST_DEGREES_OF_FREEDOM + 1) / (ROBUST_DEGREES_OF_FREEDOM + errors))

    def log_likelihood(self, x: Floats, log_scales: Floats, weighting: Weighting) -> Floats:
        """For sets of coordinates and noise scales, one to a row; up to a constant.

        Student-t scatter is a normal whose precision is maximised over. Without groups that is
        exact; with groups it is the variational bound, after a fixed number of passes.
        """
        natural, scales = self.space.natural(x), self.noise.all_scales(log_scales)
        total = np.empty(len(x))
        for block in blocks(len(x), self.rows):
            residuals = (self.observed - self.curve.at_each(natural[block]))[:, None, :]
            trust: Any = weighting.trust
            for _ in range(0 if trust is None else _ROBUST_PASSES if self.codes else 1):
                trust = self.trust(residuals, scales[block], weighting.loading, trust)
            split = self.split(residuals, scales[block], weighting.loading, trust)
            total[block] = -0.5 * (split.gram().ravel() + split.log_determinant)
            if trust is not None:
                total[block] += ROBUST_DEGREES_OF_FREEDOM / 2 * (np.log(trust) - trust).sum((1, 2))
        if self.setup.evidence:
            total -= 0.5 * (self.setup.evidence.residuals(x) ** 2).sum(axis=1)
        return total
