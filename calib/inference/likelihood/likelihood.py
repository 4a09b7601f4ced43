"""The likelihood. It gives the intervals and the bands, and MCMC samples it.

    y ~ normal(f(x; u), V)
    V = (I - P) E (I - P)' + P E P'
    E = rows + settings + samples + studies + (I - P) K (I - P)' + base
    P = J (J' W J + L)^-1 J' W

y is the response, or its logarithm, and f the formula, with coefficients u at conditions x.

rows      Each row's own variance: the scatter's, the stated one, and that from uncertain inputs.
settings  An error that the replicate readings of one setting share.
samples   Errors that the rows of one sample share, those of its uncertain inputs among them.
studies   A laboratory's bias and its own smooth trends.
K         The discrepancy: what the formula misses, as a Gaussian process.
P         The projection onto what the coefficients can change. J is the Jacobian at plain least
          squares, W its weights, and L the precision of its priors. The discrepancy leaves that
          part to the coefficients (Plumlee 2017).
base      The base fluid's curves, which the rows at phi = 0 share with the others.

V is E split so that the likelihood peaks at plain least squares; see split.py. For generalised
least squares, and for independent rows, V is E.

The sds of the terms are the scales. The priors of u and of the scales, cut off at their bounds,
multiply this. With robust noise, each row's own error is Student's t in place of normal.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.covariance import Covariance
from calib.inference.likelihood.levels import Levels, Terms, no_terms
from calib.inference.likelihood.noise import ROBUST_DEGREES_OF_FREEDOM, SAMPLE_TERMS, Noise
from calib.inference.likelihood.plain_fit import PlainFit
from calib.inference.likelihood.problem import Problem
from calib.inference.likelihood.split import Projection, SplitCovariance, SplitWhitener
from calib.inference.likelihood.whitening import Whitener
from calib.models.curve import blocks
from calib.quantities import Floats, Ints, Mask

_IGNORED = 1e4  # Times the sum of all the squared residuals.


@dataclass
class Likelihood:
    """At the present estimate of the scales, and at `x`, where uncertain inputs get their slopes.
    `weights` divide the rows' own variances; robust noise is approached through them.
    Rows that are `ignored` get a variance so large that they say nothing. With a `projection`, the
    errors' covariance is split along it."""

    plain: PlainFit
    noise: Noise
    log_scales: Floats
    x: Floats
    weights: Floats
    ignored: Mask | None = None
    projection: Projection | None = None

    @property
    def problem(self) -> Problem:
        return self.plain.problem

    @cached_property
    def scales(self) -> Floats:
        return self.noise.scales(self.log_scales)

    def _rows(self) -> tuple[Floats, Floats, Floats]:
        """Each row's stated variance, its multiple of the scatter's, and a cap on the scatter."""
        problem, noise, base = self.problem, self.noise, self.problem.base
        stated = problem.known_variance(self.x)
        multiplier = np.full(problem.size, 1.0 if noise.has_scatter else 0.0)
        cap, of_base = np.full(problem.size, np.inf), slice(problem.rows, problem.measured)
        if noise.is_ungrouped and not noise.is_plain:
            # The scatter is then also what the formula misses, which is no fault of base rows.
            cap[of_base] = base.most_scatter
        if (earlier := problem.setup.earlier) and not noise.is_plain:
            multiplier[problem.measured :] = 0.0
            if earlier.scatter:
                own = [study.variance - earlier.of_samples(study) for study in earlier.studies]
                multiplier[problem.measured :] = np.concatenate(own) / earlier.scatter**2
        if self.ignored is not None:
            stated[self.ignored] = _IGNORED * problem.total_rows * self.plain.size**2
            multiplier[self.ignored] = 0.0
        return stated / self.weights, multiplier / self.weights, cap

    def _settings(self) -> Terms:
        problem = self.problem
        if terms.REPLICATES not in self.noise.names:
            return no_terms(problem.size)
        is_measured = np.arange(problem.size) < problem.measured
        places = np.array([terms.REPLICATES])
        return Terms(is_measured[:, None].astype(float), places, problem.grouping.settings)

    def _samples(self) -> Terms:
        problem = self.problem
        places = [place for place in SAMPLE_TERMS if place in self.noise.names]
        if not places:
            return no_terms(problem.size)
        columns = [problem.effects.loadings[place] for place in places]
        places = np.repeat(places, [part.shape[1] for part in columns]).tolist()
        natural, curve = problem.space.natural(self.x)[None], problem.predicted(self.x)[None]
        for one in problem.sample_inputs:
            moves = one.moves(natural, curve[:, : problem.rows])[0]
            columns.append(np.pad(moves, (0, problem.size - problem.rows)))
            places.append(terms.ONE)
        by_setting = problem.grouping.by_setting(np.column_stack(columns))
        return Terms(by_setting, np.array(places), problem.grouping.samples)

    def _base(self) -> tuple[Floats, Floats]:
        """The columns of the curves that one study has to itself, side by side; and the rest."""
        problem, grouping = self.problem, self.problem.grouping
        columns = problem.base_columns(self.x)
        is_own = problem.base.fitted & (grouping.touches.sum(axis=0) == 1)
        by_study = [np.flatnonzero(touched & is_own) for touched in grouping.touches]
        own = np.zeros((problem.size, max(map(len, by_study))))
        for study, places in enumerate(by_study if is_own.any() else ()):
            rows = np.flatnonzero(grouping.studies == study)
            own[rows, : len(places)] = columns[np.ix_(rows, places)]
        shared = columns[:, problem.base.fitted & ~is_own]
        return grouping.by_setting(own), grouping.by_setting(shared)

    def _studies_and_shared(self) -> tuple[Terms, Terms]:
        problem, names = self.problem, self.noise.names
        own_base = shared_base = np.zeros((problem.size, 0))
        if self.noise.base:
            own_base, shared_base = self._base()
        study, shared = {terms.ONE: own_base}, {terms.ONE: shared_base}
        if terms.STUDY_BIAS in names:
            study[terms.STUDY_BIAS] = problem.effects.loadings[terms.STUDY_BIAS]
        if terms.STUDY_DISCREPANCY in names:
            study[terms.STUDY_DISCREPANCY] = problem.effects.own
        if terms.DISCREPANCY in names:
            shared[terms.DISCREPANCY] = self.plain.jacobian @ -self.plain.followed
            shared[terms.DISCREPANCY] += problem.effects.shared
        studies = problem.grouping.studies
        return _joined(study, studies), _joined(shared, np.zeros_like(studies))

    @cached_property
    def levels(self) -> Levels:
        return Levels(self._settings(), self._samples(), *self._studies_and_shared())

    @cached_property
    def covariance(self) -> Covariance:
        """E."""
        problem, earlier = self.problem, self.problem.setup.earlier
        omitted_rows = problem.total_rows - problem.size if earlier and earlier.scatter else 0
        return Covariance(*self._rows(), self.levels, omitted_rows)

    @cached_property
    def whitener(self) -> Whitener:
        """Of E."""
        return Whitener(self.covariance, self.scales)

    @cached_property
    def split_covariance(self) -> Covariance | SplitCovariance:
        """V."""
        if self.projection is None:
            return self.covariance
        return SplitCovariance(self.covariance, self.projection)

    @cached_property
    def whiten(self) -> Whitener | SplitWhitener:
        """Of V."""
        if isinstance(self.split_covariance, Covariance):
            return self.whitener
        return SplitWhitener(self.split_covariance, self.whitener, self.scales)

    def split_along(self, projection: Projection | None) -> "Likelihood":
        other = replace(self, projection=projection)
        other.levels, other.covariance, other.whitener = self.levels, self.covariance, self.whitener
        return other

    @cached_property
    def row_variance(self) -> Floats:
        """Before the weights."""
        return np.asarray(self.covariance.row_variance(self.scales) * self.weights)

    def at_scales(self, log_scales: Floats) -> "Likelihood":
        """The columns do not depend on the scales, so they are not built again."""
        other = replace(self, log_scales=log_scales)
        other.levels, other.covariance = self.levels, self.covariance
        return other

    def with_rows(self, weights: Floats, ignored: Mask | None) -> "Likelihood":
        """Nor do they depend on how much each row counts."""
        other = replace(self, weights=weights, ignored=ignored)
        other.levels = self.levels
        return other

    def at(self, x: Floats) -> "Likelihood":
        return replace(self, x=x) if self.problem.has_uncertain_inputs else self

    @property
    def _rescales(self) -> bool:
        """Only a residual that is all the row's own says where that row's input really was."""
        return bool(self.problem.row_inputs) and self.problem.noise.is_independent

    def _rescaling(self, natural: Floats, curves: Floats) -> Floats:
        """Other coefficients have other slopes, and so give the rows other variances. Without these
        factors on the residuals, errors in an input would flatten the fitted slope."""
        problem = self.problem
        at_x = problem.space.natural(self.x)[None]
        change = problem.input_variance(natural, curves)
        change -= problem.input_variance(at_x, problem.at_each(at_x))
        return np.asarray(1 / np.sqrt(np.maximum(1 + change / self.row_variance, 1e-12)))

    def _residuals(self, natural: Floats, curves: Floats) -> Floats:
        residuals = curves - self.problem.observed
        if self.noise.is_plain:
            residuals += self.plain.base_shift
        return residuals * self._rescaling(natural, curves) if self._rescales else residuals

    def residuals(self, x: Floats) -> Floats:
        """The curve less the rows, before whitening."""
        problem = self.problem
        natural, curve = problem.space.natural(x)[None], problem.predicted(x)[None]
        return self._residuals(natural, curve).ravel()

    def jacobian(self, x: Floats) -> Floats:
        """Of `residuals`, with shape (free, rows)."""
        problem, rows = self.problem, self.problem.rows
        curve, jacobian = problem.linearised(x)
        if self._rescales:
            natural, slopes = problem.space.natural(x), problem.space.slope(x)
            growth = np.zeros(jacobian.shape)
            for one in problem.row_inputs:
                moves = one.moves(natural[None], curve[None, :rows])
                growth[:, :rows] += moves * one.gradient(natural, slopes, jacobian[:, :rows])
            factor = self._rescaling(natural[None], curve[None])[0]
            gaps = curve - problem.observed
            jacobian = factor * (jacobian - gaps * factor**2 * growth / self.row_variance)
        if not np.isfinite(jacobian.sum()):
            jacobian = np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)
        return jacobian

    def _minus_twice_log(self, residuals: Floats, scales: Floats) -> Floats:
        if not (self.noise.robust and self.noise.is_independent):
            squares, log_det = self.split_covariance.gram(scales, residuals[:, None, :])
            return np.asarray(squares[:, 0, 0] + log_det)
        # Independent rows need no weights: Student's density can be written out.
        rows, freedom = self.problem.measured, ROBUST_DEGREES_OF_FREEDOM
        variance = self.covariance.row_variance(scales) * self.weights
        squares = residuals**2 / variance
        squares[:, :rows] = (freedom + 1) * np.log1p(squares[:, :rows] / freedom)
        total = (squares + np.log(variance)).sum(axis=1)
        if omitted_rows := self.covariance.omitted_rows:
            total += 2 * omitted_rows * np.log(scales[:, terms.SCATTER])
        return np.asarray(total)

    def log_density(self, natural: Floats, log_scales: Floats) -> Floats:
        """Up to a constant, for many sets of coefficients and scales, one to a row."""
        scales, total = self.noise.scales(log_scales), np.full(len(natural), np.inf)
        # With shared terms, many sets at once matter more than the processor's cache.
        width = self.problem.size if self.noise.is_independent else self.problem.size // 16
        for block in blocks(len(natural), width):
            residuals = self._residuals(natural[block], self.problem.at_each(natural[block]))
            defined = np.isfinite(np.einsum("ij,ij->i", residuals, residuals))
            if defined.all():
                total[block] = self._minus_twice_log(residuals, scales[block])
            elif defined.any():
                found = self._minus_twice_log(residuals[defined], scales[block][defined])
                total[block][defined] = found
        return np.where(np.isfinite(total), -total / 2, -np.inf)


def _joined(columns: dict[int, Floats], codes: Ints) -> Terms:
    """From the columns that belong to each scale."""
    places = np.repeat(list(columns), [part.shape[1] for part in columns.values()])
    return Terms(np.hstack(list(columns.values())), places, codes)
