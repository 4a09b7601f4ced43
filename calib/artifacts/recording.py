"""From a finished estimate to the record that is saved."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from calib.artifacts import rows, summaries
from calib.artifacts.artifact import Artifact, sha256
from calib.artifacts.schema import Formula, Record
from calib.inference.likelihood.noise import SCATTER, TERM_NAMES, place_of
from calib.inference.options import FitOptions
from calib.inference.predictor import Fitted
from calib.measurements.base_fluid.materials import Materials
from calib.measurements.dataset.rows import GROUP, Dataset
from calib.measurements.tables.table import Decision
from calib.models.declaration import Model
from calib.notices import Notices
from calib.quantities import MATERIAL_LABELS, QUANTITIES
from calib.version import VERSION

if TYPE_CHECKING:  # It would load lmfit, which reading a fit does not need.
    from calib.inference.uncertainty import Estimate

Json = TypeVar("Json")

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "sympy", "lmfit", "emcee", "arviz"),
    *("chemicals", "SecondaryCoolantProps", "CoolProp"),
)


def strict(value: Json) -> Json:
    """Plain JSON types, with null for whatever is not a finite number."""
    found: Any = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(found, dict):
        found = {strict(key): strict(item) for key, item in found.items()}
    elif isinstance(found, list | tuple):
        found = [strict(item) for item in found]
    elif isinstance(found, str):
        found = str(found)
    elif isinstance(found, float) and not math.isfinite(found):
        found = None
    return cast(Json, found)


@cache
def _libraries() -> dict[str, str]:
    versions = {"python": platform.python_version(), "nanofluid-calib": VERSION}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


def formula_of(model: Model) -> dict[str, Any]:
    fields = {name: value for name, value in asdict(model).items() if name in Formula.model_fields}
    presets = {
        name: {key: value for key, value in preset.items() if key != "domain"}
        for name, preset in fields["presets"].items()
        if preset["when"]
    }
    return fields | {"definitions": model.steps, "presets": presets}


def _coefficients(estimate: "Estimate") -> dict[str, Any]:
    setup, space, solution = estimate.problem.setup, estimate.problem.space, estimate.solution
    found = {}
    for parameter in setup.model.parameters:
        name, published = parameter.name, estimate.published.get(parameter.name)
        entry: dict[str, Any] = dict.fromkeys(("mean", "sd", "low", "high", "identified", "prior"))
        entry |= {"unit": parameter.unit, "free": name in space.names, "bounds": parameter.bounds}
        entry["published"] = None if isinstance(published, np.ndarray) else published
        if name in space.names:
            i = space.names.index(name)
            entry |= {key: getattr(estimate, key)[i] for key in ("mean", "sd", "low", "high")}
            entry["bounds"] = space.unknowns[i].bounds
            entry["value"] = np.clip(space.natural(solution.x)[i], *entry["bounds"])
            prior = space.unknowns[i].declared if space.pinned[i] else estimate.priors[i]
            entry |= {"identified": estimate.identified[i], "prior": prior and str(prior)}
            if name in estimate.given_held:
                entry["given_held"] = asdict(estimate.given_held[name])
            if solution.held[i]:  # Exactly, and not by way of its logarithm.
                entry |= {"held": True, "value": space.unknowns[i].published}
        else:
            entry["value"] = setup.fixed[name]
        found[name] = entry
    return found


def _noise(estimate: "Estimate") -> dict[str, Any]:
    noise, setup, fitted = estimate.problem.noise, estimate.problem.setup, estimate.fitted
    spreads = dict(zip(noise.fitted, estimate.solution.spread.log_sds, strict=True))
    priors = {unknown.name: str(unknown.prior) for unknown in noise.unknowns}
    scales = {
        place: {
            "name": name,
            "value": estimate.scales[place],
            "reach": fitted.factors[place] * fitted.scales[place],
            "best": fitted.scales[place],
            "log_sd": spreads.get(place),
            "prior": priors.get(name),
        }
        for place, name in noise.names.items()
    }
    places = {level.name: place_of(level.name, level.count) for level in setup.levels}
    return {
        "kind": noise.kind,
        "log": noise.log,
        "robust": noise.robust,
        "scatter": scales.get(SCATTER),
        "groups": {name: scales[place] for name, place in places.items()},
        "group_counts": {name: setup.group_counts[place] for name, place in places.items()},
        "terms": {name: scales[place] for place, name in TERM_NAMES.items() if place in scales},
        "typical_uncertainty": fitted.stated or None,
    }


def _calibrated(data: Dataset, model: Model, poles: Sequence[str]) -> dict[str, Any]:
    ranges, materials, constants = {}, {}, {}
    for name, array in data.values.items():
        is_label = array.dtype == object
        if name == GROUP or (is_label and name not in MATERIAL_LABELS):
            continue
        if is_label:
            materials[name] = sorted(set(array) - {""})
        elif name in data.given or (name in QUANTITIES and name.startswith("phi")):
            ranges[name] = (np.nanmin(array), np.nanmax(array))
        if name in data.given and (array == array[0]).all():
            constants[name] = array[0]
    return {"ranges": ranges, "materials": materials, "constants": constants, "poles": poles}


def about_rows(
    data: Dataset, model: Model, poles: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The record's `calibrated`, and the part of its `data` that follows from the rows."""
    return _calibrated(data, model, poles), {
        "sha256": sha256(rows.to_csv(data, model)),
        "columns": list(data.values),
        "given": data.given,
        "identity": rows.identity_columns(data, model),
    }


def properties_of(materials: Materials) -> dict[str, Any]:
    fluids = {name: asdict(fluid) for name, fluid in materials.fluids.items()}
    return {
        "fluids": {name: fields.pop("samples") | fields for name, fields in fluids.items()},
        "particles": materials.particles,
        "curves": materials.curves,
        "edition": 1 if materials.solid else 2,  # An update keeps its parent's.
    }


def _linearisation(fitted: Fitted) -> dict[str, Any]:
    shared = {name: getattr(fitted, name) for name in ("root", "null", "coverage_factor")}
    return {"log": fitted.summary.log, **shared}


def record_of(
    estimate: "Estimate",
    options: FitOptions,
    notices: Notices,
    reading: Sequence[Decision] = (),
    distributions: Sequence[Mapping[str, float | str]] = (),
) -> Artifact:
    model, data = estimate.problem.setup.model, estimate.data
    calibrated, about = about_rows(data, model, estimate.poles)
    document = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "model": formula_of(model),
        "n": len(data),
        "parameters": _coefficients(estimate),
        "metrics": asdict(estimate.metrics),
        "residuals": asdict(estimate.residuals),
        "diagnostics": asdict(estimate.diagnostics),
        **notices.to_dict(),
        "settings": asdict(options),
        "noise": _noise(estimate),
        "calibrated": calibrated,
        "covariance": {"names": estimate.problem.space.names, "matrix": estimate.covariance},
        "linearisation": _linearisation(estimate.fitted),
        "properties": properties_of(data.materials),
        "data": {
            **about,
            "fingerprints": None,
            "reading": [asdict(decision) for decision in reading],
            "skipped": data.skipped[:1000],
            "excluded": data.excluded,
            "options": data.options,
            "discounted": estimate.discounted,
            "distributions": list(distributions),
        },
        "libraries": _libraries(),
        "summary": summaries.encode(estimate.fitted),
    }
    return Artifact(
        Record.model_validate(strict(document)), data, estimate.draws, steps=estimate.steps
    )
