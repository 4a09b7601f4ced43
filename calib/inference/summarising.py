"""From a solution to the summary that is saved, and that predicts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.inference.common_errors import response_of
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.confidence import NORMAL_FACTOR, student_factor
from calib.inference.likelihood.curvature import Curvature, curvature_of
from calib.inference.likelihood.discrepancy import Basis
from calib.inference.likelihood.levels import Terms
from calib.inference.likelihood.noise import ROBUST_DEGREES_OF_FREEDOM
from calib.inference.likelihood.summary import (
    StudySummary,
    Summary,
    independent_rows,
    spanning_rows,
)
from calib.inference.likelihood.whitening import Whitener, few_columns
from calib.inference.optimize.solution import Solution
from calib.inference.predictor import Fitted, GlsStep
from calib.models.curve import blocks
from calib.quantities import Floats, Ints, members_of

# The priors are worth a few groups, however few there are.
_LEAST_FREEDOM = 3
_PRIOR_STUDIES = 2
_MOST_ROWS_FOR_STEPS = 2000


def _covariance_with_fit(solution: Solution) -> Floats:
    """Of the errors up to samples with plain least squares, with shape (rows, k)."""
    likelihood = solution.likelihood
    if likelihood.projection is None:
        return np.zeros((solution.problem.size, 0))
    levels, scales = likelihood.levels, likelihood.scales
    dual = likelihood.projection.dual
    own = dual * likelihood.covariance.row_variance(scales)
    return np.asarray(
        own + levels.setting.times(dual, scales) + levels.sample.times(dual, scales)
    ).T


def _every_row(solution: Solution) -> list[StudySummary]:
    """Each study's columns on its rows as they are."""
    problem, likelihood, x = solution.problem, solution.likelihood, solution.peak
    grouping, noise, scale = problem.grouping, problem.noise, problem.space.scale
    level = np.zeros(problem.size)
    own = shared = np.zeros((problem.size, 0))
    bases: list[Basis | None] = [None] * len(grouping.labels)
    if not noise.is_ungrouped:
        effects, bases = problem.effects, problem.effects.bases
        level, own, shared = effects.loadings[terms.STUDY_BIAS][:, 0], effects.own, effects.shared
    residual, jacobian = -likelihood.residuals(x), likelihood.jacobian(x).T / scale
    plain_jacobian = likelihood.plain.jacobian / scale
    if not noise.has_discrepancy:
        plain_jacobian = plain_jacobian[:, :0]
    base, instrument = grouping.by_setting(problem.base_columns(x)), problem.instrument_column(x)
    with_fit = _covariance_with_fit(solution)
    named = set(problem.data.values.get("study", ()))
    only = named.pop() if len(named) == 1 else ""
    # A slice copies nothing, which spares a large table's memory.
    members: Sequence[Ints | slice] = [slice(None)]
    if len(grouping.labels) > 1:
        members = members_of(grouping.studies)
    return [
        StudySummary(
            label=label or only,
            basis=basis,
            base_places=np.flatnonzero(touched),
            variance=np.ones(len(residual[rows])),
            residual=residual[rows],
            level=level[rows],
            instrument=instrument[rows],
            jacobian=jacobian[rows],
            plain_jacobian=plain_jacobian[rows],
            base=base[rows][:, touched],
            own=own[rows, : len(basis or ())],
            shared=shared[rows],
            with_fit=with_fit[rows],
            count=int(count),
        )
        for label, basis, touched, rows, count in zip(
            grouping.labels, bases, grouping.touches, members, problem.rows_by_study, strict=True
        )
    ]


def _whitened(solution: Solution, columns: list[Floats], members: list[Ints]) -> list[Floats]:
    """Each study's columns on its own rows, with the errors up to samples made standard.
    The columns of a single study are overwritten, which saves memory."""
    likelihood, together = solution.likelihood, columns[0]
    if len(columns) > 1:
        together = np.zeros((solution.problem.size, max(own.shape[1] for own in columns)))
        for own, rows in zip(columns, members, strict=True):
            together[rows, : own.shape[1]] = own
    whitener = Whitener(likelihood.covariance, likelihood.scales, inner=True)
    for some in few_columns(together):
        together[:, some] = whitener(together[:, some].T).T
    if len(columns) == 1:
        return [together]
    return [together[rows, : own.shape[1]] for own, rows in zip(columns, members, strict=True)]


