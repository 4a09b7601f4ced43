"""What a fit of schema 1 needs in order to predict as it did, and to be updated.

Its method had no discrepancy, and its groups' effects followed the fitted curve. Its base fluid
was the library's, even where the rows had been divided by the laboratory's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from calib.artifacts.legacy.bands import KnownStudy, Released
from calib.artifacts.legacy.conversion import converted
from calib.artifacts.schema import Record
from calib.artifacts.summaries import matrix, scales_by_place
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.summary import StudySummary, Summary
from calib.inference.predictor import Predictor
from calib.models.declaration import Model
from calib.properties import fluids
from calib.properties.fluid import Fluid
from calib.quantities import Floats, Values


@dataclass(frozen=True)
class _Loading:
    """The curve's enhancement, with a floor of `least`; or, if `steep`, growing faster than it."""

    is_ratio: bool
    log: bool
    least: float
    steep: bool

    def __call__(self, values: Values, curve: Floats) -> dict[int, Floats]:
        moved = np.ones(len(curve))
        if self.is_ratio and self.steep:
            ratio = np.exp(curve) if self.log else curve
            moved = 2 * (np.sqrt(ratio) - 1) * (1.0 if self.log else ratio)
        elif self.is_ratio:
            moved = -np.expm1(-curve) if self.log else curve - 1
        if self.is_ratio and self.least:
            moved = np.maximum(moved, self.least)
        return dict.fromkeys((terms.STUDY_BIAS, terms.SAMPLE, terms.DISCREPANCY), moved)


def predictor(record: Record, model: Model, draws: Floats | None) -> Predictor:
    noise, known, half_widths = record.noise, record.noise.known_groups, np.zeros(terms.ONE + 1)
    for place, scale in scales_by_place(record).items():
        half_widths[place] = scale.reach
    if len(noise.groups) == 2 and not known:  # Too many studies to name, so both levels are one.
        half_widths[terms.SAMPLE] = np.linalg.norm([s.reach for s in noise.groups.values()])
    stated = NORMAL_FACTOR * (noise.typical_uncertainty or 0.0)
    half_widths[terms.SCATTER] = np.hypot(half_widths[terms.SCATTER], stated)
    studies = [
        KnownStudy(None, np.array([mean]), np.array([gradient]), np.array([[NORMAL_FACTOR * sd]]))
        for mean, gradient, sd in (
            zip(known.mean, known.gradient, known.sd, strict=True) if known else ()
        )
    ]
    released = Released(
        model=model,
        values={name: entry.value for name, entry in record.parameters.items()},
        free=record.covariance.names,
        log=noise.log,
        log_parameters=np.array(record.linearisation.log, dtype=bool),
        root=matrix(record, "root"),
        null=matrix(record, "null"),
        coverage_factor=record.linearisation.coverage_factor,
        loading=_Loading(model.is_ratio, noise.log, noise.least_loading, noise.steep_loading),
        half_widths=half_widths,
        labels=known.labels if known else [],
        studies=studies,
        draws=draws,
    )
    return converted(released)


def summary(record: Record, scaling: Floats) -> Summary:
    """Its information on the coefficients. `scaling` is the change in them that does what a unit
    of a laboratory's level would, which the record does not hold."""
    linear, free = record.linearisation, record.covariance.names
    information, empty = matrix(record, "information"), np.zeros((len(free), 0))
    # The heavy tails of its intervals cannot be carried over, so the variance grows to match them.
    variance = (linear.coverage_factor / NORMAL_FACTOR) ** 2
    level = information @ scaling * (terms.STUDY_BIAS not in scales_by_place(record))
    rows = StudySummary(
        label="",
        basis=None,
        base_places=np.zeros(0, dtype=np.intp),
        variance=np.full(len(free), variance),
        residual=np.array(linear.offset),
        level=level,
        instrument=0 * level,
        jacobian=information,
        count=record.n,
        sample_shares=None,
        **dict.fromkeys(("plain_jacobian", "base", "own", "shared", "with_fit"), empty),
    )
    centre = {name: record.parameters[name].value for name in free}
    samples = record.noise.group_counts.get("sample", 0)
    log = np.array(linear.log, dtype=bool)
    studies = sum(record.noise.group_counts.values()) - samples
    return Summary(centre, log, (rows,), record.n, samples, None, merged=max(studies - 1, 0))


def library(name: str) -> Fluid:
    """The fluids as they were, and with no uncertainty."""
    fluid = fluids.from_perry(name) if name in ("ethanol", "toluene") else fluids.get(name)
    return replace(fluid, uncertainty={}, uncertainty_by_T={})


def had_base_rows(record: Record) -> bool:
    """This format says so only in a note, whose words are therefore part of it."""
    texts = (*record.notes, *(warning.message for warning in record.warnings))
    return not record.properties.curves and any("own phi = 0 rows" in text for text in texts)
