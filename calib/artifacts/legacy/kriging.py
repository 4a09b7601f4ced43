"""What predicts for schema 2: the posterior of a Gaussian process with a linear mean (Rasmussen and
Williams 2006, section 2.7)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.artifacts.legacy.bands import BaseTerms, Discrepancy, KnownStudy, Released
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.curvature import square_root
from calib.inference.likelihood.enhancement import EnhancementSize
from calib.inference.likelihood.summary import StudySummary, Summary
from calib.models.declaration import Model
from calib.quantities import Floats, Mask

# In extrapolating, a held parameter may stray by this share of its prior's sd.
_HELD_SHARE = 0.05


@dataclass(frozen=True)
class Fitted:
    """A fit near its optimum, in the coordinates of its summary.

    `factors` turns each scale into a 95 % half-width. `prior_sd` is infinite for a flat prior.
    `fitted_base` tells the base-fluid weights that are fitted from those of the library.
    """

    summary: Summary
    root: Floats
    null: Floats
    coverage_factor: float
    scales: Floats
    factors: Floats
    has_levels: bool
    stated: float
    prior_sd: Floats
    held: Mask
    shift: Floats
    realised: float
    fitted_base: Mask
    plain_variance: float


def _eliminate(gram: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """Integrate out the weights of the leading columns, whose prior sds are `sds`. Gives the other
    columns' Gram matrix, and the weights' posterior mean for each of those taken as the data."""
    size = len(sds)
    scaled = gram[:size] * sds[:, None]
    precision, cross = scaled[:, :size] * sds + np.eye(size), scaled[:, size:]
    solved = np.linalg.solve(precision, cross)
    return gram[size:, size:] - cross.T @ solved, solved * sds[:, None]


def _study(fitted: Fitted, part: StudySummary, basis: Floats) -> tuple[KnownStudy, Floats]:
    """A study's terms given the common unknowns, and what its rows then say about those."""
    scales, has_level = fitted.scales, fitted.has_levels
    own = np.column_stack([part.level, part.own])[:, : None if has_level else 0]
    sds = np.r_[
        scales[terms.STUDY_BIAS], np.full(part.own.shape[1], scales[terms.STUDY_DISCREPANCY])
    ][: own.shape[1]]
    weight = 1 / np.sqrt(part.variance)[:, None]
    fitted_base, assumed = (
        part.base[:, kind] for kind in (fitted.fitted_base, ~fitted.fitted_base)
    )
    parts = [own, fitted_base, part.shared, part.jacobian @ basis, assumed, part.residual]
    white = np.column_stack(parts) * weight
    gram = _eliminate(white.T @ white, sds)[0]
    own = own * sds * weight
    rest = np.column_stack([part.jacobian, part.shared, part.base, part.residual]) * weight
    covariance: Floats = np.asarray(np.linalg.inv(own.T @ own + np.eye(len(sds))), dtype=float)
    means = sds[:, None] * (covariance @ own.T @ rest)
    root = fitted.factors[terms.ONE] * sds[:, None] * square_root(covariance)
    return KnownStudy(part.basis, means[:, -1], -means[:, :-1], root), gram


