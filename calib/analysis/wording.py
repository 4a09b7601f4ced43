"""A fit in words and rounded figures, the same in the terminal, the report and the exports."""

from typing import Any

from calib import units
from calib.analysis.base_wording import base_summary
from calib.analysis.residuals import metrics_of
from calib.analysis.rounding import digits_for, printed
from calib.artifacts.artifact import Artifact
from calib.artifacts.schema import Coefficient
from calib.models import laws
from calib.notices import counted, listed

NEWTONIAN = "Newtonian within its uncertainty"
_WEAK_R2 = 0.5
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
COEFFICIENT_HEADERS = ("parameter", "published", "refit", "95 % interval", "unit")


def figure(value: float | None, sd: float | None = None) -> str:
    return "-" if value is None else f"{value:.{digits_for(value, sd)}g}"


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f} %" if value >= 0.995 else f"{value:.2g} %"


def interval(entry: Coefficient) -> str:
    if not entry.free:
        return "fixed"
    kept = "; kept as published" * entry.held
    if entry.low is None and entry.high is None:
        return f"not determined{kept}"
    low, high = (
        "open" if end is None else figure(end, entry.sd) for end in (entry.low, entry.high)
    )
    return (
        f"{low} to {high}"
        if entry.identified
        else f"not determined (prior gives {low} to {high}){kept}"
    )


def coefficient_rows(artifact: Artifact) -> list[tuple[str, ...]]:
    entries = sorted(artifact.record.parameters.items(), key=lambda item: not item[1].free)
    texts, rows = printed(artifact), list[tuple[str, ...]]()
    for name, entry in entries:
        published = "-" if entry.published is None else f"{entry.published:.10g}"
        rows.append((name, published, texts[name], interval(entry), units.pretty(entry.unit)))
    return rows


def statistics(artifact: Artifact) -> str:
    """Those that a paper gives besides the mean deviation."""
    metrics, model = metrics_of(artifact), artifact.model
    parts = []
    if metrics["max_deviation_percent"] is not None:
        bias = metrics["bias_percent"]
        parts += [f"largest deviation {percent(metrics['max_deviation_percent'])}"]
        parts += [f"bias {bias:+z.2f} %"]
    if metrics["rmse"] is not None:
        unit = units.pretty(model.unit_of(model.response))
        parts.append(f"RMSE {metrics['rmse']:.3g} {unit}".strip())
    if metrics["adjusted_r2"] is not None:
        parts.append(f"adjusted R2 {metrics['adjusted_r2']:.4f}")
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


def noise(artifact: Artifact) -> str:
    model = artifact.record.noise

    def size(value: float, relative: bool) -> str:
        return percent(100 * value) if relative else f"{value:.3g}"

    parts = ["the stated uncertainties"]
    if model.scatter:
        parts = [f"scatter {size(model.scatter.value, model.log)}{' (Student-t)' * model.robust}"]
    of_enhancement = artifact.model.is_ratio and not model.least_loading

    def amount(value: float) -> str:
        if of_enhancement:
            return (
                f"{size(value, True)} of the enhancement{', rising steeply' * model.steep_loading}"
            )
        return size(value * (model.least_loading or 1), model.log)

    for name, scale in model.groups.items():
        offset = model.terms.get("offset") if name == "sample" else None
        more = f" and an offset of {size(offset.value, True)}" if offset else ""
        count = counted(model.group_counts[name], "group")
        parts.append(f"{name} effect {amount(scale.value)}{more} ({count})")
    if shared := model.terms.get("discrepancy"):
        own = model.terms.get("study_discrepancy")
        more = f", and {size(own.value, of_enhancement or model.log)} for each study" if own else ""
        parts.append(f"discrepancy {amount(shared.value)}{more}")
    return "; ".join(parts) + "; rows independent" * (not model.groups and not model.terms)


def _pattern(artifact: Artifact) -> str:
    """What the errors of groups mostly follow."""
    noise = artifact.record.noise
    if not artifact.model.is_ratio or noise.least_loading:
        return "offset"
    return "steep" if noise.steep_loading else "enhancement"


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


def poor_fit(artifact: Artifact) -> list[str]:
    return [warning.message for warning in artifact.record.warnings if warning.code == "poor-fit"]


