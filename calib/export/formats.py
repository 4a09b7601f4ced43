"""The export formats, and the one entry point to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

import numpy as np

from calib.advice import Remedy
from calib.analysis.coolants.coolant import coolant_of
from calib.analysis.predicting.coefficient_draws import MOST_DRAWS, coefficient_draws
from calib.artifacts.artifact import Artifact
from calib.errors import InputError, choose
from calib.export import grid, openfoam, openfoam_flow, solver_tables, source_code, tables
from calib.export.batch import add_batch
from calib.export.coolant import coolant_plan
from calib.export.file_names import warn_of_name
from calib.export.missing_inputs import ask_for_inputs
from calib.export.part import plain_part
from calib.export.plan import Plan
from calib.export.setting import setting_of
from calib.export.solver_form import solver_part
from calib.measurements.settings import fixed_and_axes
from calib.measurements.tables.table import Table
from calib.notices import Notices, listed
from calib.options import Source
from calib.quantities import Floats

SUFFIXES = {
    "json": ".json",
    "toml": ".toml",
    "csv": ".csv",
    "latex": ".tex",
    "python": ".py",
    "c": ".c",
    "fortran": ".f90",
    "matlab": ".m",
    "xlsx": ".xlsx",
    "fluent": "_udf.c",
    "openfoam": ".thermophysicalProperties",
    "openfoam-boussinesq": ".transportProperties",
    "openfoam-10": ".10.physicalProperties",
    "openfoam-12": ".physicalProperties",
    "table": "_table.csv",
    "comsol": "_comsol.txt",
    "comsol-table": "_comsol_table.txt",
    "star-ccm": "_star.csv",
    "cfx": ".ccl",
}
_WHOLE_COOLANT = (*openfoam.FILES, *solver_tables.FORMS, "table", "comsol")
WITH_DRAWS = ("json", "toml", "csv", "python", "xlsx")
_TABLES = {
    "json": tables.to_json,
    "toml": tables.to_toml,
    "csv": tables.to_csv,
    "latex": tables.to_latex,
}
_SOME_DRAWS = Remedy("Draw sets of coefficients", {"draws": 100}, is_example=True)


@dataclass(frozen=True)
class Exported:
    content: str | bytes
    notices: Notices


@dataclass(frozen=True)
class Request:
    """What is asked besides the format. `partners` are fits of other properties, and `stem` is
    the name of the file in its `folder`."""

    settings: Mapping[str, str] = field(default_factory=dict)
    solver: bool = False
    corrected: bool = False
    draws: int | None = None
    batch: bool = False
    partners: Sequence[Artifact] = ()
    stem: str | None = None
    datasheet: Source | None = None
    folder: Path = Path()


def format_for(to: str | None, path: Path | None) -> str:
    """Without `to`, the path's suffix gives the format, or for OpenFOAM the file's name."""
    by_name = {file.name: name for name, file in openfoam.FILES.items()}
    by_suffix = {suffix: name for name, suffix in SUFFIXES.items()}
    of_foam = by_name.get(path.name) if path else None
    if to:
        target = choose(to.lower(), SUFFIXES, "The format", "to")
        return of_foam if of_foam and target == "openfoam" else target
    if path and (implied := of_foam or by_suffix.get(path.suffix)):
        return implied
    raise InputError(
        f"Choose a format: {', '.join(SUFFIXES)}.",
        "missing-input",
        remedies=[Remedy("Name the format", {"to": "python"}, is_example=True)],
    )


def _one_set(request: Request) -> Remedy:
    options = {"draws": None, "batch": False} if request.batch else {"draws": None}
    return Remedy("Write one set", dict(options))


def _check(target: str, request: Request) -> None:
    count = request.draws
    if count is not None and target not in WITH_DRAWS:
        raise InputError(
            f"{target} holds one set of coefficients. Only {listed(WITH_DRAWS)} hold draws.",
            "conflicting-options",
            remedies=[
                _one_set(request),
                Remedy("Choose one of those", {"to": "python"}, is_example=True),
            ],
        )
    if count is not None and not (isinstance(count, Integral) and 0 < count <= MOST_DRAWS):
        raise InputError(
            f"The number of draws must be a whole number from 1 to {MOST_DRAWS:,}.",
            "bad-option",
            remedies=[_SOME_DRAWS],
        )
    if request.batch and count is None:
        no_batch = Remedy("Leave the batch's error out", {"batch": False})
        raise InputError(
            "A new batch's error is added to each draw, and no draws were asked for.",
            "conflicting-options",
            remedies=[_SOME_DRAWS, no_batch] if target in WITH_DRAWS else [no_batch],
        )
    if request.corrected and target in ("csv", "latex"):
        raise InputError(
            f"{target} holds the coefficients, which the correction does not change. For corrected "
            "values, write a table or a format with code.",
            "conflicting-options",
            remedies=[
                Remedy("Write the coefficients", {"corrected": False}),
                Remedy("Write code", {"to": "python"}, is_example=True),
            ],
        )
    if request.partners and target == "latex":
        raise InputError(
            "latex holds one fit. Export each by itself.",
            "conflicting-options",
            remedies=[Remedy("Write the first fit alone", {"with_fit": None})],
        )


def _check_temperatures(target: str, temperatures: Floats) -> None:
    if target == "openfoam-boussinesq" and len(temperatures) == 1:
        return
    if len(temperatures) == 1:
        remedy = Remedy("Write constants at this T", {"to": "openfoam-boussinesq"})
    else:
        remedy = Remedy("Write a table over this range", {"to": "table"})
    raise InputError(
        "OpenFOAM's properties are functions of T, or for openfoam-boussinesq constants at one "
        "T. Leave this T out.",
        "conflicting-options",
        remedies=[remedy],
        see=["set"],
    )


def _draws(plan: Plan, request: Request) -> list[dict[str, float]]:
    if (count := request.draws) is None:
        return []
    rng = np.random.default_rng(plan.lead.artifact.options.seed)
    columns: dict[str, list[float]] = {}
    for part in plan.parts:
        sets = coefficient_draws(part.artifact, count, rng, plan.notices)
        drawn = dict(zip(part.artifact.free, sets.T, strict=True))
        drawn |= {name: sd * rng.standard_normal(count) for name, sd in part.batch.items()}
        columns |= {part.in_file(name): column.tolist() for name, column in drawn.items()}
    if not columns:
        raise InputError(
            f"{plan.lead.artifact.title} has no fitted coefficients to draw.",
            "not-applicable",
            remedies=[_one_set(request)],
        )
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plan(artifact: Artifact, target: str, request: Request, table: Table) -> Plan:
    if request.partners or target in _WHOLE_COOLANT:
        coolant = coolant_of((artifact, *request.partners), table, Notices())
        return coolant_plan(coolant, request.corrected, request.batch)
    implied = (
        request.settings or request.corrected or request.datasheet is not None or target == "fluent"
    )
    if request.solver or implied:
        setting = setting_of(artifact, table, Notices())
        return Plan.of(solver_part(artifact, setting, request.corrected, request.batch))
    part = plain_part(artifact)
    if request.batch:
        add_batch(part, {name: name for name in part.arguments})
    return Plan.of(part)


def _check_response(artifact: Artifact, target: str) -> None:
    if artifact.model.response == "nu" and target in (*_WHOLE_COOLANT, "fluent"):
        raise InputError(
            f"{artifact.title} is a fit of the kinematic viscosity, and {target} needs the "
            "dynamic one. Give the rows their density and fit again, or write the law as code.",
            "not-applicable",
            remedies=[Remedy("Write code", {"to": "python"}, is_example=True)],
        )


def _flow_curve(artifact: Artifact, target: str, request: Request, table: Table) -> Exported:
    file = openfoam_flow.FILE
    renamed = {"path": str(request.folder / file)}
    if target not in openfoam_flow.TARGETS:
        raise InputError(
            f"A flow curve is written only as {file}, for openfoam.com. For {target}, fix "
            "shear_rate at one value.",
            "not-applicable",
            remedies=[
                Remedy(f"Write {file}", {"to": "openfoam"} | (renamed if request.stem else {}))
            ],
            see=["set"],
        )
    openfoam_flow.refuse_other_requests(artifact, request.corrected, bool(request.partners))
    plan = openfoam_flow.plan_of(artifact, table)
    if request.stem in {other.name for other in openfoam.FILES.values()} - {file}:
        plan.notices.warn(
            "unusable-file-name",
            f"OpenFOAM reads a viscosity model from {file}, not from {request.stem}.",
            remedies=[Remedy("Use that name", renamed)],
        )
    content = openfoam_flow.render(plan)
    plan.notices.extend(plan.fit_notices)
    return Exported(content, plan.notices)


def _axes(target: str) -> tuple[str, ...]:
    if target in solver_tables.FORMS:
        return solver_tables.FORMS[target].axes
    return grid.AXES if target == "table" else ()


def export_fit(artifact: Artifact, target: str, request: Request) -> Exported:
    _check(target, request)
    names = [name for fit in (artifact, *request.partners) for name in fit.model.names]
    if target in openfoam.FILES and openfoam_flow.has_model(artifact):
        table, _ = fixed_and_axes(request.settings, names, request.datasheet, ())
        if not table.has("shear_rate"):
            return _flow_curve(artifact, target, request, table)
    _check_response(artifact, target)
    apart = ["T"] if target in openfoam.FILES else []
    table, given = fixed_and_axes(request.settings, names, request.datasheet, _axes(target), apart)
    if apart and "T" in given:
        _check_temperatures(target, given["T"])
    plan = _plan(artifact, target, request, table)
    if plan.for_solver:
        ask_for_inputs(plan, target)
    warn_of_name(target, request.folder, request.stem, plan.notices)
    sets = _draws(plan, request)
    content: str | bytes
    if target == "table":
        content = grid.to_table(plan, given, request.corrected)
    elif target in solver_tables.FORMS:
        content = solver_tables.render(plan, target, given)
    elif target in openfoam.FILES:
        content = openfoam.render(plan, target, float(given["T"][0]) if given else None)
    elif target in _TABLES:
        content = _TABLES[target](plan, sets)
    elif target == "xlsx":
        from calib.export.workbook import to_xlsx

        content = to_xlsx(plan, sets)
    else:
        content = source_code.render(plan, target, request.stem, sets)
    plan.notices.extend(plan.fit_notices)
    return Exported(content, plan.notices)
