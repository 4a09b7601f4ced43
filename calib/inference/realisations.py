"""Random measurements, from the same parts whose half-widths make the bands."""

import numpy as np

from calib.inference.likelihood.confidence import NORMAL_FACTOR, student_factor
from calib.inference.likelihood.discrepancy import basis_for, left_out
from calib.inference.likelihood.noise import (
    DISCREPANCY,
    REPLICATES,
    ROBUST_DEGREES_OF_FREEDOM,
    SCATTER,
    STUDY_BIAS,
    STUDY_DISCREPANCY,
)
from calib.inference.propagation import Propagation
from calib.quantities import Floats, Ints

_MOST_KNOTS = 150
_FEWEST_PICKS = 50


class Realisations:
    """Each method gives shape (count, rows), on the noise's scale."""

    def __init__(self, at: Propagation, count: int, rng: np.random.Generator) -> None:
        self.at, self.count, self.rng = at, count, rng
        self._features = np.ones((at.rows, 1))
        if at.predictor.kernel:
            self._features = basis_for(at.points, np.ones(at.rows), _MOST_KNOTS)(at.points)

    def normal(self, *shape: int) -> Floats:
        return self.rng.standard_normal((self.count, *shape))

    def _by_group(self, codes: Ints) -> Floats:
        return self.normal(int(codes.max()) + 1)[:, codes]

    def _smooth(self, codes: Ints) -> Floats:
        """Of unit variance, correlated as the discrepancy is, and apart for each group."""
        field = self.normal(self.at.rows) * np.sqrt(left_out(self._features))
        for code in np.unique(codes):
            own = self._features[codes == code]
            field[:, codes == code] += self.normal(own.shape[1]) @ own.T
        return np.asarray(field)

    def _best(self) -> Floats:
        at, added, draws = self.at, self.at.correction, self.at.predictor.draws
        moves = np.hstack([added.common, added.own])
        if draws is None:
            curves, moves = at.centre(added), np.hstack([at.linear_moves(added), moves])
        else:
            picks = self.rng.permutation(len(draws))[: max(self.count, _FEWEST_PICKS)]
            curves = at.drawn(added, picks)
            if (defined := np.isfinite(curves).all(axis=1)).any():  # The rest are past a pole.
                curves = curves[defined]
            curves = curves[np.arange(self.count) % len(curves)]
        return np.asarray(curves + self.normal(moves.shape[1]) @ moves.T / NORMAL_FACTOR)

    def batches(self, laboratories: Ints, samples: Ints, shortfall: Floats) -> Floats:
        """What each sample truly has. The `laboratories` number every study, known or new, and
        `shortfall` is the band's."""
        beyond, new = self.at.beyond_knots, self.at.new_study()
        errors = np.hypot(beyond[DISCREPANCY], shortfall) * self._smooth(0 * laboratories)
        errors += (beyond[STUDY_DISCREPANCY] + new[STUDY_DISCREPANCY]) * self._smooth(laboratories)
        errors += new[STUDY_BIAS] * self._by_group(laboratories)
        for half_width in self.at.new_sample().T:
            errors += half_width * self._by_group(samples)
        return self._best() + errors / NORMAL_FACTOR

    def readings(self, settings: Ints, robust: bool) -> Floats:
        """The error of each reading, with that which its setting's replicates share."""
        widths, shape = self.at.predictor.half_widths, (self.count, self.at.rows)
        if robust:
            freedom = ROBUST_DEGREES_OF_FREEDOM
            scores = self.rng.standard_t(freedom, shape) / student_factor(freedom)
        else:
            scores = self.rng.standard_normal(shape) / NORMAL_FACTOR
        shared = widths[REPLICATES] * self._by_group(settings) / NORMAL_FACTOR
        return np.asarray(widths[SCATTER] * scores + shared)