def judgement(artifact: Artifact) -> tuple[str, str]:
    """Whether the fit is good, and what to do next."""
    record, name = artifact.record, artifact.record.name or "FIT"
    if artifact.path and (store := artifact.path.parent.parent).name != "fits":
        name += f' --store "{store}"' if " " in str(store) else f" --store {store}"
    codes = {warning.code for warning in record.warnings}
    vague = [own for own in artifact.free if not record.parameters[own].identified]
    if not record.diagnostics.converged:
        return "Not usable: the fit did not converge.", "follow the warnings below, and fit again."
    if "poor-fit" in codes:
        return (
            f"poor-fit: {poor_fit(artifact)[0]}",
            "try other models with `calib compare`, or fit a narrower range with --where.",
        )
    if "worse-than-published" in codes:
        return "No gain: the published constants do better.", "use those, or add measurements."
    if "no-intervals" in codes:
        return "Untested: there are no more rows than coefficients.", "add measurements."
    if (r2 := record.metrics.r2) is not None and r2 < _WEAK_R2:
        return (
            f"Weak fit: the formula explains little of how the rows vary (R2 {r2:.2f}).",
            "unless they vary only by scatter, try other models with `calib compare`.",
        )
    if vague:
        return (
            f"The formula follows the data, but they do not determine {listed(vague, 12)}.",
            f"do not quote {listed(vague, 12)}. `calib suggest {name}` says what to measure.",
        )
    warned = f"read the warning{'s' * (len(record.warnings) > 1)}, then " * bool(codes)
    return (
        "Good fit: no systematic misfit shows, and every free coefficient is determined.",
        f"{warned}look at `calib report {name}`, and use `calib predict` or `calib export`.",
    )


def verdict(artifact: Artifact) -> list[str]:
    """What a reader must know first, most important first."""
    record, metrics = artifact.record, artifact.record.metrics
    lines = ["This fit did not converge. Do not rely on it."] * (not record.diagnostics.converged)
    lines += poor_fit(artifact)
    subject = (
        f"The refit of {record.model.name}" if artifact.free else f"Unchanged, {record.model.name}"
    )
    published = metrics.published_md_percent if artifact.free else None
    before = (
        "" if published is None else f"; the published constants are off by {percent(published)}"
    )
    if metrics.md_percent is not None:
        rows = (
            "the newest rows"
            if record.parent and record.parent.approximate
            else f"the {counted(record.n, 'row')}"
        )
        lines.append(
            f"{subject} misses {rows} by {percent(metrics.md_percent)} on average{before}."
        )
    if flow := flow_behaviour(artifact):
        lines.append(f"The flow is {flow}.")
    if metrics.held_out_md_percent is not None and metrics.coverage is not None:
        lines.append(
            f"On a study left out of the fit it is off by {percent(metrics.held_out_md_percent)}, "
            f"and its 95 % band holds {100 * metrics.coverage:.0f} % of the rows."
        )
    if any(warning.code == "worse-than-published" for warning in record.warnings):
        lines.append("The published constants do better than the refit.")
    if any(warning.code == "no-intervals" for warning in record.warnings):
        lines.append("With no more rows than coefficients, their uncertainty is unknown.")
    elif vague := [name for name in artifact.free if not record.parameters[name].identified]:
        lines.append(f"The data do not determine {listed(vague, 12)}.")
    elif artifact.free:
        lines.append("The data determine every free coefficient.")
    if record.warnings:
        lines.append(f"Read the {counted(len(record.warnings), 'warning')} before using it.")
    return lines


def in_words(artifact: Artifact) -> str:
    rows = [COEFFICIENT_HEADERS, *coefficient_rows(artifact)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    facts = {
        "Statistics": statistics(artifact),
        "Noise": noise(artifact),
        "Calibrated for": calibrated_range(artifact),
        "Excluded": listed(artifact.record.data.excluded, 12),
    }
    lines = [artifact.title, *verdict(artifact), "", *table, ""]
    lines += [f"{label}: {text}" for label, text in facts.items() if text]
    return "\n".join(
        lines + [f"Warning: {warning.message}" for warning in artifact.record.warnings]
    )


def summary(artifact: Artifact) -> dict[str, Any]:
    """The JSON of `fit`, `show` and `update`."""
    record = artifact.record
    scatter = record.noise.scatter
    shown = {"parameters", "metrics", "diagnostics", "warnings", "notes", "parent", "description"}
    whole = record.global_fit
    return {
        "ref": artifact.ref,
        "path": artifact.path and str(artifact.path),
        "model": record.model.formula if record.model.origin == "formula" else record.model.name,
        "method": record.settings.method if record.n else None,
        "n": record.n,
        "noise": {
            "kind": record.noise.kind,
            "sigma": scatter and scatter.value,
            "groups": {name: scale.value for name, scale in record.noise.groups.items()},
            "robust": record.noise.robust,
            "pattern": _pattern(artifact),
            "terms": {name: scale.value for name, scale in record.noise.terms.items()},
        },
        **record.model_dump(mode="json", include=shown),
        "metrics": metrics_of(artifact),
        "flow": flow_behaviour(artifact),
        "shared": whole.shared if whole else [],
        "base_fluid": base_summary(artifact),
        "checksum": artifact.checksum,
        "excluded": list(record.data.excluded),
        "discounted": dict(record.data.discounted),
        "distributions": [dict(entry) for entry in record.data.distributions],
    }
