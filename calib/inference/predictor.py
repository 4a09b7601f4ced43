"""From a fit's summary to what predicts: the likelihood's posterior, at the peak of its scales.

The coefficients and the errors that no row reveals are the leading unknowns. Given those, the
weights of the discrepancies, of the studies and of the base fluid are normal (Rasmussen and
Williams 2006, section 2.7). Saved fits and held-out folds both go this way.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.discrepancy import Axis, Basis, Kernel
from calib.inference.likelihood.enhancement import EnhancementSize
from calib.inference.likelihood.summary import StudySummary, Summary
from calib.models.curve import Curve
from calib.models.declaration import Model
from calib.quantities import Floats, Ints, Mask, Values

if TYPE_CHECKING:
    from calib.inference.propagation import Band

_DRAWS_FOR_BANDS = 2000


def draws_for_bands(count: int) -> Ints:
    """Which of so many draws make the bands. They are spread evenly over the chains."""
    return np.linspace(0, count - 1, min(_DRAWS_FOR_BANDS, count)).astype(np.intp)


@dataclass(frozen=True)
class GlsStep:
    """The step from the reported coefficients to those of generalised least squares, about which
    the random terms are estimated. It is `mean`, plus `gradient` times the leading unknowns, plus
    `root` times standard normal ones."""

    mean: Floats
    gradient: Floats
    root: Floats


@dataclass(frozen=True)
class Fitted:
    """A fit near its peak, in the coordinates of its summary. Arrays of parameters have them along
    their first axis.

    to_peak: the step from the reported coefficients, some of which may be held.
    plain, followed: plain least squares, and how much of each knot its coefficients take.
    response: how one sd of each common error moves the coefficients.
    factors: these turn each scale into a 95 % half-width.
    fitted_base: tells the base-fluid weights that are fitted from those of the library.
    gls_step: None if the reported coefficients are generalised least squares themselves.
    """

    summary: Summary
    root: Floats
    null: Floats
    coverage_factor: float
    to_peak: Floats
    plain: Floats
    followed: Floats
    response: Floats
    scales: Floats
    factors: Floats
    has_levels: bool
    stated: float
    fitted_base: Mask
    gls_step: GlsStep | None = None

    def unbounded(self) -> "Fitted":
        """For a fit whose uncertainty is unknown, so that every band is open."""
        null = np.hstack([self.root, self.null])
        return replace(self, root=self.root[:, :0], null=null, factors=0 * self.factors)


@dataclass(frozen=True)
class Weights:
    """Linear in the unknowns: `mean`, plus `gradient` times the leading ones, plus `common` and
    `own` times standard normal ones that all studies share, and that only one has. The last two
    are in 95 % half-widths."""

    mean: Floats
    gradient: Floats
    common: Floats
    own: Floats

    def through(self, columns: Floats) -> "Weights":
        """Of the sums that these columns, one for each weight, make."""
        parts = (self.mean, self.gradient, self.common, self.own)
        return Weights(*(columns @ part for part in parts))


@dataclass(frozen=True)
class Study:
    """Its weights are its level, its discrepancy's, and those of the base fluid's that it has to
    itself, which `base_places` names."""

    basis: Basis | None
    base_places: Ints
    weights: Weights


@dataclass(frozen=True)
class AsReleased:
    """A fit of an earlier format keeps the bands that it had, and its coefficients' half-widths."""

    band: "Callable[[Values, Ints, Floats], Band]"
    root: Floats


