"""What a fit of schema 2 needs in order to predict as it did, and to be updated.

Its coefficients were a projection of the corrected curve, whose bands were linear under both
methods. Its summary serves the present likelihood as it stands.
"""

from dataclasses import replace

import numpy as np

from calib.artifacts import summaries
from calib.artifacts.legacy import kriging
from calib.artifacts.legacy.conversion import converted
from calib.artifacts.schema import Record, Schema2Summary
from calib.inference.likelihood.noise import STUDY_BIAS
from calib.inference.likelihood.summary import StudySummary, Summary
from calib.inference.predictor import Predictor
from calib.measurements.base_fluid.errors import fitted_columns, uncertain_curves
from calib.models.declaration import Model
from calib.quantities import Floats, Mask


def _stored(record: Record) -> Schema2Summary:
    assert isinstance(record.summary, Schema2Summary)
    return record.summary


def _fitted_base(record: Record, model: Model) -> Mask:
    return fitted_columns(uncertain_curves(model, record.properties.curves))


def summary(record: Record, model: Model) -> Summary:
    stored, free, count = (
        _stored(record),
        summaries.centre(record),
        len(_fitted_base(record, model)),
    )
    kernel, studies = summaries.kernel_of(stored.kernel), []
    knots = len(summaries.basis_of(stored.knots, kernel) or ())
    for study in stored.studies:
        basis = summaries.basis_of(study.knots, kernel)
        ends = np.cumsum([3, len(free), count, len(basis or ()), knots])
        rows = np.array(study.rows, dtype=float).reshape(len(study.rows), ends[-1])
        first, jacobian, base, own, shared = np.hsplit(rows, ends[:-1])
        variance, residual, level = first.T
        empty = jacobian[:, :0]
        columns = (residual, level, 0 * level, jacobian, empty, base, own, shared, empty)
        studies.append(StudySummary(study.label, basis, np.arange(count), variance, *columns))
    return summaries.summary_of(record, model, studies)


def predictor(record: Record, model: Model, draws: Floats | None) -> Predictor:
    stored, entries = _stored(record), record.parameters
    scales, factors = summaries.scales_and_factors(record)
    held = [name in entries and entries[name].held for name in summaries.centre(record)]
    fitted = kriging.Fitted(
        summary=summary(record, model),
        root=summaries.matrix(record, "root"),
        null=summaries.matrix(record, "null"),
        coverage_factor=record.linearisation.coverage_factor,
        scales=scales,
        factors=factors,
        has_levels=STUDY_BIAS in summaries.scales_by_place(record),
        stated=record.noise.typical_uncertainty or 0.0,
        prior_sd=np.array([np.inf if sd is None else sd for sd in stored.prior_sd]),
        held=np.array(held, dtype=bool),
        shift=np.array(stored.shift),
        realised=stored.realised,
        fitted_base=_fitted_base(record, model),
        plain_variance=stored.plain_variance,
    )
    values = {name: entry.value for name, entry in entries.items()}
    released = kriging.released_of(model, values, record.noise.log, fitted)
    return converted(replace(released, draws=draws))
