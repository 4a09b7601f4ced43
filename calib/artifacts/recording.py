"""From a finished estimate to the record that is saved."""

import math
import platform
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from calib.artifacts import rows
from calib.artifacts.artifact import Artifact, sha256
from calib.artifacts.schema import Formula, Record
from calib.inference.estimate import Estimate, group_effects
from calib.inference.options import FitOptions
from calib.measurements.dataset import GROUP, Dataset
from calib.models.declaration import Model
from calib.notices import Notices
from calib.quantities import MATERIAL_LABELS, QUANTITIES

_LIBRARIES = (
    *("nanofluid-calib", "numpy", "scipy", "pandas", "sympy", "lmfit", "emcee", "arviz"),
    *("chemicals", "SecondaryCoolantProps"),
)
_MOST_KNOWN_GROUPS = 1000


def strict(value: Any) -> Any:
    """Plain JSON types, with null for whatever is not a finite number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@cache
def _libraries() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


def _formula(model: Model) -> dict[str, Any]:
    fields = {name: value for name, value in asdict(model).items() if name in Formula.model_fields}
    presets = {
        name: {key: value for key, value in preset.items() if key != "domain"}
        for name, preset in fields["presets"].items()
        if preset["when"]
    }
    return fields | {"definitions": model.steps, "presets": presets}


def _coefficients(estimate: Estimate) -> dict[str, Any]:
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
            entry |= {"identified": solution.identified[i], "prior": str(space.unknowns[i].prior)}
        else:
            entry["value"] = setup.fixed[name]
        found[name] = entry
    return found


def _noise(estimate: Estimate) -> dict[str, Any]:
    problem, solution = estimate.problem, estimate.solution
    noise, levels = problem.noise, problem.setup.levels
    best = noise.all_scales(solution.weighting.log_scales[None])[0]
    log_sds = np.sqrt(np.diag(solution.spread.log_scale_covariance))
    fitted = {u.name: (sd, str(u.prior)) for u, sd in zip(noise.unknowns, log_sds, strict=True)}
    scales = [
        dict(zip(("log_sd", "prior"), fitted.get(name, (None, None)), strict=True))
        | {
            "name": name,
            "value": estimate.scales[i],
            "reach": estimate.scale_reach[i],
            "best": best[i],
        }
        for i, name in enumerate(noise.scales)
    ]
    known = None
    if levels and levels[0].name != "sample" and levels[0].count <= _MOST_KNOWN_GROUPS:
        effects = group_effects(problem, solution.x, solution.weighting)[0]
        known = {"labels": list(levels[0].labels), "mean": effects.mean, "sd": effects.sd}
        known["gradient"] = effects.gradient / problem.space.scale
    stated = problem.stated_variance
    return {
        "kind": noise.kind,
        "log": noise.log,
        "robust": noise.robust,
        "scatter": scales[0] if noise.has_scatter else None,
        "groups": dict(
            zip((level.name for level in levels), scales[noise.has_scatter :], strict=True)
        ),
        "group_counts": {level.name: level.count for level in levels},
        "known_groups": known,
        "least_loading": solution.weighting.pattern.least,
        "steep_loading": solution.weighting.pattern.steep,
        "typical_uncertainty": None if stated is None else np.sqrt(stated.mean()),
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


def _linearisation(estimate: Estimate) -> dict[str, Any]:
    space, solution = estimate.problem.space, estimate.solution
    return {
        "log": space.log,
        "root": solution.spread.curvature.root * space.scale[:, None],
        "null": solution.spread.curvature.null * space.scale[:, None],
        "coverage_factor": solution.spread.coverage_factor,
        "information": solution.evidence.matrix / space.scale,
        "offset": solution.evidence.offset,
    }


def record_of(
    estimate: Estimate,
    options: FitOptions,
    notices: Notices,
    reading: Sequence[Any],
    distributions: Sequence[Any],
) -> Artifact:
    setup = estimate.problem.setup
    model, data = setup.model, setup.data
    document = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "model": _formula(model),
        "n": len(data),
        "parameters": _coefficients(estimate),
        "metrics": estimate.metrics,
        "diagnostics": estimate.diagnostics,
        **notices.to_dict(),
        "settings": asdict(options),
        "noise": _noise(estimate),
        "calibrated": _calibrated(data, model, estimate.poles),
        "covariance": {"names": estimate.problem.space.names, "matrix": estimate.covariance},
        "linearisation": _linearisation(estimate),
        "properties": asdict(data.materials),
        "data": {
            "sha256": sha256(rows.to_csv(data, model)),
            "columns": list(data.values),
            "given": data.given,
            "identity": rows.identity_columns(data, model),
            "fingerprints": None,
            "reading": list(reading),
            "skipped": data.skipped[:1000],
            "discounted": estimate.discounted,
            "distributions": list(distributions),
        },
        "libraries": _libraries(),
    }
    return Artifact(Record.model_validate(strict(document)), data, estimate.draws)
