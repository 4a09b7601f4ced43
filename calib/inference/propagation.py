"""How a fit's uncertainty reaches new conditions. Bands, random measurements, figures of merit and
suggestions all come from here.

A prediction is the formula plus sums of normal weights. The formula's part follows the posterior
draws, where there are any, and is otherwise linearised. Each part has a 95 % half-width on either
side, and parts add in quadrature: exactly so for normal ones, and slightly wide for heavy tails.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.inference.likelihood.confidence import NORMAL_FACTOR, TAIL
from calib.inference.likelihood.discrepancy import Points, left_out
from calib.inference.likelihood.noise import (
    DISCREPANCY,
    SAMPLE,
    SAMPLE_TERMS,
    SLOPE,
    STUDY_BIAS,
    STUDY_DISCREPANCY,
)
from calib.inference.likelihood.sample_slopes import slope_columns
from calib.inference.predictor import Predictor, Weights
from calib.progress import pulse
from calib.quantities import Floats, Ints, Values

_ROWS_AT_ONCE = 10_000
_ROWS_AT_ONCE_WITH_DRAWS = 128


@dataclass(frozen=True)
class Line:
    """A curve, and the distances from `centre` to its limits: infinite where the band is open."""

    value: Floats
    centre: Floats
    below: Floats
    above: Floats

    def widened(self, further: Floats | float) -> "Line":
        """`further` half-widths are one for each row, or one for each side and row."""
        below, above = np.hypot([self.below, self.above], further)
        return Line(self.value, self.centre, below, above)

    def limits(self) -> tuple[Floats, Floats]:
        """The best fit can lie at the edge of a lopsided posterior; the bands always include it."""
        low, high = self.centre - self.below, self.centre + self.above
        return np.minimum(low, self.value), np.maximum(high, self.value)


@dataclass(frozen=True)
class Band:
    """`best` adds what the formula misses. `groups` is the half-width of a new batch about that,
    and `scatter` of its reading. `instrument` is the accuracy's part in that of `best`, and
    `shortfall` the part of `groups` that keeps a new measurement from being surer than the formula.
    """

    formula: Line
    best: Line
    groups: Floats
    scatter: Floats
    instrument: Floats
    shortfall: Floats

    @property
    def batch(self) -> Line:
        return self.best.widened(self.groups)

    @property
    def new(self) -> Line:
        return self.batch.widened(self.scatter)


def combined(lines: Sequence[Line], powers: Sequence[float]) -> Line:
    """Of a sum of independent lines, each times its power."""
    value = centre = below = above = np.zeros(1)
    for line, power in zip(lines, powers, strict=True):
        down, up = (line.below, line.above) if power > 0 else (line.above, line.below)
        value, centre = value + power * line.value, centre + power * line.centre
        below, above = np.hypot(below, power * down), np.hypot(above, power * up)
    return Line(value, centre, below, above)


def spread_of_draws(curves: Floats) -> Floats:
    """Median, and the distances to the 95 % limits, along the last axis. NaN is past a pole."""
    ordered = np.sort(curves, axis=-1)
    low, middle, high = (
        ordered[..., round(q * curves.shape[-1] - 0.5)] for q in (TAIL, 0.5, 1 - TAIL)
    )
    with np.errstate(invalid="ignore"):
        return np.array(
            [middle, *np.nan_to_num([middle - low, high - middle], nan=np.inf, posinf=np.inf)]
        )


def _sum(first: Weights, second: Weights) -> Weights:
    return Weights(
        first.mean + second.mean,
        first.gradient + second.gradient,
        first.common + second.common,
        np.hstack([first.own, second.own]),
    )


def sum_of_weights(
    predictor: Predictor, shared: Floats, own: dict[int, Floats], base: Floats
) -> Weights:
    """With these columns for the `shared` weights, for some studies' `own`, and for the `base`
    fluid's. The last add nothing to the mean, since the fitted base fluid has moved already."""
    total = predictor.shared.through(np.hstack([shared, base]))
    for number, study in enumerate(predictor.studies):
        of_base = base[:, study.base_places]
        if number in own or of_base.any():
            columns = own.get(number, np.zeros((len(base), 1 + len(study.basis or ()))))
            total = _sum(total, study.weights.through(np.hstack([columns, of_base])))
    return replace(total, mean=total.mean - base @ predictor.base_weights)


def base_half_widths(predictor: Predictor, base: Floats) -> Floats:
    """Of the logarithm of the base fluid alone, where it has these columns."""
    nothing = np.zeros((len(base), len(predictor.shared.mean) - predictor.base_count))
    total = sum_of_weights(predictor, nothing, {}, base)
    moves = np.hstack([total.gradient @ predictor.root, total.common, total.own])
    return np.asarray(np.linalg.norm(moves, axis=1))


