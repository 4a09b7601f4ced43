"""One level of a global fit, as a fit of its own.

It has the plain model and its own rows. Its linearisation and summary stay those of all levels,
with its own parameters first, so that its bands are exactly those of the global fit.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.artifacts.artifact import Artifact
from calib.artifacts.recording import about_rows, formula_of, strict
from calib.artifacts.schema import Record
from calib.inference.checks.statistics import mean_deviation, metrics_of
from calib.inference.outcomes import Metrics
from calib.measurements.dataset.rows import Dataset
from calib.models.declaration import Model
from calib.notices import Notices

if TYPE_CHECKING:
    from calib.inference.global_fit import Member


def _own_rows(joint: Artifact, member: "Member", indicators: tuple[str, ...]) -> Dataset:
    assert joint.data is not None
    data = joint.data.take(member.rows)
    return replace(
        data,
        values={name: array for name, array in data.values.items() if name not in indicators},
        given=tuple(name for name in data.given if name not in indicators),
    )


def _reorder(document: dict[str, Any], order: list[int]) -> None:
    linear, summary = document["linearisation"], document["summary"]
    by_parameter = [(linear, key) for key in ("log", "root", "null")]
    by_parameter += [(summary, key) for key in ("to_peak", "plain", "followed", "response")]
    for study in summary["studies"]:
        by_parameter += [(study, key) for key in ("jacobian", "plain_jacobian") if study[key]]
    if step := summary["gls_step"]:
        by_parameter += [(step, key) for key in step]
        step["gradient"] = [[row[i] for i in order] + row[len(order) :] for row in step["gradient"]]
    for part, key in by_parameter:
        part[key] = [part[key][place] for place in order]


def _metrics(
    model: Model, data: Dataset, values: Mapping[str, float], free: int, member: "Member"
) -> Metrics:
    classic = None
    if all(parameter.name in member.published for parameter in model.parameters):
        classic = mean_deviation(data.response, data.curve(model, member.published))
    return metrics_of(data.response, data.curve(model, values), free, classic)


def level_of(
    joint: Artifact,
    model: Model,
    member: "Member",
    indicators: tuple[str, ...],
    labels: Mapping[str, str],
    notices: Notices,
) -> Artifact:
    """`model` is the plain one, and `labels` says each copy of a parameter in words."""
    document, data = joint.record.model_dump(), _own_rows(joint, member, indicators)
    names = {p.name: member.copies.get(p.name, p.name) for p in model.parameters}
    free = [name for name, copy in names.items() if copy in joint.free]
    own = [joint.free.index(names[name]) for name in free]
    others = [place for place in range(len(joint.free)) if place not in own]
    _reorder(document, own + others)
    parameters = {name: document["parameters"][copy] for name, copy in names.items()}
    for name, entry in parameters.items():
        published = member.published.get(name)
        entry["published"] = None if isinstance(published, np.ndarray) else published
    values, matrix = (
        {name: joint.values[copy] for name, copy in names.items()},
        joint.record.covariance.matrix,
    )
    calibrated, about = about_rows(data, model, joint.record.calibrated.poles)
    discounted = {p: w for p, w in joint.record.data.discounted.items() if p in set(data.places)}
    outliers = {p: x for p, x in joint.record.residuals.outliers.items() if p in set(data.places)}
    document |= {
        "residuals": document["residuals"] | {"outliers": outliers},
        "model": formula_of(model),
        "n": len(data),
        "parameters": parameters,
        "metrics": asdict(_metrics(model, data, values, len(free), member)),
        **notices.to_dict(),
        "calibrated": calibrated,
        "covariance": {"names": free, "matrix": [[matrix[i][j] for j in own] for i in own]},
        "data": document["data"] | about | {"discounted": discounted},
        "global_fit": {
            "n": joint.record.n,
            "shared": [name for name in free if name not in member.copies],
            "others": [(labels[joint.free[i]], joint.values[joint.free[i]]) for i in others],
        },
    }
    draws = steps = None
    if joint.steps is not None:
        steps = np.hstack([joint.steps[:, own + others], joint.steps[:, len(joint.free) :]])
    if joint.draws:
        scales = {name: chain for name, chain in joint.draws.items() if name not in joint.free}
        draws = {name: joint.draws[names[name]] for name in free} | scales
    return Artifact(Record.model_validate(strict(document)), data, draws, steps=steps)