@dataclass(frozen=True)
class Predictor:
    """The leading unknowns are a step from the coefficients' `values`, by each free one or by its
    logarithm; then the common errors, of which the last `instruments` are instruments'.

    root, null: of the leading unknowns, the first in half-widths.
    draws, steps: posterior draws of the coefficients, and the leading unknowns in each.
    shared: weights of the Jacobian at `plain`, of the discrepancy's knots and of the base fluid.
    half_widths: of a new draw of each term, by its place among the scales.
    labels: of the `studies`, if they are known by name.
    study_shift: weights of the Jacobian that every known study has besides its own.
    """

    model: Model
    values: Mapping[str, float]
    free: list[str]
    log: bool
    log_parameters: Mask
    to_peak: Floats
    plain: Floats
    root: Floats
    null: Floats
    shared: Weights
    studies: list[Study]
    labels: list[str]
    loading: Callable[[Values, Floats], dict[int, Floats]]
    half_widths: Floats
    kernel: Kernel | None = None
    basis: Basis | None = None
    instruments: int = 0
    draws: Floats | None = None
    steps: Floats | None = None
    released: AsReleased | None = None
    slope_axes: tuple[Axis, ...] = ()
    study_shift: Weights | None = None

    @property
    def reported(self) -> Floats:
        return np.array([self.values[name] for name in self.free])

    @property
    def coefficient_root(self) -> Floats:
        return self.released.root if self.released else self.root[: len(self.free)]

    @property
    def reading_half_width(self) -> float:
        """Of one reading at a new setting."""
        return float(np.hypot(*self.half_widths[[terms.SCATTER, terms.REPLICATES]]))

    @property
    def base_count(self) -> int:
        return len(self.shared.mean) - len(self.free) - len(self.basis or ())

    @property
    def base_weights(self) -> Floats:
        """Their means, at the reported coefficients."""
        found = self.shared.mean[len(self.shared.mean) - self.base_count :].copy()
        for study in (study for study in self.studies if len(study.base_places)):
            found[study.base_places] = study.weights.mean[-len(study.base_places) :]
        return found

    def curve(self, values: Values, rows: int) -> Curve:
        return Curve(self.model, {**values, **self.values}, rows, self.free, self.log)

    def linearised(self, curve: Curve, at: Floats) -> tuple[Floats, Floats]:
        """The curve on the noise's scale, and its Jacobian with shape (rows, free)."""
        found, jacobian = curve.with_jacobian(at)
        jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0).T
        return found, jacobian * np.where(self.log_parameters, at, 1.0)


def _conditioned(gram: Floats, sds: Floats) -> tuple[Floats, Floats, Floats]:
    """For weights with these sds, whose columns lead a Gram matrix: their posterior mean for each
    other column taken as the data, a root of their covariance, and the others' Gram matrix."""
    size = len(sds)
    strengths, axes = np.linalg.eigh(gram[:size, :size] * np.outer(sds, sds))
    root = sds[:, None] * axes / np.sqrt(1 + np.maximum(strengths, 0))
    along = root.T @ gram[:size, size:]
    return root @ along, root, gram[size:, size:] - along.T @ along


def _gram(fitted: Fitted, number: int, is_own: Mask) -> Floats:
    """Of one study's columns: its own, the shared ones, the leading unknowns' and the residual."""
    part: StudySummary = fitted.summary.studies[number]
    base = np.zeros((len(part.residual), len(is_own)))
    base[:, part.base_places] = part.base
    shared = part.shared - part.plain_jacobian @ fitted.followed[: part.plain_jacobian.shape[1]]
    instruments = np.zeros((len(base), _instruments(fitted)))
    if instruments.size:
        instruments[:, min(number, instruments.shape[1] - 1)] = part.instrument
    own = [part.level, part.own, part.base[:, is_own[part.base_places]]]
    common = [shared, base[:, fitted.fitted_base & ~is_own]]
    leading = [part.jacobian, base[:, ~fitted.fitted_base], instruments]
    white = (
        np.column_stack([*own, *common, *leading, part.residual]) / np.sqrt(part.variance)[:, None]
    )
    return np.asarray(white.T @ white)


def _instruments(fitted: Fitted) -> int:
    return int(fitted.response.shape[1] - (~fitted.fitted_base).sum())


def _leading_root(fitted: Fitted) -> Floats:
    errors = fitted.response.shape[1]
    of_errors = NORMAL_FACTOR * np.vstack([fitted.response, np.eye(errors)])
    return np.hstack(
        [np.pad(fitted.coverage_factor * fitted.root, [(0, errors), (0, 0)]), of_errors]
    )