class Propagation:
    """A fit at some rows.

    `values` holds the model's inputs and the other conditions that are known. `studies` gives each
    row's place among the predictor's labels, or -1 for a new study. With the columns of the `base`
    fluid at these rows, all is of the ratio times the base fluid.
    """

    def __init__(self, predictor: Predictor, values: Values, studies: Ints, base: Floats) -> None:
        self.predictor, self.values, self.studies = predictor, values, studies
        self.rows = len(studies)
        self.curve = predictor.curve(values, self.rows)
        self.value, self.jacobian = predictor.linearised(self.curve, predictor.reported)
        self.loadings = predictor.loading(values, self.value)
        self._base = base if predictor.log else base * self.value[:, None]

    @cached_property
    def points(self) -> Points:
        assert self.predictor.kernel is not None
        return self.predictor.kernel.points(self.values, self.rows)

    @cached_property
    def _features(self) -> tuple[Floats, dict[int, Floats], dict[int, Floats]]:
        """The shared columns, and the known studies'; and for each discrepancy, the half-width of
        the part that its knots leave out."""
        predictor, size, widths = (
            self.predictor,
            self.loadings[DISCREPANCY],
            self.predictor.half_widths,
        )
        shared, own = np.zeros((self.rows, len(predictor.free))), {}
        beyond = {place: np.zeros(self.rows) for place in (DISCREPANCY, STUDY_DISCREPANCY)}
        if predictor.basis is not None:
            features = predictor.basis(self.points)
            plain_jacobian = predictor.linearised(self.curve, predictor.plain)[1]
            shared = np.hstack([plain_jacobian, features * size[:, None]])
            beyond[DISCREPANCY] = widths[DISCREPANCY] * size * left_out(features) ** 0.5
        for number in np.unique(self.studies[self.studies >= 0]).tolist():
            basis, rows = predictor.studies[number].basis, self.studies == number
            own[number] = np.zeros((self.rows, 1 + len(basis or ())))
            own[number][rows, 0] = self.loadings[STUDY_BIAS][rows]
            if basis is not None:
                features = basis(self.points.take(rows))
                own[number][rows, 1:] = features * size[rows, None]
                beyond[STUDY_DISCREPANCY][rows] = (
                    widths[STUDY_DISCREPANCY] * size[rows] * left_out(features) ** 0.5
                )
        return shared, own, beyond

    @property
    def beyond_knots(self) -> dict[int, Floats]:
        return self._features[2]

    @cached_property
    def learnt(self) -> Weights:
        """What the discrepancy, a known study and the base fluid add to the formula."""
        shared, own, _ = self._features
        total = sum_of_weights(self.predictor, shared, own, self._base)
        if own and (shift := self.predictor.study_shift):
            total = _sum(total, shift.through(self.jacobian * (self.studies >= 0)[:, None]))
        return total

    @cached_property
    def correction(self) -> Weights:
        """All that `best` adds to the formula."""
        predictor, kernel, total = self.predictor, self.predictor.kernel, self.learnt
        if kernel is None:
            return total
        further = [np.zeros(self.rows)]
        if predictor.model.is_ratio:
            crowding = kernel.crowding(self.values, self.rows)
            further[0] = NORMAL_FACTOR * self.loadings[DISCREPANCY] * crowding
        if kernel.lacking(self.values, self.rows):
            # A condition that is not given may lie anywhere in its fitted range.
            filled = (kernel.filled(self.values, self.rows, place) for place in range(3))
            each = (Propagation(predictor, one, self.studies, 0 * self._base) for one in filled)
            means = np.array([at.learnt.mean for at in each])
            total = replace(total, mean=means.mean(axis=0))
            further.append(np.abs(means - means.mean(axis=0)).max(axis=0))
        return replace(total, own=np.column_stack([total.own, *further]))

    def _slopes(self, added: Weights) -> Floats:
        """Of the formula plus these weights, by the leading unknowns."""
        slopes = added.gradient.copy()
        slopes[:, : self.jacobian.shape[1]] += self.jacobian
        return slopes

    def linear_moves(self, added: Weights) -> Floats:
        """How the leading unknowns move the linearised formula plus these weights."""
        return np.asarray(self._slopes(added) @ self.predictor.root)

    def centre(self, added: Weights) -> Floats:
        """The linearised formula plus these weights, with no parameter held."""
        shift = self._slopes(added)[:, : len(self.predictor.free)] @ self.predictor.to_peak
        return np.asarray(self.value + added.mean + shift)

    def drawn(self, added: Weights, picks: Ints | slice = slice(None)) -> Floats:
        """The formula plus the mean of these weights in posterior draws: shape (draws, rows)."""
        draws, steps = self.predictor.draws, self.predictor.steps
        assert draws is not None and steps is not None
        curves = self.curve.at_each(draws[picks]) + steps[picks] @ added.gradient.T
        if added is self.correction and (is_known := self.studies >= 0).any():
            # A known study's own rows tie its curve down, whichever way the formula bends.
            linear = self.value + steps[picks] @ self._slopes(added).T
            curves = np.where(is_known, linear, curves)
        return np.asarray(curves + added.mean)

    def _line(self, added: Weights) -> Line:
        value, null = self.value + added.mean, self.predictor.null
        if self.predictor.draws is None:
            width = np.linalg.norm(self.linear_moves(added), axis=1)
            # The band is open where the curve moves along a direction that nothing constrains.
            is_free = np.abs(self.jacobian @ null) > 1e-6 * (np.abs(self.jacobian) @ np.abs(null))
            width[is_free.any(axis=1)] = np.inf
            centre, below, above = self.centre(added), width, width
        else:
            centre, below, above = spread_of_draws(np.ascontiguousarray(self.drawn(added).T))
        is_lost = ~np.isfinite(centre)
        sides = (np.where(is_lost, np.inf, side) for side in (below, above))
        line = Line(value, np.where(is_lost, value, centre), *sides)
        return line.widened(np.linalg.norm(np.hstack([added.common, added.own]), axis=1))

    def new_sample(self) -> Floats:
        """The half-widths of a new sample's errors, with shape (rows, terms)."""
        widths, axes = self.predictor.half_widths, self.predictor.slope_axes
        slopes = self.loadings[SAMPLE][:, None] * slope_columns(axes, self.values, self.rows)
        loadings = {**self.loadings, SLOPE: slopes}
        found = [widths[place] * loadings[place] for place in SAMPLE_TERMS if widths[place]]
        return np.column_stack([np.zeros((self.rows, 0)), *found])

    def new_study(self) -> dict[int, Floats]:
        """The half-widths of a new study's errors, on the rows that name none."""
        widths, is_new = self.predictor.half_widths, self.studies < 0
        return {
            STUDY_BIAS: widths[STUDY_BIAS] * self.loadings[STUDY_BIAS] * is_new,
            STUDY_DISCREPANCY: widths[STUDY_DISCREPANCY] * self.loadings[DISCREPANCY] * is_new,
        }

    def band(self) -> Band:
        predictor = self.predictor
        # Without a discrepancy there is one curve only, and it is what naming a study moves.
        formula = best = self._line(self.correction)
        if predictor.kernel is not None:
            nothing = np.zeros(self._features[0].shape)
            formula = self._line(sum_of_weights(predictor, nothing, {}, self._base))
            best = best.widened(np.hypot(*self.beyond_knots.values()))
        of_errors = self.linear_moves(self.correction)
        instrument = of_errors[:, of_errors.shape[1] - predictor.instruments :]
        groups = np.linalg.norm([*self.new_sample().T, *self.new_study().values()], axis=0)
        scatter = np.full(self.rows, predictor.reading_half_width)
        new = best.widened(np.hypot(groups, scatter))
        # The discrepancy can make up for coefficients that are unsure, but it is not trusted to.
        lacking = np.fmax(formula.below**2 - new.below**2, formula.above**2 - new.above**2)
        shortfall = np.sqrt(np.fmax(lacking, 0))
        shortfall[self.studies >= 0] = 0.0
        return Band(
            formula,
            best,
            np.hypot(groups, shortfall),
            scatter,
            np.linalg.norm(instrument, axis=1),
            shortfall,
        )


