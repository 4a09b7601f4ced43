"""Fits, and lists of them."""

import math
from pathlib import Path

from calib import units
from calib.analysis.describing import wording
from calib.analysis.describing.approximations import approximations
from calib.analysis.describing.errors import errors_in_words
from calib.analysis.describing.rounding import percent, printed
from calib.analysis.describing.verdict import next_step, undetermined, verdict_of
from calib.api.fits import Fit
from calib.api.fits_by_level import FitsByLevel
from calib.api.screens import Advice, Facts, Heading, NextStep, Screen, grid
from calib.artifacts.artifact import Artifact
from calib.measurements.base_fluid.description import base_lines
from calib.notices import counted, listed
from calib.results.fits import RunJson, StoreJson


def _mean_deviation(artifact: Artifact) -> str:
    metrics = artifact.record.metrics
    text = percent(metrics.md_percent)
    if artifact.free and metrics.published_md_percent is not None:
        word = wording.fitted_word(artifact.model).lower()
        text = f"{percent(metrics.published_md_percent)} published -> {text} {word}"
    return text if metrics.r2 is None else f"{text} (R2 {metrics.r2:.4f})"


def _facts(artifact: Artifact, verbose: bool) -> Facts:
    record, metrics, checks = artifact.record, artifact.record.metrics, artifact.record.diagnostics
    lines = {
        "Mean deviation": _mean_deviation(artifact),
        "Flow": wording.flow_behaviour(artifact) or "",
        "Statistics": wording.statistics(artifact),
    }
    if metrics.coverage is not None:
        lines["Unseen study"] = (
            f"{percent(metrics.held_out_md_percent)}; {100 * metrics.coverage:.0f} % of its rows "
            "lie within the 95 % band"
        )
    lines["Weights"] = wording.weighting(artifact)
    lines["Errors"] = errors_in_words(artifact)
    lines["Base fluid"] = "\n".join(base_lines(artifact.materials, artifact.model.response))
    lines["Calibrated for"] = wording.calibrated_range(artifact)
    lines["Excluded"] = listed(record.data.excluded, 12)
    lines["Approximations"] = "; ".join(approximations(artifact))
    if verbose or not checks.converged:
        lines["Converged"] = f"{'yes' if checks.converged else 'NO'} ({checks.seconds:.2g} s)"
        if checks.ess is not None:
            lines["Sampling"] = (
                f"worth {min(checks.ess, checks.tail_ess or math.inf):,.0f} independent draws "
                f"(ESS); R-hat {checks.r_hat or math.inf:.3f}, which is 1 where the chains agree"
            )
    lines["Updated from"] = record.parent.ref if record.parent else ""
    lines["Description"] = record.description
    lines["Saved in"] = str(artifact.path or "")
    return Facts({label: text for label, text in lines.items() if text})


def of_fit(fit: Fit, verbose: bool = False) -> Screen:
    """It holds the warning `poor-fit`, so a front end does not repeat that."""
    artifact, record = fit._artifact, fit._artifact.record
    subject = record.model.formula if record.model.origin == "formula" else record.model.name
    method = wording.METHOD_NAMES[record.settings.method]
    screen: Screen = [Heading(f"{artifact.title}: {subject}, {counted(record.n, 'row')}, {method}")]
    if record.model.origin in ("surface", "proposal"):
        screen.append(record.model.formula)
    if verdict := verdict_of(artifact):
        screen.append(verdict.text)
    screen += [Advice("poor-fit: ", warning.to_dict()) for warning in wording.poor_fit(artifact)]
    store = str(artifact.path.parent.parent) if artifact.path else None
    screen.append(
        NextStep(
            next_step(artifact), listed(undetermined(artifact), 12), record.name or "FIT", store
        )
    )
    if record.parameters:
        screen += [
            "",
            grid(wording.coefficient_headers(artifact.model), wording.coefficient_rows(artifact)),
        ]
    return [*screen, "", _facts(artifact, verbose)]


def of_anova(fit: Fit) -> Screen:
    from calib.analysis.describing import anova

    found = anova.anova(fit._artifact)
    return [
        Heading(f"{fit._artifact.title}: analysis of variance"),
        "",
        grid(anova.HEADERS, anova.as_words(found)),
        "",
        anova.r2_in_words(found),
    ]


def _level_row(level: str, artifact: Artifact, free: list[str]) -> list[object]:
    record, texts, verdict = artifact.record, printed(artifact), verdict_of(artifact)
    row: list[object] = [level, record.n]
    for name in free:
        if name not in artifact.free:
            row.append("")
            continue
        entry = record.parameters[name]
        interval = wording.interval(entry) if entry.quoted.identified else "not determined"
        row.append(f"{texts[name]} ({interval})")
    marks = [wording.flow_behaviour(artifact), verdict.grade if verdict else ""]
    if wording.poor_fit(artifact):
        marks.append("poor-fit")
    scores = map(percent, (record.metrics.published_md_percent, record.metrics.md_percent))
    return [*row, *scores, artifact.ref, ", ".join(filter(None, marks))]


def of_levels(fits: FitsByLevel) -> Screen:
    artifacts = {level: fit._artifact for level, fit in fits.items()}
    first, headers = next(iter(artifacts.values())), {}
    shared = first.record.global_fit.shared if first.record.global_fit else []
    for artifact in artifacts.values():
        for name in artifact.free:
            unit = units.pretty(artifact.record.parameters[name].unit)
            header = f"{name} [{unit}]" if unit else name
            headers[name] = f"{header}, shared (95 %)" if name in shared else f"{header} (95 %)"
    off = ("published off by", f"{wording.fitted_word(first.model).lower()} off by")
    rows = (_level_row(level, artifact, list(headers)) for level, artifact in artifacts.items())
    return [grid((", ".join(fits._by), "rows", *headers.values(), *off, "saved as", ""), rows)]


def of_store(found: StoreJson) -> Screen:
    rows = (
        (
            entry["ref"],
            entry["model"],
            entry["method"],
            entry["n"],
            percent(entry["md_percent"]),
            entry["created"][:10],
            "" if entry["converged"] else "not converged",
        )
        for entry in found["fits"]
    )
    return [grid(("fit", "model", "method", "rows", "mean deviation", "saved", ""), rows)]


def of_run(result: RunJson) -> Screen:
    rows = []
    for entry in result["fits"]:
        status = entry["status"]
        if entry["converged"] is False:
            status += ", not converged"
        codes = ", ".join(dict.fromkeys(warning["code"] for warning in entry["warnings"]))
        folder = Path(entry["files"][0]).parent if entry["files"] else ""
        rows.append(
            (entry["ref"] or entry["name"], status, percent(entry["md_percent"]), codes, folder)
        )
    return [grid(("fit", "status", "mean deviation", "warnings", "files in"), rows)]
