"""How further measurements would shrink a fit's uncertainty.

Everything unknown in the linearised likelihood is one vector of standard normal variables: the
coefficients, the discrepancies, the laboratory's level, and each sample's errors. A measurement
updates their covariance as a Kalman filter would. A second reading of a sample therefore shares
that sample's errors, and a new sample brings its own.
"""

from dataclasses import dataclass

import numpy as np

from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.discrepancy import Basis, basis_for
from calib.inference.likelihood.noise import DISCREPANCY, STUDY_BIAS, STUDY_DISCREPANCY
from calib.inference.predictor import Predictor
from calib.inference.propagation import Propagation
from calib.quantities import Floats, Ints, Mask, Values

_FURTHER_KNOTS = 40
_UNBOUNDED = 1e3  # In sds of the best-known direction, for one that nothing constrains.


@dataclass(frozen=True)
class Readings:
    """How each of some readings depends on the unknowns: through the `curve` that all share, the
    measuring `laboratory` as well, and the errors of its `sample`."""

    curve: Floats
    laboratory: Floats
    sample: Floats

    def take(self, rows: Mask | Ints | slice) -> "Readings":
        return Readings(self.curve[rows], self.laboratory[rows], self.sample[rows])


def _beyond(at: Propagation, basis: Basis | None, place: int) -> Floats:
    """Columns, in half-widths, for what a discrepancy's `basis` leaves out at these points."""
    sizes, half_width = at.loadings[DISCREPANCY], at.predictor.half_widths[place]
    if at.predictor.kernel is None or not half_width:
        return np.zeros((at.rows, 0))
    features = basis_for(at.points, sizes, _FURTHER_KNOTS, basis)(at.points)
    return np.asarray(half_width * sizes[:, None] * features[:, len(basis or ()) :])


def readings_at(
    predictor: Predictor, values: Values, rows: int, study: int
) -> tuple[Readings, Floats]:
    """Also the coefficients, in terms of the same unknowns. `study` is -1 for a new one."""
    free, no_base = len(predictor.free), np.zeros((rows, predictor.base_count))
    anywhere, there = (
        Propagation(predictor, values, np.full(rows, n), no_base) for n in (-1, study)
    )
    # No further reading shrinks an error that all of them have in common.
    learnable = slice(predictor.root.shape[1] - (len(predictor.root) - free))
    null = _UNBOUNDED * NORMAL_FACTOR * predictor.null
    beyond = _beyond(anywhere, predictor.basis, DISCREPANCY)

    def shared(at: Propagation) -> Floats:
        slopes = at.jacobian + at.learnt.gradient[:, :free]
        leading = at.linear_moves(at.learnt)[:, learnable]
        return np.hstack([leading, slopes @ null, at.learnt.common, beyond])

    if study >= 0:
        own = [there.learnt.own, _beyond(there, predictor.studies[study].basis, STUDY_DISCREPANCY)]
    else:
        own = [there.new_study()[STUDY_BIAS][:, None], _beyond(there, None, STUDY_DISCREPANCY)]
    laboratory = np.hstack([shared(there), *own])
    curve = np.hstack([shared(anywhere), *(0 * part for part in own)])
    sample = there.new_sample()
    coefficients = np.hstack([predictor.root[:free, learnable], null])
    coefficients = np.pad(coefficients, [(0, 0), (0, curve.shape[1] - coefficients.shape[1])])
    readings = Readings(*(part / NORMAL_FACTOR for part in (curve, laboratory, sample)))
    return readings, coefficients / NORMAL_FACTOR


@dataclass(frozen=True)
class Choice:
    """Readings that could be taken on one sample, whose errors are `errors` times the unknowns.
    With no `errors` each would be on a new sample."""

    readings: Readings
    errors: Floats | None = None


class Plan:
    def __init__(self, predictor: Predictor, fresh: Readings, samples: int) -> None:
        """There is room for so many `samples`, old and new."""
        self.common, self._width = fresh.curve.shape[1], fresh.sample.shape[1]
        self._next = self.common
        self.covariance = np.eye(self.common + samples * self._width)
        self._scatter = (predictor.reading_half_width / NORMAL_FACTOR) ** 2

    def _new_errors(self) -> Floats:
        self._next += self._width
        return np.eye(self._width, len(self.covariance), self._next - self._width)

    def errors_of(self, taken: Readings) -> Floats:
        """For a sample at hand, which these readings were taken on."""
        loadings = taken.sample
        covariance = np.linalg.inv(np.eye(self._width) + loadings.T @ loadings / self._scatter)
        errors = np.linalg.cholesky(covariance) @ self._new_errors()
        errors[:, : self.common] -= covariance @ loadings.T @ taken.laboratory / self._scatter
        return np.asarray(errors)

    def _rows(self, readings: Readings, errors: Floats | None) -> Floats:
        if errors is None:
            return readings.laboratory
        rows = readings.sample @ errors
        rows[:, : self.common] += readings.laboratory
        return rows

    def gains(self, choice: Choice, weight: Floats) -> Floats:
        """For each reading, how much it would remove of the variance that `weight` measures."""
        rows = self._rows(choice.readings, choice.errors)
        shared = rows @ self.covariance[: rows.shape[1], : rows.shape[1]]
        variance = (shared * rows).sum(axis=1) + self._scatter
        if choice.errors is None:
            variance += (choice.readings.sample**2).sum(axis=1)
        shared = shared[:, : self.common]
        return np.asarray((shared @ weight * shared).sum(axis=1) / variance)

    def measure(self, choice: Choice, reading: int) -> Floats:
        """Take one reading, and return its sample's errors."""
        errors = self._new_errors() if choice.errors is None else choice.errors
        row = self._rows(choice.readings.take(slice(reading, reading + 1)), errors)[0]
        shared = self.covariance @ row
        self.covariance -= np.outer(shared, shared) / (row @ shared + self._scatter)
        return errors

    def covariance_of(self, rows: Floats) -> Floats:
        return rows @ self.covariance[: self.common, : self.common] @ rows.T