def _joined(bands: Sequence[Band]) -> Band:
    def line(lines: list[Line]) -> Line:
        return Line(*np.hstack([[one.value, one.centre, one.below, one.above] for one in lines]))

    widths = np.hstack([[one.groups, one.scatter, one.instrument, one.shortfall] for one in bands])
    return Band(line([one.formula for one in bands]), line([one.best for one in bands]), *widths)


def band(
    predictor: Predictor,
    values: Values,
    rows: int,
    studies: Ints | None = None,
    base: Floats | None = None,
) -> Band:
    """The arguments are as for `Propagation`, which gets a few rows at a time."""
    base = np.zeros((rows, predictor.base_count)) if base is None else base
    studies = np.full(rows, -1) if studies is None else studies
    step = (
        _ROWS_AT_ONCE
        if predictor.draws is None and not predictor.released
        else _ROWS_AT_ONCE_WITH_DRAWS
    )
    bands = []
    with np.errstate(all="ignore"):
        for part in (slice(start, start + step) for start in range(0, rows, step)):
            pulse()
            some = {name: array[part] for name, array in values.items()}, studies[part], base[part]
            if predictor.released:
                bands.append(predictor.released.band(*some))
            else:
                bands.append(Propagation(predictor, *some).band())
    return _joined(bands)
