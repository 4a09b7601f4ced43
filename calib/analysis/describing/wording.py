"""A fit in words and rounded figures, the same in the terminal, the report and the exports."""

from calib import units
from calib.analysis.describing.approximations import approximations
from calib.analysis.describing.errors import errors_in_words
from calib.analysis.describing.rounding import digits_for, percent, printed
from calib.analysis.describing.verdict import verdict_of
from calib.analysis.predicting.residuals import saved_metrics
from calib.artifacts.artifact import Artifact
from calib.artifacts.schema import Coefficient
from calib.models import laws
from calib.models.declaration import Model
from calib.notices import Notice, counted, listed

NEWTONIAN = "Newtonian within its uncertainty"
METHOD_NAMES = {"lsq": "least squares", "mcmc": "MCMC"}
METRIC_NAMES = {
    "md_percent": "Mean absolute deviation [%]",
    "max_deviation_percent": "Maximum absolute deviation [%]",
    "bias_percent": "Bias [%]",
    "rmse": "RMSE",
    "r2": "R2",
    "adjusted_r2": "Adjusted R2",
    "published_md_percent": "Mean, published constants [%]",
    "held_out_md_percent": "Mean, study left out [%]",
}


def fitted_word(model: Model) -> str:
    """A formula with no published constants is fitted for the first time."""
    has_constants = any(parameter.value is not None for parameter in model.parameters)
    return "Refit" if has_constants and model.origin == "catalogue" else "Fit"


def coefficient_headers(model: Model) -> tuple[str, ...]:
    return ("parameter", "published", fitted_word(model).lower(), "95 % interval", "unit")


def figure(value: float | None, sd: float | None = None) -> str:
    return "-" if value is None else f"{value:.{digits_for(value, sd)}g}"


def interval(entry: Coefficient) -> str:
    if not entry.free:
        return "fixed"
    kept, quoted = "; kept as published" if entry.held else "", entry.quoted
    if quoted.low is None and quoted.high is None:
        return f"not determined{kept}"
    low, high = (
        "open" if end is None else figure(end, entry.sd) for end in (quoted.low, quoted.high)
    )
    if not quoted.identified:
        return f"not determined (prior gives {low} to {high}){kept}"
    return f"{low} to {high}, given those kept" if entry.given_held else f"{low} to {high}"


def weighting(artifact: Artifact) -> str:
    """How the rows count, where that is not as in ordinary least squares."""
    noise = artifact.record.noise
    if not (artifact.free and (noise.groups or noise.terms)):
        return ""
    if artifact.options.weights == "gls":
        return "by the errors that rows share (generalised least squares)"
    if (studies := noise.group_counts.get("study", 0)) > 1:
        return f"each of the {studies} studies counts equally"
    return ""


def coefficient_rows(artifact: Artifact) -> list[tuple[str, ...]]:
    entries = sorted(artifact.record.parameters.items(), key=lambda item: not item[1].free)
    texts, rows = printed(artifact), list[tuple[str, ...]]()
    for name, entry in entries:
        published = "-" if entry.published is None else f"{entry.published:.10g}"
        rows.append((name, published, texts[name], interval(entry), units.pretty(entry.unit)))
    return rows


def statistics(artifact: Artifact) -> str:
    """Those that a paper gives besides the mean deviation."""
    metrics, model = saved_metrics(artifact), artifact.model
    parts = []
    if metrics.max_deviation_percent is not None:
        bias = metrics.bias_percent
        parts += [f"largest deviation {percent(metrics.max_deviation_percent)}"]
        parts += [f"bias {bias:+z.2f} %"]
    if metrics.rmse is not None:
        unit = units.pretty(model.unit_of(model.response))
        parts.append(f"RMSE {metrics.rmse:.3g} {unit}".strip())
    if metrics.adjusted_r2 is not None:
        parts.append(f"adjusted R2 {metrics.adjusted_r2:.4f}")
    return "; ".join(parts)


def calibrated_range(artifact: Artifact, si: bool = False) -> str:
    calibrated, model = artifact.record.calibrated, artifact.model
    parts = [f"{label} {listed(names, 10)}" for label, names in calibrated.materials.items()]
    for name, ends in calibrated.ranges.items():
        if si:
            span = " to ".join(dict.fromkeys(f"{end:.6g}" for end in ends))
            parts.append(f"{name} {span} {units.pretty(model.unit_of(name))}".strip())
        else:
            parts.append(f"{name} {model.show(name, *ends)}")
    return "; ".join(parts)


def flow_behaviour(artifact: Artifact) -> str | None:
    """Of a power law, by whether the 95 % interval of its flow index holds 1."""
    if not (laws.is_law(artifact.model) and artifact.model.name == "power-law"):
        return None
    index = artifact.record.parameters["n"]
    if index.low is None or index.high is None or not index.identified:
        return "not determined" if index.free else None
    return (
        "shear-thinning" if index.high < 1 else "shear-thickening" if index.low > 1 else NEWTONIAN
    )


def poor_fit(artifact: Artifact) -> list[Notice]:
    return [warning for warning in artifact.record.warnings if warning.code == "poor-fit"]


def verdict(artifact: Artifact) -> list[str]:
    """What a reader must know first, most important first."""
    record, metrics, found = artifact.record, artifact.record.metrics, verdict_of(artifact)
    lines = [found.text] if found else []
    if artifact.free and metrics.published_md_percent is not None:
        lines.append(f"The published constants are off by {percent(metrics.published_md_percent)}.")
    if flow := flow_behaviour(artifact):
        lines.append(f"The flow is {flow}.")
    if metrics.held_out_md_percent is not None and metrics.coverage is not None:
        lines.append(
            f"On a study left out of the fit it is off by {percent(metrics.held_out_md_percent)}, "
            f"and its 95 % band holds {100 * metrics.coverage:.0f} % of the rows."
        )
    if artifact.free and all(record.parameters[name].identified for name in artifact.free):
        lines.append("The data determine every free coefficient.")
    if record.warnings:
        lines.append(f"Read the {counted(len(record.warnings), 'warning')} before using it.")
    return lines


def in_words(artifact: Artifact) -> str:
    rows = [coefficient_headers(artifact.model), *coefficient_rows(artifact)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    facts = {
        "Statistics": statistics(artifact),
        "Weights": weighting(artifact),
        "Errors": errors_in_words(artifact),
        "Approximations": "; ".join(approximations(artifact)),
        "Calibrated for": calibrated_range(artifact),
        "Excluded": listed(artifact.record.data.excluded, 12),
    }
    lines = [artifact.title, *verdict(artifact), "", *table, ""]
    lines += [f"{label}: {text}" for label, text in facts.items() if text]
    return "\n".join(lines + [f"Warning: {warning}" for warning in artifact.record.warnings])