def _sample_covariances(solution: Solution, rows: Ints, vectors: Floats, sd: Floats) -> Floats:
    """What each of the samples' terms adds to the covariance along k `vectors` over some `rows`,
    once each row is divided by its `sd`. The shape is (terms, k, k)."""
    likelihood = solution.likelihood
    level = likelihood.levels.sample
    level = Terms(level.columns[rows] / sd, level.scales, level.codes[rows])
    found = np.zeros((len(terms.SAMPLE_TERMS), len(vectors), len(vectors)))
    for covariance, place in zip(found, terms.SAMPLE_TERMS, strict=True):
        for sums in level.part((place,)).sums(vectors):
            covariance += likelihood.scales[place] ** 2 * sums.T @ sums
    return found


def _rotated(solution: Solution, studies: list[StudySummary]) -> list[StudySummary]:
    """The few rows of each study that hold all its information."""
    problem, plain = solution.problem, solution.likelihood.plain
    members = members_of(problem.grouping.studies)
    sds = np.sqrt(plain.variance) / plain.size
    if problem.setup.is_least_squares:  # An update works these factors out afresh.
        sds /= np.sqrt(problem.variance_factors)
    axes, rows, of_samples = [], [], []
    for study, own in zip(studies, members, strict=True):
        sd = sds[own, None]
        columns = study.columns
        columns /= sd
        axes.append(spanning_rows(columns))
        rows.append(axes[-1].T @ columns)
        del columns
        of_samples.append(_sample_covariances(solution, own, axes[-1].T, sd))
        axes[-1] *= sd
    found = []
    white = _whitened(solution, axes, members)
    for study, kept, part, covariances in zip(studies, rows, white, of_samples, strict=True):
        turn, variance = independent_rows(part)
        shares = (covariances @ turn * turn).sum(axis=1).T
        found.append(replace(study.with_rows(turn.T @ kept, variance), sample_shares=shares))
    return found


def _summary(solution: Solution, to_keep: bool) -> Summary:
    problem, likelihood, studies = solution.problem, solution.likelihood, _every_row(solution)
    space, noise = problem.space, problem.noise
    if to_keep:
        studies = _rotated(solution, studies)
    else:
        members = members_of(problem.grouping.studies)
        white = _whitened(solution, [study.columns for study in studies], members)
        studies = [
            study.with_rows(part, study.variance)
            for study, part in zip(studies, white, strict=True)
        ]
    proportional = noise.has_scatter and not likelihood.covariance.stated.any()
    summary = Summary(
        centre=dict(zip(space.names, space.natural(solution.peak).tolist(), strict=True)),
        log=space.log,
        studies=tuple(studies),
        rows=problem.total_rows,
        samples=problem.setup.group_counts.get(terms.SAMPLE, 0),
        scatter=float(likelihood.scales[terms.SCATTER]) if proportional else None,
    )
    if noise.is_ungrouped:
        return summary
    effects = problem.effects
    return replace(
        summary,
        loading=effects.loading,
        kernel=effects.kernel,
        basis=effects.basis,
        slope_axes=problem.setup.slope_axes,
    )


def _realised_study_spread(solution: Solution) -> float:
    """How far the studies lie from the formula, as a share of what their scales would have it.

    The scale of a smooth process is learnt mostly from its wiggles, and can misjudge its overall
    size. So further studies are expected to lie as far off as the fitted ones do.
    """
    levels, scales = solution.likelihood.levels, solution.likelihood.scales
    parts = (
        levels.study.part((terms.STUDY_BIAS, terms.STUDY_DISCREPANCY)),
        levels.shared.part((terms.DISCREPANCY,)),
    )
    weighted_residuals, codes = solution.unsplit.posterior.weighted_residuals(), levels.study.codes
    found = np.bincount(codes, sum(part.times(weighted_residuals, scales) for part in parts) ** 2)
    expected = np.bincount(codes, sum(part.columns**2 @ scales[part.scales] ** 2 for part in parts))
    shares = found[expected > 0] / expected[expected > 0]
    count = max(len(shares), 1) - 1 + _PRIOR_STUDIES
    return float(np.sqrt((shares.sum() + _PRIOR_STUDIES) / count))


