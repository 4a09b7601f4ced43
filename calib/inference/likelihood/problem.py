"""One fitting problem: the formula bound to its rows, and to earlier rows in summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from calib.inference.likelihood.amplitudes import Amplitude, amplitudes
from calib.inference.likelihood.discrepancy import Axis
from calib.inference.likelihood.effects import Effects, effects_of
from calib.inference.likelihood.grouping import Grouping, grouping_of
from calib.inference.likelihood.input_errors import UncertainInput
from calib.inference.likelihood.noise import SAMPLE, STUDY_BIAS, STUDY_DISCREPANCY, Noise, place_of
from calib.inference.likelihood.space import Space, Unknown
from calib.inference.likelihood.summary import StudySummary, Summary
from calib.measurements.base_fluid.errors import base_errors
from calib.measurements.dataset.groups import Level
from calib.measurements.dataset.rows import Dataset
from calib.models.curve import Curve
from calib.models.declaration import Model
from calib.quantities import Floats, Ints

Result = TypeVar("Result")


@dataclass(frozen=True)
class Setup:
    """Everything that defines a fit. Plain data, so that it can be sent to other processes."""

    model: Model
    data: Dataset
    levels: Sequence[Level]
    unknowns: Sequence[Unknown]
    fixed: Mapping[str, float]
    noise: Noise
    earlier: Summary | None = None
    slope_axes: tuple[Axis, ...] = ()
    is_gls: bool = False

    @property
    def is_least_squares(self) -> bool:
        """Whether rows share errors, and the coefficients are plain least squares all the same."""
        return not (self.is_gls or self.noise.is_ungrouped)

    @property
    def needs_only_least_squares(self) -> bool:
        """With base rows or robust noise, the coefficients also depend on the errors' scales."""
        return self.is_least_squares and not (self.noise.base or self.noise.robust)

    @property
    def group_counts(self) -> dict[int, int]:
        """How many groups there are of each level, by its place among the scales."""
        counts = {place_of(level.name, level.count): level.count for level in self.levels}
        if self.earlier and SAMPLE in counts:
            counts[SAMPLE] += self.earlier.samples
        if self.earlier and STUDY_BIAS in counts:
            labels = (*self.levels[0].labels, *(study.label for study in self.earlier.studies))
            counts[STUDY_BIAS] = len({label.casefold() for label in labels}) + self.earlier.merged
        return counts

    @property
    def earlier_studies(self) -> tuple[StudySummary, ...]:
        return self.earlier.studies if self.earlier else ()

    def resampled(self, rows: Ints, copies: Ints) -> "Setup":
        """The same fit on some rows. Rows with different `copies` numbers share no group."""
        levels = []
        for level in self.levels:
            kept, codes = np.unique(level.codes[rows] + copies * level.count, return_inverse=True)
            labels = [f"{level.labels[i % level.count]} (copy {i // level.count})" for i in kept]
            levels.append(Level(level.name, codes, labels))
        return replace(self, data=self.data.take(rows), levels=levels)

    def curve(self, values: Mapping[str, Any], rows: int) -> Curve:
        free = [unknown.name for unknown in self.unknowns]
        return Curve(self.model, {**values, **self.fixed}, rows, free, self.noise.log)


class Latest(Generic[Result]):
    """Remembers one result, since solvers ask again and again about the point they stand on."""

    def __init__(self) -> None:
        self._kept: dict[bytes, Result] = {}

    def get(self, x: Floats, compute: Callable[[Floats], Result]) -> Result:
        key = x.tobytes()
        if key not in self._kept:
            self._kept = {key: compute(x)}
        return self._kept[key]


class _EarlierCurve:
    """The linearised formula on a summary's rows. Parameters are matched by name."""

    def __init__(self, summary: Summary, free: Sequence[str], fixed: Mapping[str, float]) -> None:
        self._summary, self._jacobian = summary, np.vstack([s.jacobian for s in summary.studies])
        self._places = [list(summary.centre).index(name) for name in free]
        self._values = np.array([fixed.get(name, np.nan) for name in summary.centre])

    def at_each(self, natural: Floats) -> Floats:
        values = np.tile(self._values, (len(natural), 1))
        values[:, self._places] = natural
        return self._summary.coordinates(values) @ self._jacobian.T

    def jacobian(self, natural: Floats, slopes: Floats) -> Floats:
        chain = slopes / np.where(self._summary.log[self._places], natural, 1.0)
        return np.asarray(self._jacobian.T[self._places] * chain[:, None])


