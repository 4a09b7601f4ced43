"""How close the refit and the published constants come to the rows."""

from dataclasses import replace

import numpy as np

from calib import progress
from calib.errors import InputError
from calib.inference import thresholds
from calib.inference.checks import held_out
from calib.inference.checks.statistics import mean_deviation, metrics_of
from calib.inference.likelihood.problem import Setup
from calib.inference.optimize.solution import Solution
from calib.inference.options import FitOptions
from calib.inference.outcomes import Metrics
from calib.inference.workers import Workers
from calib.measurements.dataset import groups
from calib.measurements.dataset.rows import Dataset
from calib.models.curve import why_undefined
from calib.models.declaration import Model
from calib.notices import Notices
from calib.quantities import Constants, Floats

_MOST_ROWS_FOR_HELD_OUT = 20_000


FIT_SHARE = 0.4  # Of the progress, where studies are left out afterwards.


def published_curve(
    model: Model, data: Dataset, published: Constants, notices: Notices
) -> Floats | None:
    if any(parameter.name not in published for parameter in model.parameters):
        return None
    curve = data.curve(model, published)
    if np.isfinite(curve).all():
        return curve
    rows, reason = why_undefined(model, {**data.values, **published}, len(data))
    notices.warn(
        "published-undefined",
        f"The published constants cannot be scored: they give no number for {data.where(rows)}, "
        f"where {reason}.",
        place=data.place(rows),
    )
    return None


def has_studies_to_hold_out(setup: Setup) -> bool:
    studies = groups.studies(setup.data)
    if studies is None or setup.earlier:
        return False
    return (
        studies.count >= thresholds.STUDIES_TO_HOLD_OUT
        and len(setup.data) <= _MOST_ROWS_FOR_HELD_OUT
    )


def score(
    solution: Solution,
    ratios: Floats,
    published: Constants,
    validation: FitOptions | None,
    notices: Notices,
    workers: Workers,
) -> Metrics:
    """`ratios` are to the base fluid as the refit has it; everything else is judged against its
    first estimate. With `validation`, the fit's options, also on studies left out."""
    problem, setup = solution.problem, solution.problem.setup
    measured, curve = setup.data.response, problem.in_file_order(problem.predicted(solution.x))
    curve = np.exp(curve) if problem.noise.log else curve
    before = published_curve(setup.model, setup.data, published, notices)
    classic = None if before is None else mean_deviation(measured, before)
    metrics = metrics_of(ratios, curve, len(setup.unknowns), classic)
    judged, where = metrics.md_percent, "on the fitted rows"
    studies = groups.studies(setup.data)
    if validation and studies and has_studies_to_hold_out(setup):
        folds = held_out.folds_of(studies)
        try:
            with progress.stage("Leaving out each study", FIT_SHARE, 1.0):
                left_out = held_out.cross_validate(
                    setup.model, setup.data, validation, folds, workers
                )
        except InputError as error:
            notices.note(f"There is no score on studies left out. {error.message}")
        else:
            deviation = mean_deviation(measured, left_out.value)
            metrics = replace(
                metrics, held_out_md_percent=deviation, coverage=left_out.coverage(measured)
            )
            judged, where = deviation or judged, "on studies left out of the fit"
    # The newest rows alone cannot judge a fit that also holds earlier ones.
    comparable = setup.unknowns and setup.earlier is None
    if comparable and classic is not None and judged and judged > 1.05 * classic + 0.02:
        notices.warn(
            "worse-than-published",
            f"The refit is worse than the published constants {where}: a mean deviation of "
            f"{judged:.2g} % against {classic:.2g} %.",
        )
    return metrics