def _shared(fitted: Fitted, common: Weights, is_own: Mask) -> Weights:
    """The common weights, set out as a prediction needs them."""
    free, knots = fitted.followed.shape
    placed = np.eye(len(is_own))[:, fitted.fitted_base & ~is_own]
    layout = np.block(
        [
            [-fitted.followed, np.zeros((free, placed.shape[1]))],
            [np.eye(knots, knots + placed.shape[1])],
            [np.zeros((len(is_own), knots)), placed],
        ]
    )
    shared = common.through(layout)
    assumed = np.flatnonzero(~fitted.fitted_base)
    shared.gradient[free + knots + assumed, free + np.arange(len(assumed))] = 1.0
    return shared


def _about_reported(weights: Weights, fitted: Fitted) -> Weights:
    """From weights that depend on the generalised coefficients, to depend on the reported ones."""
    step = fitted.gls_step
    if step is None:
        return weights
    free = len(step.mean)
    slopes = weights.gradient[:, :free]
    of_errors = np.pad(weights.gradient[:, free:], [(0, 0), (free, 0)])
    further = fitted.factors[terms.ONE] * slopes @ step.root
    return Weights(
        weights.mean + slopes @ step.mean,
        slopes @ step.gradient + of_errors,
        np.hstack([weights.common, further]),
        weights.own,
    )


def _study_shift(fitted: Fitted, common: Weights) -> Weights | None:
    """A known study's own terms are measured from the generalised curve, not the reported one."""
    if fitted.gls_step is None:
        return None
    identity = np.eye(*fitted.gls_step.gradient.shape)
    nothing = common.through(np.zeros((len(identity), len(common.mean))))
    step = _about_reported(replace(nothing, gradient=identity), fitted)
    return replace(step, gradient=step.gradient - identity)


def predictor_of(model: Model, values: Mapping[str, float], log: bool, fitted: Fitted) -> Predictor:
    """`values` are those of all the parameters, as reported."""
    summary, scales, factor = fitted.summary, fitted.scales, fitted.factors[terms.ONE]
    touched = np.concatenate([part.base_places for part in summary.studies])
    is_own = fitted.fitted_base & (np.bincount(touched, minlength=len(fitted.fitted_base)) == 1)
    places = [part.base_places[is_own[part.base_places]] for part in summary.studies]
    of_studies, total = [], np.zeros(1)
    for number, part in enumerate(summary.studies):
        counts = [1, part.own.shape[1], len(places[number])]
        sds = np.repeat(scales[[terms.STUDY_BIAS, terms.STUDY_DISCREPANCY, terms.ONE]], counts)
        means, root, rest = _conditioned(_gram(fitted, number, is_own), sds)
        of_studies.append((means, root))
        total = total + rest
    counts = [len(summary.basis or ()), int((fitted.fitted_base & ~is_own).sum())]
    means, root, _ = _conditioned(total, np.repeat(scales[[terms.DISCREPANCY, terms.ONE]], counts))
    common = Weights(means[:, -1], -means[:, :-1], factor * root, root[:, :0])

    studies = []
    for part, own, (means, root) in zip(summary.studies, places, of_studies, strict=True):
        taken = common.through(means[:, : sum(counts)])
        gradient = -means[:, sum(counts) : -1] - taken.gradient
        weights = Weights(means[:, -1] - taken.mean, gradient, -taken.common, factor * root)
        studies.append(Study(part.basis, own, _about_reported(weights, fitted)))
    half_widths = scales * fitted.factors
    half_widths[terms.SCATTER] = np.hypot(half_widths[terms.SCATTER], NORMAL_FACTOR * fitted.stated)
    return Predictor(
        model=model,
        values={**summary.centre, **values},
        free=list(summary.centre),
        log=log,
        log_parameters=summary.log,
        to_peak=fitted.to_peak,
        plain=fitted.plain,
        root=_leading_root(fitted),
        null=fitted.null,
        shared=_about_reported(_shared(fitted, common, is_own), fitted),
        studies=studies,
        labels=[part.label for part in summary.studies] if fitted.has_levels else [],
        loading=summary.loading or EnhancementSize(False, log, 0.0, {}, {}),
        half_widths=half_widths,
        kernel=summary.kernel,
        basis=summary.basis,
        instruments=_instruments(fitted),
        slope_axes=summary.slope_axes,
        study_shift=_study_shift(fitted, common),
    )