class _Common:
    """The unknowns that all rows share. Within, they are the discrepancy's weights in units of its
    sd and then the coefficients along the fit's `root`; `back` leads to those of a band.

    `gram` is over the fitted base weights, these unknowns, the library's errors and the residual.
    """

    def __init__(self, fitted: Fitted, gram: Floats) -> None:
        self.fitted, basis, own = fitted, fitted.root, int(fitted.fitted_base.sum())
        self.knots, self.factor = len(fitted.summary.basis or ()), fitted.factors[terms.ONE]
        self.size, shared = self.knots + basis.shape[1], fitted.scales[terms.DISCREPANCY]
        units = np.ones(len(gram))
        units[own : own + self.knots] = shared
        gram = gram * np.outer(units, units)
        self.back = np.roll(_diagonal(shared * np.eye(self.knots), basis), len(basis), 0)
        self.base_precision = gram[:own, :own] + np.eye(own)
        self.gram, self.base_means = _eliminate(gram, np.ones(own))
        self.covariance = self._covariance(fitted.prior_sd)
        self.mean, self.root = np.zeros(self.size), fitted.coverage_factor * np.eye(self.size)
        if self.knots:
            # The prediction leans on the published value of a held parameter; its band does not.
            held = _HELD_SHARE * np.minimum(fitted.prior_sd, np.linalg.norm(basis, axis=1) + 1e-300)
            leaning = self._covariance(np.where(fitted.held, held, fitted.prior_sd))
            self.mean = leaning @ self.gram[: self.size, -1]
            self.root = self.factor * square_root(self.covariance)

    def _covariance(self, prior_sd: Floats) -> Floats:
        prior = self.fitted.root / prior_sd[:, None]
        precision = self.gram[: self.size, : self.size]
        return _inverse(precision + _diagonal(np.eye(self.knots), prior.T @ prior))

    def discrepancy(self) -> Discrepancy | None:
        fitted, summary = self.fitted, self.fitted.summary
        if summary.kernel is None or summary.basis is None:
            return None
        mean, root = self.back @ self.mean, self.back @ self.root
        return Discrepancy(summary.kernel, summary.basis, mean, root, fitted.shift, fitted.realised)

    def _projection(self) -> Floats:
        """From these unknowns to the coefficients, which take up what they can of the rest."""
        fitted, studies = self.fitted, self.fitted.summary.studies
        along = np.vstack([study.jacobian for study in studies]) @ fitted.root
        shared = np.vstack([study.shared for study in studies]) * fitted.scales[terms.DISCREPANCY]
        prior = fitted.root / fitted.prior_sd[:, None] * np.sqrt(fitted.plain_variance)
        taken = _inverse(along.T @ along + prior.T @ prior) @ along.T @ shared
        return np.asarray(fitted.root @ np.hstack([taken, np.eye(len(taken))]))

    def base(self) -> BaseTerms | None:
        own, size = self.fitted.fitted_base, self.size
        if not len(own):
            return None
        count, assumed = int(own.sum()), int((~own).sum())
        # If the library is low, the ratios are high, and so is all that was fitted to them.
        response = -NORMAL_FACTOR * self.covariance @ self.gram[:size, size:-1]
        common = np.hstack([self.root, np.zeros((size, count)), response])
        errors = NORMAL_FACTOR * np.eye(assumed, common.shape[1], size + count)
        mean, root = np.zeros(len(own)), np.zeros((len(own), common.shape[1]))
        mean[own] = self.base_means[:, -1] - self.base_means[:, :size] @ self.mean
        root[own], root[~own] = -self.base_means[:, :-1] @ np.vstack([common, errors]), errors
        root[own, size : size + count] = self.factor * square_root(_inverse(self.base_precision))
        return BaseTerms(
            mean=np.r_[self.back @ self.mean, mean],
            root=np.vstack([self.back @ common, root]),
            coefficients=self._projection() @ common,
            count=len(own),
            assumed=assumed,
        )


def _diagonal(first: Floats, second: Floats) -> Floats:
    """As SciPy's block_diag, whose import would add a sixth to the time of `calib predict`."""
    above = np.pad(first, [(0, 0), (0, second.shape[1])])
    return np.vstack([above, np.pad(second, [(0, 0), (first.shape[1], 0)])])


def _inverse(precision: Floats) -> Floats:
    sizes = np.sqrt(np.maximum(np.diag(precision), 1e-300))
    norms = np.outer(sizes, sizes)
    return np.asarray(np.linalg.pinv(precision / norms, 1e-14, hermitian=True) / norms)


def released_of(model: Model, fixed: Mapping[str, float], log: bool, fitted: Fitted) -> Released:
    summary, half_widths = fitted.summary, fitted.scales * fitted.factors
    half_widths[terms.SCATTER] = np.hypot(half_widths[terms.SCATTER], NORMAL_FACTOR * fitted.stated)
    studies, grams = zip(
        *(_study(fitted, part, fitted.root) for part in summary.studies), strict=True
    )
    known = [number for number, study in enumerate(studies) if len(study.mean)]
    shares_more = summary.kernel is not None or len(fitted.fitted_base)
    common = _Common(fitted, np.sum(grams, axis=0)) if shares_more else None
    return Released(
        model=model,
        values={**fixed, **summary.centre},
        free=list(summary.centre),
        log=log,
        log_parameters=summary.log,
        root=fitted.root,
        null=fitted.null,
        coverage_factor=fitted.coverage_factor,
        loading=summary.loading or EnhancementSize(False, log, 0.0, {}, {}),
        half_widths=half_widths,
        labels=[summary.studies[number].label for number in known],
        studies=[studies[number] for number in known],
        discrepancy=common.discrepancy() if common else None,
        base=common.base() if common else None,
    )
