"""How far a fit's formula is from its rows, and the grade that this earns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.analysis.describing.rounding import percent
from calib.analysis.predicting.residuals import formula_at_rows, saved_metrics
from calib.artifacts.artifact import Artifact
from calib.notices import counted, listed
from calib.results.fits import Grade, VerdictJson

Step = Literal[
    "propose",
    "narrow",
    "follow-warnings",
    "check-rows",
    "other-models",
    "use-published",
    "measure-more",
    "other-models-unless-scatter",
    "determine-coefficients",
    "read-warnings",
    "use",
]
GRADES: tuple[Grade, ...] = ("good", "fair", "poor")
# In percent. A mean deviation within the tolerance is good, and one within so many times it fair.
_USUAL_TOLERANCE, _FAIR = 1.0, 3.0
_ONE_SIDED = 0.9  # The bias, as a share of the mean deviation.
_ROUNDING, _WEAK_R2 = 1e-3, 0.5
_DOUBTS = {
    "noise-mismatch": "The errors are not of the kind that the fit assumes.",
    "second-optimum": "There are two answers: other coefficients fit as well.",
    "worse-than-published": "The published constants do better than the fitted ones.",
    "no-intervals": "It is untested, since there are no more rows than coefficients.",
}


@dataclass(frozen=True)
class Verdict:
    grade: Grade
    text: str

    def to_dict(self) -> VerdictJson:
        return {"grade": self.grade, "text": self.text}


def _deviation(artifact: Artifact) -> tuple[float, float] | None:
    """The mean deviation and the bias in percent. Where the response reaches zero, a share of each
    row means nothing, so they are shares of the typical row."""
    metrics, data = saved_metrics(artifact), artifact.data
    if data is not None and data.response.min() <= 0 <= data.response.max():
        gaps = formula_at_rows(artifact) - data.response
        size = np.abs(data.response).mean() or 1.0
        return float(100 * np.abs(gaps).mean() / size), float(100 * gaps.mean() / size)
    if metrics.md_percent is None:
        return None
    return metrics.md_percent, metrics.bias_percent or 0.0


def is_weak(artifact: Artifact) -> bool:
    r2 = artifact.record.metrics.r2
    return r2 is not None and r2 < _WEAK_R2


def undetermined(artifact: Artifact) -> list[str]:
    """The fitted coefficients that the data do not determine, even given those that are kept."""
    entries = {name: artifact.record.parameters[name] for name in artifact.free}
    return [name for name, entry in entries.items() if not (entry.held or entry.quoted.identified)]


def _doubts(artifact: Artifact, deviation: float, bias: float) -> list[str]:
    """Each of these keeps a fit from being good, however close it is."""
    record, found = artifact.record, []
    if not record.diagnostics.converged:
        found.append("It did not converge, so it is not usable.")
    if abs(bias) > _ONE_SIDED * deviation and deviation > _ROUNDING:
        found.append(f"It is too {'high' if bias > 0 else 'low'} nearly throughout.")
    if outliers := record.residuals.outliers:
        rows = counted(len(outliers), "row is", "rows are")
        found.append(f"{rows} off by far more than the noise: {listed(outliers)}.")
    codes = {warning.code for warning in record.warnings}
    found += [text for code, text in _DOUBTS.items() if code in codes]
    if is_weak(artifact):
        found.append(f"It explains little of how the rows vary (R2 {record.metrics.r2:.2f}).")
    return found


def verdict_of(artifact: Artifact) -> Verdict | None:
    """None for a model that was fitted to nothing."""
    record = artifact.record
    if not record.n:
        return None
    found = _deviation(artifact)
    if found is None:
        return Verdict(
            "fair", "The formula's distance from the rows is unknown: a fair fit at best."
        )
    (deviation, bias), limit = found, record.settings.accuracy_limit
    tolerance = 100 * limit if limit else _USUAL_TOLERANCE
    step = int(np.searchsorted([tolerance, _FAIR * tolerance], deviation))
    doubts = _doubts(artifact, deviation, bias)
    is_noise = step > 0 and record.residuals.are_scatter and not record.residuals.outliers
    if is_noise:
        step -= 1
    grade = GRADES[max(step, 1) if doubts else step]

    rows = "the newest rows" if record.parent and record.parent.approximate else "the rows"
    against = f", for an instrument good to {100 * limit:g} %" if limit else ""
    text = [f"The formula is {percent(deviation)} from {rows} on average{against}: a {grade} fit."]
    if is_noise:
        text.append("Their own scatter accounts for that.")
    if any(warning.code == "poor-fit" for warning in record.warnings):
        text.append("It misses them systematically.")
    if (of_samples := record.residuals.of_samples_percent) is not None:
        text.append(
            f"Whole samples are off by {percent(of_samples)}, whether by their preparation or by "
            "the formula's shape."
        )
    if kept := [name for name in artifact.free if record.parameters[name].held]:
        stay = "it is" if len(kept) == 1 else "they are"
        doubts.append(f"The data do not determine {listed(kept, 12)}, so {stay} kept as published.")
    vague = undetermined(artifact)
    if vague and all(warning.code != "no-intervals" for warning in record.warnings):
        opening = "Nor do they" if kept else "The data do not"
        doubts.append(f"{opening} determine {listed(vague, 12)}.")
    return Verdict(grade, " ".join(text + doubts))


def _after_a_misfit(artifact: Artifact, otherwise: Step) -> Step:
    if artifact.model.origin == "proposal":
        return "narrow"
    return "propose" if artifact.model.is_ratio else otherwise


def next_step(artifact: Artifact) -> Step:
    """What the user should do now. Each front end says how."""
    record, verdict = artifact.record, verdict_of(artifact)
    codes = {warning.code for warning in record.warnings}
    if not record.diagnostics.converged or "noise-mismatch" in codes:
        return "follow-warnings"
    if "outlier" in codes:
        return "check-rows"
    if verdict and verdict.grade != "good" and "poor-fit" in codes:
        return _after_a_misfit(artifact, "other-models")
    if "worse-than-published" in codes:
        return "use-published"
    if "no-intervals" in codes:
        return "measure-more"
    if (verdict and verdict.grade == "poor") or is_weak(artifact):
        return _after_a_misfit(artifact, "other-models-unless-scatter")
    if undetermined(artifact):
        return "determine-coefficients"
    return "read-warnings" if codes else "use"
