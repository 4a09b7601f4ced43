"""Between a fit's summary as inference holds it and as fit.json does."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from calib.artifacts import schema
from calib.artifacts.schema import Record
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.discrepancy import Axis, Basis, Kernel, Points
from calib.inference.likelihood.enhancement import EnhancementSize
from calib.inference.likelihood.summary import COLUMNS, StudySummary, Summary
from calib.inference.predictor import Fitted, GlsStep
from calib.measurements.base_fluid.errors import fitted_columns, uncertain_curves
from calib.models.declaration import Model
from calib.quantities import Floats


def _knots(basis: Basis | None) -> dict[str, Any] | None:
    return None if basis is None else asdict(basis.knots)


def basis_of(knots: schema.Knots | None, kernel: Kernel | None) -> Basis | None:
    if knots is None or kernel is None:
        return None
    at = np.array(knots.at, dtype=float).reshape(len(knots.materials), max(len(kernel.axes), 1))
    return Basis(Points(at, np.array(knots.materials, dtype=str)))


def _encoded(study: StudySummary) -> dict[str, Any]:
    found = {
        name: getattr(study, name).T.tolist() for name in ("base_places", "variance", *COLUMNS)
    }
    if study.sample_shares is not None:
        found["sample_shares"] = np.maximum(study.sample_shares, 0).T.tolist()
    # The knots' columns are most of the file, and eight digits of them change no prediction.
    for name in ("own", "shared"):
        found[name] = [[float(f"{x:.8g}") for x in column] for column in found[name]]
    return {"label": study.label, "knots": _knots(study.basis), "count": study.count, **found}


def encode(fitted: Fitted) -> dict[str, Any]:
    summary, loading = fitted.summary, fitted.summary.loading
    return {
        "scatter": summary.scatter,
        "coverage_factor": fitted.factors[terms.ONE],
        **{name: getattr(fitted, name) for name in ("to_peak", "plain", "followed", "response")},
        "common_errors": fitted.response.shape[1],
        "loading": loading and {k: getattr(loading, k) for k in schema.PowerLaw.model_fields},
        "kernel": summary.kernel and asdict(summary.kernel),
        "knots": _knots(summary.basis),
        "studies": [_encoded(study) for study in summary.studies],
        "slope_axes": [asdict(axis) for axis in summary.slope_axes],
        "gls_step": fitted.gls_step and asdict(fitted.gls_step),
    }


def scales_by_place(record: Record) -> dict[int, schema.Scale]:
    noise, places = record.noise, {name: place for place, name in terms.TERM_NAMES.items()}
    found = {terms.SCATTER: noise.scatter} if noise.scatter else {}
    for name, scale in noise.groups.items():
        found[terms.place_of(name, noise.group_counts[name])] = scale
    return found | {places[name]: scale for name, scale in noise.terms.items()}


def centre(record: Record) -> dict[str, float]:
    """The parameters of the linearisation. Those of other levels have names that no formula can."""
    others = record.global_fit.others if record.global_fit else []
    own = {name: record.parameters[name].value for name in record.covariance.names}
    return own | {f"other {place}": value for place, (_, value) in enumerate(others)}


def matrix(record: Record, name: str) -> Floats:
    """A matrix of the linearisation, with one row for each free parameter."""
    stored, free = np.array(getattr(record.linearisation, name), float), centre(record)
    return stored.reshape(len(free), -1) if free else np.zeros((0, 0))


def kernel_of(stored: schema.MaternKernel | None) -> Kernel | None:
    if stored is None:
        return None
    return Kernel(tuple(Axis(**axis.model_dump()) for axis in stored.axes), stored.labels)


def scales_and_factors(record: Record) -> tuple[Floats, Floats]:
    """By place: the scales at their peak, and what turns each into a 95 % half-width."""
    assert record.summary is not None
    scales, factors = np.zeros(terms.ONE + 1), np.zeros(terms.ONE + 1)
    for place, scale in scales_by_place(record).items():
        scales[place], factors[place] = scale.best, scale.best and scale.reach / scale.best
    scales[terms.ONE], factors[terms.ONE] = 1.0, record.summary.coverage_factor
    return scales, factors


def summary_of(record: Record, model: Model, studies: list[StudySummary]) -> Summary:
    stored, counts = record.summary, record.noise.group_counts
    assert stored is not None
    kernel, loading = kernel_of(stored.kernel), None
    if stored.loading:
        loading = EnhancementSize(model.is_ratio, record.noise.log, **stored.loading.model_dump())
    curves = uncertain_curves(model, record.properties.curves)
    samples = sum(n for name, n in counts.items() if terms.place_of(name, n) == terms.SAMPLE)
    scales = scales_by_place(record)
    return Summary(
        centre=centre(record),
        log=np.array(record.linearisation.log, dtype=bool),
        studies=tuple(studies),
        rows=record.n + sum(curve.agreement.count for curve in curves if curve.agreement),
        samples=samples,
        scatter=stored.scatter,
        loading=loading,
        kernel=kernel,
        basis=basis_of(stored.knots, kernel),
        merged=max(sum(counts.values()) - samples - len(studies), 0),
        sample_scales={p: scales[p].best for p in terms.SAMPLE_TERMS if p in scales},
    )


def _decoded(study: schema.RotatedStudy, kernel: Kernel | None) -> StudySummary:
    rows, arrays = len(study.variance), dict[str, Any]()
    for name in ("variance", "residual", "level", "instrument"):
        arrays[name] = np.array(getattr(study, name), dtype=float).reshape(rows)
    for name in ("jacobian", "plain_jacobian", "base", "own", "shared", "with_fit"):
        columns = getattr(study, name)
        arrays[name] = np.array(columns, dtype=float).reshape(len(columns), rows).T
    if study.sample_shares:
        shape = (len(terms.SAMPLE_TERMS), rows)
        arrays["sample_shares"] = np.array(study.sample_shares, dtype=float).reshape(shape).T
    places = np.array(study.base_places, dtype=np.intp)
    return StudySummary(
        study.label, basis_of(study.knots, kernel), places, count=study.count, **arrays
    )


def _step_of(stored: schema.GeneralisedStep | None) -> GlsStep | None:
    if stored is None:
        return None
    return GlsStep(np.array(stored.mean), np.array(stored.gradient), np.array(stored.root))


def decode(record: Record, model: Model) -> Fitted:
    stored, names = record.summary, list(centre(record))
    assert isinstance(stored, schema.RowSummary)
    studies = [_decoded(study, kernel_of(stored.kernel)) for study in stored.studies]
    axes = tuple(Axis(**axis.model_dump()) for axis in stored.slope_axes)
    summary = replace(summary_of(record, model, studies), slope_axes=axes)
    if summary.kernel:
        summary = replace(summary, plain=dict(zip(names, stored.plain, strict=True)))
    scales, factors = scales_and_factors(record)
    fitted_base = fitted_columns(uncertain_curves(model, record.properties.curves))
    return Fitted(
        summary=summary,
        root=matrix(record, "root"),
        null=matrix(record, "null"),
        coverage_factor=record.linearisation.coverage_factor,
        to_peak=np.array(stored.to_peak, dtype=float),
        plain=np.array(stored.plain, dtype=float),
        followed=np.reshape(stored.followed, (len(names), len(summary.basis or ()))),
        response=np.reshape(stored.response, (len(names), stored.common_errors)),
        scales=scales,
        factors=factors,
        has_levels=terms.STUDY_BIAS in scales_by_place(record),
        stated=record.noise.typical_uncertainty or 0.0,
        fitted_base=fitted_base,
        gls_step=_step_of(stored.gls_step),
    )