class Problem:
    """Arrays over rows hold the nanofluid's `rows`, sorted; the base fluid's, up to `measured`; and
    then the summary's."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.noise, self.space = setup, setup.noise, Space(setup.unknowns)
        # Sorting by response too makes the result independent of the file's row order.
        keys = [setup.data.response, *(level.codes for level in reversed(setup.levels))]
        self.order: Ints = np.lexsort(keys)
        self.data = data = setup.data.take(self.order)
        self.rows = len(data)
        self.curve = setup.curve(data.values, self.rows)
        self.observed: Floats = np.log(data.response) if self.noise.log else data.response
        self.stated_variance: Floats | None = None
        if data.uncertainty is not None:
            spread = data.uncertainty / data.response if self.noise.log else data.uncertainty
            self.stated_variance = np.nan_to_num(spread) ** 2
        inputs = [
            UncertainInput(
                n, setup.model, data, self.noise.log, lambda v: setup.curve(v, len(data))
            )
            for n in data.spreads
        ]
        sampled = any(level.name == "sample" for level in setup.levels)
        self.sample_inputs = [one for one in inputs if sampled and one.of_the_sample]
        self.row_inputs = [one for one in inputs if one not in self.sample_inputs]
        self.base = base_errors(
            setup.model, data.materials, data.values, data.referred(setup.model)
        )
        self.measured = self.rows + len(self.base.ratios)
        of_base = np.log(self.base.ratios) if self.noise.log else self.base.ratios - 1
        self.observed = np.r_[self.observed, of_base]
        self._earlier: _EarlierCurve | None = None
        if earlier := setup.earlier:
            self._earlier = _EarlierCurve(earlier, self.space.names, setup.fixed)
            self.observed = np.concatenate([self.observed, *(s.residual for s in earlier.studies)])
        self.size = len(self.observed)
        self.total_rows = self.measured + (earlier.rows if earlier else 0)
        self._last_trace: Latest[tuple[Floats, list[Any]]] = Latest()
        self._last_jacobian: Latest[Floats] = Latest()

    @cached_property
    def grouping(self) -> Grouping:
        levels = [replace(level, codes=level.codes[self.order]) for level in self.setup.levels]
        touched = self._base_columns != 0
        return grouping_of(self.data, levels, self.noise, self.base, touched, self.setup.earlier)

    @cached_property
    def effects(self) -> Effects:
        setup = self.setup
        return effects_of(
            setup.model, self.data, self.grouping, self.noise, setup.slope_axes, setup.earlier
        )

    @cached_property
    def rows_by_study(self) -> Ints:
        """The nanofluid's rows, with those that a summary stands for."""
        grouping = self.grouping
        counts = np.bincount(grouping.studies[: self.rows], minlength=len(grouping.labels))
        for home, study in zip(grouping.homes, self.setup.earlier_studies, strict=True):
            counts[home] += study.count
        return counts

    @cached_property
    def study_sizes(self) -> Floats:
        """Where studies count equally, the size of each row's study over the mean size."""
        levels = self.setup.levels
        if not (self.setup.is_least_squares and levels and levels[0].name == "study"):
            return np.ones(self.size)
        return np.asarray(self.rows_by_study[self.grouping.studies] / self.rows_by_study.mean())

    @cached_property
    def replicates(self) -> Floats:
        """Replicates count as one row against a prior. By default all rows have the mean number,
        so that they count equally among themselves."""
        counts = self.grouping.replicates
        if not self.setup.is_least_squares:
            return counts
        return np.full(self.size, 1 / np.mean(1 / counts[: self.rows]))

    @cached_property
    def variance_factors(self) -> Floats:
        """One over each row's weight in plain least squares, before what it states itself."""
        return self.replicates * self.study_sizes

    @property
    def independent_units(self) -> int:
        """The samples, or the user's own groups; without groups, the rows."""
        return max(self.setup.group_counts.values(), default=self.total_rows)

    @cached_property
    def amplitudes(self) -> list[Amplitude]:
        return amplitudes(self.setup.model.expression, self.space.names)

    @property
    def has_uncertain_inputs(self) -> bool:
        return bool(self.row_inputs or self.sample_inputs)

    @property
    def studies_differ_by_factors(self) -> bool:
        """The likelihood then holds only near its peak; see sampling/linearised.py."""
        return STUDY_DISCREPANCY in self.noise.names and self.setup.model.is_ratio

    def in_file_order(self, by_row: Floats) -> Floats:
        return by_row[np.argsort(self.order)]

    @cached_property
    def _base_columns(self) -> Floats:
        columns = [self.base.columns]
        for study in self.setup.earlier_studies:
            columns.append(np.zeros((len(study.residual), columns[0].shape[1])))
            columns[-1][:, study.base_places] = study.base
        return np.vstack(columns)

    def _on_noise_scale(self, relative: Floats, x: Floats) -> Floats:
        """From columns that move the nanofluid's rows by a share of their value."""
        if self.noise.log:
            return relative
        sizes = np.r_[self.predicted(x)[: self.rows], np.ones(self.size - self.rows)]
        return np.asarray(relative * sizes[:, None])

    def base_columns(self, x: Floats) -> Floats:
        """How a unit of each base-fluid weight moves every row, on the noise's scale."""
        return self._on_noise_scale(self._base_columns, x)

    def instrument_column(self, x: Floats) -> Floats:
        """How one standard uncertainty of the instrument moves every row. It cancels in a ratio,
        unless the reading was divided by another laboratory's base fluid."""
        stays = np.ones(self.rows, dtype=bool)
        if self.setup.model.is_ratio:
            is_own = self.base.columns[: self.rows, self.base.fitted].any(axis=1)
            stays = self.data.referred(self.setup.model) & ~is_own
        earlier = (study.instrument for study in self.setup.earlier_studies)
        of_base = np.zeros(self.measured - self.rows)
        column = np.concatenate([self.noise.accuracy * stays, of_base, *earlier])
        return self._on_noise_scale(column[:, None], x)[:, 0]

    def _with_other_rows(self, own: Floats, earlier: Callable[[_EarlierCurve], Floats]) -> Floats:
        """The formula has no say in the base fluid's rows."""
        if self.size == self.rows:
            return own
        of_base = np.zeros((len(own), self.measured - self.rows))
        return np.hstack([own, of_base, *([earlier(self._earlier)] if self._earlier else [])])

    def _trace(self, x: Floats) -> tuple[Floats, list[Any]]:
        natural = self.space.natural(x)
        curve, trace = self.curve.trace(natural)
        return self._with_other_rows(curve[None], lambda e: e.at_each(natural[None]))[0], trace

    def _jacobian(self, x: Floats) -> Floats:
        trace = self._last_trace.get(x, self._trace)[1]
        slopes = np.where(self.space.log, trace[: len(x)], self.space.scale)
        jacobian = self.curve.jacobian(trace, slopes)
        return self._with_other_rows(jacobian, lambda e: e.jacobian(self.space.natural(x), slopes))

    def predicted(self, x: Floats) -> Floats:
        return self._last_trace.get(x, self._trace)[0]

    def linearised(self, x: Floats) -> tuple[Floats, Floats]:
        """The curve, and its Jacobian by coordinate with shape (free, rows)."""
        return self.predicted(x), self._last_jacobian.get(x, self._jacobian)

    def at_each(self, natural: Floats) -> Floats:
        """Shape (sets, rows), for parameters of shape (sets, free)."""
        return self._with_other_rows(self.curve.at_each(natural), lambda e: e.at_each(natural))

    def input_variance(self, natural: Floats, curves: Floats) -> Floats:
        """What the errors of each row's own inputs add to its variance, for sets of parameters."""
        total = np.zeros(curves.shape)
        for one in self.row_inputs:
            total[:, : self.rows] += one.moves(natural, curves[:, : self.rows]) ** 2
        return total

    def known_variance(self, x: Floats) -> Floats:
        """What each row states, and what the errors of its own inputs add at `x`."""
        variance = np.zeros(self.size)
        variance[self.rows : self.measured] = self.base.stated**2
        if self.stated_variance is not None:
            variance[: self.rows] = self.stated_variance
        if self.data.uncertainty is not None and not self.noise.has_scatter:
            # A base row that states nothing is as good as the nanofluid's.
            usual = np.median(self.data.uncertainty / self.data.response)
            variance[self.rows + np.flatnonzero(self.base.stated == 0)] = usual**2
        if (earlier := self.setup.earlier) and not earlier.scatter:
            variance[self.measured :] = np.concatenate(
                [study.variance for study in earlier.studies]
            )
        if self.row_inputs:
            natural = self.space.natural(x)[None]
            variance += self.input_variance(natural, self.predicted(x)[None])[0]
        return variance