def coverage_factors(solution: Solution) -> Floats:
    """Student's t for each scale, on the number of groups that it was estimated from."""
    noise, freedom = solution.problem.noise, solution.posterior.freedom
    counts = solution.problem.setup.group_counts
    groups = counts.get(terms.SAMPLE, freedom)
    freedoms = np.full(terms.ONE + 1, max(groups, _LEAST_FREEDOM), dtype=float)
    freedoms[[terms.STUDY_BIAS, terms.STUDY_DISCREPANCY]] = max(
        counts.get(terms.STUDY_BIAS, 0), _LEAST_FREEDOM
    )
    freedoms[terms.SCATTER] = freedom if noise.is_ungrouped else max(freedom, _LEAST_FREEDOM)
    of_settings = freedom / solution.problem.grouping.replicates.mean()
    freedoms[terms.REPLICATES] = max(of_settings, _LEAST_FREEDOM)
    factors = np.full(len(freedoms), NORMAL_FACTOR)
    factors[noise.fitted] = [student_factor(freedoms[place]) for place in noise.fitted]
    if noise.robust:
        factors[terms.SCATTER] *= student_factor(ROBUST_DEGREES_OF_FREEDOM) / NORMAL_FACTOR
    if terms.STUDY_DISCREPANCY in noise.names:
        factors[[terms.STUDY_BIAS, terms.STUDY_DISCREPANCY]] *= _realised_study_spread(solution)
    if noise.unknowns:
        factors[terms.ONE] = student_factor(freedoms[terms.ONE])
    return factors


def linear_steps(solution: Solution, natural: Floats) -> Floats:
    """For sets of coefficients, the steps from the reported ones that would give the same curves if
    the formula were linear. They are in the coordinates of the summary."""
    problem, space = solution.problem, solution.problem.space
    some = np.arange(0, problem.rows, 1 + problem.rows // _MOST_ROWS_FOR_STEPS)
    curve = problem.setup.curve(problem.data.take(some).values, len(some))
    weight = 1 / np.sqrt(solution.likelihood.plain.variance[some])
    jacobian = np.nan_to_num(problem.linearised(solution.x)[1].T[some], posinf=0, neginf=0)
    # What the rows cannot tell apart is settled by the step in the coordinates themselves.
    rows = np.vstack([jacobian * weight[:, None], np.diag(1 / space.width)])
    root, reported = curvature_of(rows).root, curve.at(space.natural(solution.x))
    steps = np.empty(natural.shape)
    for block in blocks(len(natural), len(some) // 16):
        changes = (curve.at_each(natural[block]) - reported) * weight
        direct = (space.coordinates(natural[block]) - solution.x) / space.width
        steps[block] = np.nan_to_num(np.hstack([changes, direct])) @ (rows @ root) @ root.T
    return np.asarray(steps * space.scale)


def _generalised_step(solution: Solution, to_peak: Floats, response: Floats) -> GlsStep | None:
    """For a solution that is linearised at its reported values, in the problem's coordinates.

    Plain least squares is generalised least squares plus an error that is independent of it
    (Hausman 1978). So the regression of the one on the other follows from their covariances.
    """
    if solution.unsplit is solution:
        return None
    plain, generalised = solution.posterior, solution.unsplit.posterior
    relative = plain.along(generalised.root)
    efficiencies, axes = np.linalg.eigh(relative @ relative.T)
    efficiencies = np.clip(efficiencies, 0, 1)
    slope = plain.root @ (axes * efficiencies) @ axes.T @ plain.along(np.eye(len(to_peak)))
    scale = solution.problem.space.scale[:, None]
    return GlsStep(
        mean=(generalised.step() - slope @ to_peak) * scale[:, 0],
        gradient=np.hstack([slope / scale.T, response_of(solution.unsplit) - slope @ response])
        * scale,
        root=plain.root @ axes * np.sqrt(efficiencies * (1 - efficiencies)) * scale,
    )


def fitted_of(solution: Solution, to_keep: bool = True) -> Fitted:
    """Unless it is `to_keep`, work is saved: the rows are not reduced to a few, and the spread of
    the coefficients is that at the peak of the scales."""
    is_at_peak, solution = solution.reported is solution, solution.reported
    problem, space, plain = solution.problem, solution.problem.space, solution.likelihood.plain
    factors, scale = coverage_factors(solution), space.scale[:, None]
    curvature: Curvature = solution.curvature
    coverage_factor = float(factors[terms.ONE])
    if to_keep:
        curvature, coverage_factor = solution.spread.curvature, solution.spread.coverage_factor
    followed = plain.followed if problem.noise.has_discrepancy else np.zeros((len(space), 0))
    stated = problem.stated_variance
    to_peak = solution.to_peak if is_at_peak else solution.posterior.step()
    response = response_of(solution)
    return Fitted(
        summary=_summary(solution, to_keep),
        root=curvature.root * scale,
        null=curvature.null * scale,
        coverage_factor=coverage_factor,
        to_peak=to_peak * space.scale,
        plain=space.natural(plain.point),
        followed=followed * scale,
        response=response * scale,
        scales=solution.likelihood.scales,
        factors=factors,
        has_levels=terms.STUDY_BIAS in problem.noise.names,
        stated=0.0 if stated is None else float(np.sqrt(stated.mean())),
        fitted_base=problem.base.fitted,
        gls_step=_generalised_step(solution, to_peak, response),
    )
