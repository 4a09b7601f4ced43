"""The errors that a fit found, each as a share of the measured value."""

import numpy as np

from calib import units
from calib.analysis.describing.rounding import fitted_inputs, percent
from calib.artifacts.artifact import Artifact
from calib.artifacts.summaries import scales_by_place
from calib.errors import InputError
from calib.inference.likelihood import noise as terms
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.sample_slopes import slope_columns
from calib.models.curve import Curve
from calib.notices import counted
from calib.quantities import Floats


class _Sizes:
    """The typical size of each term over the fitted rows, on the noise's scale."""

    def __init__(self, artifact: Artifact) -> None:
        self._artifact = artifact
        self._is_log = artifact.record.noise.log
        values, count = fitted_inputs(artifact)
        curve = Curve(artifact.model, values | artifact.values, count).at()
        self._response: Floats = (
            curve[np.isfinite(curve)] if artifact.data is None else artifact.data.response
        )
        loading = artifact.summary.loading if artifact.summary else artifact.predictor.loading
        with np.errstate(all="ignore"):
            self._loadings = (
                loading(values, np.log(curve) if self._is_log else curve) if loading else {}
            )
        if artifact.summary and (axes := artifact.summary.slope_axes):
            distances = np.linalg.norm(slope_columns(axes, values, count), axis=1)
            self._loadings[terms.SLOPE] = self._loadings[terms.SAMPLE] * distances

    def of(self, *places: int) -> float:
        scales, total = scales_by_place(self._artifact.record), 0.0
        for place in (place for place in places if place in scales):
            if (
                place == terms.STUDY_DISCREPANCY
            ):  # The band of a new study has this scale as the studies bore out.
                sd, loading = scales[place].reach / NORMAL_FACTOR, self._loadings[terms.DISCREPANCY]
            else:
                sd, loading = scales[place].value, self._loadings.get(place, np.ones(1))
            total += sd**2 * float(np.nanmean(loading**2))
        return float(np.sqrt(total))

    def said(self, size: float) -> str:
        """A share means nothing where the response reaches zero."""
        model, response = self._artifact.model, self._response
        if self._is_log:
            return percent(100 * size)
        amount = f"{size:.3g} {units.pretty(model.unit_of(model.response))}".strip()
        if not len(response) or response.min() <= 0 <= response.max():
            return amount
        share = percent(100 * size / float(np.abs(response).mean()))
        return share if model.is_ratio else f"{share} ({amount})"


def _parts(artifact: Artifact) -> list[str]:
    record, noise, sizes = artifact.record, artifact.record.noise, _Sizes(artifact)
    parts = ["readings have their stated uncertainties"]
    if noise.scatter:
        parts = [f"readings scatter by {sizes.said(noise.scatter.value)}"]
    if noise.robust:
        parts[0] += ", and those far off count for less"
    if setting := noise.terms.get("setting"):
        parts.append(f"replicates share an error of {sizes.said(setting.value)}")
    for name, count in reversed(noise.group_counts.items()):
        is_sample = terms.place_of(name, count) == terms.SAMPLE
        size = (
            sizes.of(*terms.SAMPLE_TERMS)
            if is_sample
            else sizes.of(terms.STUDY_BIAS, terms.STUDY_DISCREPANCY)
        )
        groups = {"sample": counted(count, "sample"), "study": counted(count, "study", "studies")}
        each = groups.get(name, f"{counted(count, 'group')} by {name}")
        parts.append(f"{each} {'is' if count == 1 else 'are each'} off by about {sizes.said(size)}")
    misfit = record.residuals.misfit_percent
    is_said = any(warning.code == "poor-fit" for warning in record.warnings)
    if "discrepancy" in noise.terms and misfit is not None and not is_said:
        parts.append(f"the formula's shape misses {percent(misfit)}")
    return parts


def errors_in_words(artifact: Artifact) -> str:
    noise = artifact.record.noise
    try:
        parts = _parts(artifact)
    except InputError:  # A fit without its rows may not know all of its inputs.
        parts = ["their sizes are not known without the rows"]
    if limit := artifact.options.accuracy_limit:
        parts.append(f"the instrument is within {100 * limit:g} %")
    if not noise.groups and not noise.terms:
        parts.append("rows are taken as independent")
    return "; ".join(parts)
