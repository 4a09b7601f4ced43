"""How the rows lie about the formula: its systematic misfit, their scatter, and their outliers.

The noise is fitted with and without a discrepancy, and the two are compared by their restricted
likelihoods and priors, as in the smoothing test of Crainiceanu and Ruppert (2004).
"""

from dataclasses import replace

import numpy as np

from calib.advice import Place, Remedy
from calib.inference import thresholds
from calib.inference.checks.noise_kind import check_noise_kind
from calib.inference.checks.smooth_fit import SmoothFit, smooth_fit
from calib.inference.checks.statistics import deviations
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.least_squares import first_likelihood
from calib.inference.optimize.reml import RestrictedPosterior
from calib.inference.optimize.solution import Solution
from calib.inference.outcomes import Residuals
from calib.measurements.dataset.rows import Dataset
from calib.measurements.tables.origins import leaving_out, place_of
from calib.notices import Notices, counted, listed
from calib.quantities import Floats

_ROUNDING = 1e-7


def _evidence(posterior: RestrictedPosterior) -> float:
    """Each prior counts from its own peak, so the discrepancy's is no penalty in itself."""
    likelihood, noise = posterior.likelihood, posterior.noise
    bare = first_likelihood(likelihood.plain, noise.without(terms.DISCREPANCIES))
    without = posterior.under(
        replace(bare, weights=likelihood.weights, ignored=likelihood.ignored)
    ).at_peak(0.3)
    gain = posterior.log_density(likelihood.log_scales[None])[0]
    gain -= without.log_density(without.likelihood.log_scales[None])[0]
    for place, unknown in zip(noise.fitted, noise.unknowns, strict=True):
        if place in terms.DISCREPANCIES and unknown.prior:
            at = likelihood.scales[[place]]
            gain -= float(unknown.prior.log_density(at)[0] + np.log(at[0]))
    return float(2 * gain)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _percent(problem: Problem, size: float) -> float:
    """From the noise's scale."""
    return 100 * size / (1.0 if problem.noise.log else float(np.abs(problem.data.response).mean()))


def _amount(problem: Problem, size: float) -> str:
    model = problem.setup.model
    if problem.noise.log or model.is_ratio:
        return f"{_percent(problem, size):.2g} %"
    return f"{size:.2g} {model.unit_of(model.response)}".strip()


def _worst_row(smooth: SmoothFit, data: Dataset, fitted: Floats) -> tuple[str, Place | None]:
    """That of the statistics' largest deviation, unless it is an outlier. Rows are as filed."""
    problem, gaps = smooth.problem, deviations(data.response, fitted)
    model, values, kernel = problem.setup.model, data.values, problem.effects.kernel
    assert kernel is not None
    is_outlier = problem.in_file_order(smooth.outliers.astype(float)) > 0
    row = int(np.where(is_outlier, -1.0, np.nan_to_num(np.abs(gaps))).argmax())
    labels = [n for n in ("study", *kernel.labels[::-1]) if n in values and len(set(values[n])) > 1]
    varied = [axis.name for axis in kernel.axes if axis.low < axis.high and axis.name in values]
    parts = [str(values[name][row]) for name in labels]
    parts += [f"{n} = {model.show(n, float(f'{values[n][row]:.5g}'))}" for n in varied]
    text = (
        f"{'Outliers aside, it' if is_outlier.any() else 'It'} is worst at {', '.join(parts)} "
        f"({data.places[row]}), where it is {abs(gaps[row]):.2g} % too "
        f"{'high' if gaps[row] > 0 else 'low'}"
    )
    return text, place_of([data.places[row]])


def _consequence(solution: Solution) -> tuple[str, list[Remedy]]:
    names = solution.problem.noise.names
    if terms.DISCREPANCY not in names:
        allowing = Remedy("Allow for what it misses", {"discrepancy": "auto"})
        return "The intervals assume that it fits. Try another formula, or allow for this", [
            allowing
        ]
    whose = " in a study that the fit knows" if terms.STUDY_DISCREPANCY in names else ""
    return f"The corrected prediction allows for this{whose}; the formula alone does not", []


def _outliers(smooth: SmoothFit, notices: Notices) -> dict[str, float]:
    problem, rows = smooth.problem, np.flatnonzero(smooth.outliers)
    if not len(rows):
        return {}
    places = np.array([*problem.data.places, *problem.base.places], dtype=object)
    rows = rows[np.argsort(-np.abs(smooth.gaps[rows]), kind="stable")]
    gaps, said = smooth.gaps[rows], []
    if problem.noise.log:
        percents = 100 * np.expm1(gaps)
    else:  # A base row is held as its ratio less 1.
        expected = problem.observed[rows] - gaps + (rows >= problem.rows)
        percents = 100 * gaps / np.maximum(np.abs(expected), 1e-300)
    for place, gap, percent in zip(places[rows], gaps, percents, strict=True):
        is_share = problem.noise.log or problem.setup.model.is_ratio
        size = f"{abs(percent):.3g} %" if is_share else _amount(problem, abs(gap))
        said.append(f"{place} ({size} too {'high' if gap > 0 else 'low'})")
    notices.warn(
        "outlier",
        f"Off by far more than the noise, beside the other rows: {listed(said, 15)}. Check "
        f"{counted(len(rows), 'entry', 'entries')} in the table. Correct a slip, or leave the row "
        "out; none was dropped.",
        place=place_of(places[rows]),
        remedies=leaving_out(places[rows]),
    )
    return dict(zip(places[rows].tolist(), percents.tolist(), strict=True))


