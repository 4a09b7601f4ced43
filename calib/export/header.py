"""What a file says about itself: where it came from, and how to call it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from calib import units
from calib.analysis.describing import wording
from calib.analysis.describing.errors import errors_in_words
from calib.analysis.describing.rounding import percent
from calib.artifacts.artifact import Artifact
from calib.export.part import Part
from calib.measurements.base_fluid.description import base_lines, base_summary
from calib.notices import Notice, listed
from calib.quantities import PROPERTY_OF, QUANTITIES
from calib.version import VERSION

if TYPE_CHECKING:
    from calib.export.plan import Plan


def _origin(artifact: Artifact) -> list[str]:
    record = artifact.record
    formula = [f"Formula: {record.model.formula}"]
    if record.model.citation:
        formula.append(f"Source: {record.model.citation}")
    span = wording.calibrated_range(artifact, si=True)
    if not record.n:
        return [
            f"UNCALIBRATED: {record.model.name} as it stands. Written by calib {VERSION}.",
            *formula,
            f"Range: {span or 'none stated'}",
        ]
    lines = [
        f"Fit: {artifact.title}, of {record.model.name}, by "
        f"{wording.METHOD_NAMES[record.settings.method]} "
        f"on {record.n} rows. Written by calib {VERSION}.",
        f"Checksum: {artifact.checksum}",
    ]
    if record.description:
        lines.append(record.description)
    lines += [
        *formula,
        f"Calibrated range: {span}",
        f"Mean deviation: {percent(record.metrics.md_percent)}. Errors: "
        f"{errors_in_words(artifact)}.",
    ]
    for line in base_lines(artifact.materials, artifact.model.response):
        lines.append(f"Base fluid of the fit: {line}.")
    if record.data.excluded:
        lines.append(f"Excluded from the fit: {listed(record.data.excluded, 12)}.")
    return lines


def _warnings(warnings: Iterable[Notice]) -> list[str]:
    return [f"Warning ({warning.code}): {warning.message}" for warning in warnings]


def _of_part(part: Part, behaviour: list[str]) -> list[str]:
    fixed = [f"Fixed input: {n} = {x:.12g} [{part.unit_of(n)}]" for n, x in part.fixed.items()]
    if part.is_stand_in:
        model = part.artifact.model
        rule = model.summary if model.inputs else "The base fluid's"
        return [f"{rule}, with no fit.", *fixed, *part.remarks]
    warnings = _warnings(part.fit_warnings)
    return [*_origin(part.artifact), *fixed, *part.remarks, *behaviour, *warnings]


def provenance(plan: "Plan", of_code: bool) -> list[str]:
    """What every file says about the fits that it came from. A file of numbers is not `of_code`,
    and leaves out how the functions behave."""
    lines = []
    for part in plan.parts:
        behaviour = part.behaviour if of_code else []
        if plan.is_coolant:
            lines.append(f"== {part.kind.name} [{part.kind.quantity.unit}] ==")
            behaviour = behaviour[:1]  # Only the first, on inputs out of range, is kept.
        lines += _of_part(part, behaviour)
    if plan.is_coolant:
        lines.append("== All properties ==")
    return lines + _warnings(plan.notices.warnings)


def coefficient_lines(plan: "Plan") -> list[str]:
    lines = []
    for name, entry in plan.parameters.items():
        spread = f", sd {entry.sd:.3g}" if entry.sd and not entry.given_held else ""
        interval = f"95 % interval {wording.interval(entry)}" if entry.free else "fixed"
        value = f"{entry.value:.8g} {units.pretty(entry.unit)}".strip()
        lines.append(f"Coefficient: {name} = {value}{spread}; {interval}")
    return lines


def _own_base_fluid(artifact: Artifact) -> list[str]:
    """The laboratory's values of what the formula takes, or is a ratio to."""
    model = artifact.model
    used = set(model.inputs)
    if model.is_ratio:
        used.add(PROPERTY_OF[model.response].base)
    lines = []
    for base in base_summary(artifact.materials):
        if base["rows"] and base["quantity"] in used:
            at = [f" at {t:.5g} K" for t in base["T"]] if base["T"] else [""]
            values = (f"{v:.5g}{t}" for v, t in zip(base["values"], at, strict=True))
            lines.append(
                f"Own {base['quantity']} [{base['unit']}]: {', '.join(values)}. The solver "
                "form has it built in."
            )
    return lines


def interface(plan: "Plan", without_number: str) -> list[str]:
    """What code says besides: its inputs, its coefficients, and what it does `without_number`."""
    lines = []
    if not plan.is_coolant:
        response = plan.lead.artifact.model.response
        lines.append(f"Result: {response} [{plan.lead.unit_of(response)}]")
    for name in plan.arguments:
        meaning = "" if name in plan.columns else f", {QUANTITIES[name].meaning}"
        lines.append(f"Input: {name} [{plan.unit_of(name)}]{meaning}")
    lines += coefficient_lines(plan)
    if not plan.for_solver:
        lines += _own_base_fluid(plan.lead.artifact)
        lines.append(
            "Outside the calibrated range the formula is extrapolated, as in a prediction. Where "
            f"it becomes infinite or gives no number, {without_number}."
        )
    return lines
