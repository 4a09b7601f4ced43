"""A fit as plain data."""

from dataclasses import asdict
from typing import cast

from calib.analysis.describing.approximations import approximations
from calib.analysis.describing.verdict import verdict_of
from calib.analysis.describing.wording import flow_behaviour
from calib.analysis.predicting.residuals import saved_metrics
from calib.artifacts.artifact import Artifact
from calib.measurements.base_fluid.description import base_summary
from calib.results.fits import DiagnosticsJson, FitJson


def _pattern(artifact: Artifact) -> str:
    """What the errors of groups mostly follow."""
    noise = artifact.record.noise
    if not artifact.model.is_ratio or noise.least_loading:
        return "offset"
    return "steep" if noise.steep_loading else "enhancement"


def fit_json(artifact: Artifact) -> FitJson:
    record, noise, verdict = artifact.record, artifact.record.noise, verdict_of(artifact)
    stored = record.model_dump(mode="json", include={"parameters", "parent"})
    for entry in stored["parameters"].values():
        if entry["given_held"]:
            del entry["given_held"]["identified"]
    return {
        "ref": artifact.ref,
        "path": str(artifact.path) if artifact.path else None,
        "model": record.model.formula if record.model.origin == "formula" else record.model.name,
        "method": record.settings.method if record.n else None,
        "weights": record.settings.weights if record.n else None,
        "n": record.n,
        "noise": {
            "kind": noise.kind,
            "sigma": noise.scatter.value if noise.scatter else None,
            "groups": {name: scale.value for name, scale in noise.groups.items()},
            "robust": noise.robust,
            "accuracy": record.settings.accuracy_limit,
            "pattern": _pattern(artifact),
            "terms": {name: scale.value for name, scale in noise.terms.items()},
        },
        "description": record.description,
        "parent": stored["parent"],
        "parameters": stored["parameters"],
        "metrics": asdict(saved_metrics(artifact)),
        "diagnostics": cast(DiagnosticsJson, asdict(record.diagnostics)),
        **artifact.notices.to_dict(),
        "verdict": verdict.to_dict() if verdict else None,
        "outliers": dict(record.residuals.outliers),
        "approximations": approximations(artifact),
        "flow": flow_behaviour(artifact),
        "shared": record.global_fit.shared if record.global_fit else [],
        "base_fluid": base_summary(artifact.materials),
        "checksum": artifact.checksum,
        "excluded": list(record.data.excluded),
        "discounted": dict(record.data.discounted),
        "distributions": [dict(entry) for entry in record.data.distributions],
    }