def check_residuals(solution: Solution, data: Dataset, notices: Notices) -> Residuals:
    """`data` holds the rows as the statistics have them."""
    problem = solution.problem
    curve = problem.predicted(solution.x)
    gaps = (problem.observed - curve)[: problem.rows]
    if _rms(gaps) < _ROUNDING * problem.noise.size:
        return Residuals(are_scatter=True)
    if solution.posterior.freedom < 3:
        return Residuals()
    smooth = smooth_fit(solution)
    posterior, tested, kept = smooth.posterior, smooth.problem, ~smooth.outliers
    check_noise_kind(tested, smooth.x, kept, solution.problem.noise, notices)
    outliers = _outliers(smooth, notices)
    if not tested.noise.has_discrepancy:
        return Residuals(outliers=outliers)

    def size_of(part: Floats) -> float:
        # A summary's few rows hold the squares of all the rows that it stands for.
        return float(np.sqrt(kept @ part**2 / (tested.total_rows - len(outliers))))

    likelihood, weighted_residuals = posterior.likelihood, posterior.weighted_residuals()
    covariance, scales = likelihood.covariance, likelihood.scales

    def mean_of(*places: int) -> Floats:
        """The posterior mean, on each row, of the terms with these scales."""
        parts = (level.part(places) for level in covariance.levels)
        return sum(
            (part.times(weighted_residuals, scales) for part in parts if part.width),
            0 * weighted_residuals,
        )

    misfit = mean_of(*terms.DISCREPANCIES)
    if tested.setup.is_least_squares and (projection := likelihood.plain.projection):
        # These means are about the generalised fit, and the formula is the plain one.
        misfit = projection.across(misfit + mean_of(terms.STUDY_BIAS))
    own = covariance.row_variance(scales) * weighted_residuals + mean_of(terms.REPLICATES)
    of_samples = mean_of(*terms.SAMPLE_TERMS)
    if terms.STUDY_BIAS in tested.noise.names:
        # A study that is off throughout is not the formula's fault.
        loading, study = tested.effects.loadings[terms.STUDY_BIAS][:, 0], tested.grouping.studies
        levels = np.bincount(study, loading * misfit) / (np.bincount(study, loading**2) + 1e-300)
        misfit = misfit - loading * levels[study]
    of_readings = max(
        size_of(own), float(np.hypot(scales[terms.SCATTER], scales[terms.REPLICATES]))
    )
    size, scatter = size_of(misfit), max(size_of(own + of_samples), of_readings)
    found = Residuals(outliers=outliers, misfit_percent=_percent(tested, size))
    needed = (
        thresholds.WEAK_EVIDENCE
        if size > thresholds.LARGE_DEVIATION * scatter
        else thresholds.STRONG_EVIDENCE
    )
    if size >= thresholds.NOTICEABLE_DEVIATION * scatter and _evidence(posterior) >= needed:
        fitted = problem.in_file_order(np.exp(curve) if problem.noise.log else curve)
        worst, place = _worst_row(smooth, data, fitted)
        consequence, remedies = _consequence(solution)
        amount = _amount(tested, size)
        if size >= thresholds.LARGE_DEVIATION * scatter:
            amount += f", which is {size / scatter:.2g} times what chance explains"
        notices.warn(
            "poor-fit",
            f"The formula deviates systematically from the data, by {amount}. "
            f"{worst}. {consequence}.",
            place=place,
            remedies=remedies,
        )
        return found
    observed = np.log(data.response) if problem.noise.log else data.response
    own_rows = kept[: tested.rows]
    gaps = (observed - problem.in_file_order(curve))[tested.order][own_rows]
    samples = np.unique(tested.grouping.samples[: tested.rows][own_rows], return_inverse=True)[1]
    is_one_row_each = samples.max() + 1 == len(samples)
    if _rms(gaps) <= thresholds.LIKE_SCATTER * (scatter if is_one_row_each else of_readings):
        return replace(found, are_scatter=True)
    if terms.SAMPLE not in tested.noise.names or is_one_row_each:
        return found
    by_sample = np.bincount(samples, gaps) / np.bincount(samples)
    return replace(found, of_samples_percent=_percent(tested, _rms(by_sample[samples])))
