"""The error of a new batch as further coefficients, which draws can vary."""

from collections.abc import Mapping

import numpy as np

from calib.export.part import Part, unused_name
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.noise import (
    OFFSET,
    SAMPLE,
    SLOPE,
    STEEP,
    STUDY_BIAS,
    STUDY_DISCREPANCY,
)
from calib.inference.likelihood.sample_slopes import slope_formula


def _slopes(
    part: Part, sd: float, loading: str, supplied: Mapping[str, str]
) -> dict[str, tuple[float, str]]:
    """A batch's own trends, along those conditions that the file has."""
    found = {}
    for axis in part.artifact.predictor.slope_axes:
        if axis.name in supplied:
            distance = slope_formula(axis, supplied[axis.name])
            found[f"slope_{axis.name}"] = (sd, f"{loading}*{distance}" if loading else distance)
    return found


def add_batch(part: Part, supplied: Mapping[str, str]) -> None:
    """Add a step that applies a batch's error to the result. `supplied` gives the name that
    stands for each condition in the file.

    In the fit, errors scale with a smooth estimate of the enhancement. Here they scale with the
    formula's enhancement. For a fit of several studies, they include a new laboratory's error.
    """
    artifact = part.artifact
    noise = artifact.record.noise
    ratio = part.result
    sds = artifact.predictor.half_widths / NORMAL_FACTOR
    scale = float(np.linalg.norm(sds[[SAMPLE, STUDY_BIAS, STUDY_DISCREPANCY]]))
    enhancement = f"(1 - 1/{ratio})"
    steep = f"2*(sqrt({ratio}) - 1)"
    loading = steep if noise.steep_loading else enhancement
    loading = f"max({loading}, {noise.least_loading!r})" if noise.least_loading else loading
    terms = {"scale": (scale, loading), "offset": (sds[OFFSET], ""), "steep": (sds[STEEP], steep)}
    if not artifact.model.is_ratio:
        terms = {"offset": (scale, "")}
    terms |= _slopes(part, float(sds[SLOPE]), loading if artifact.model.is_ratio else "", supplied)
    errors = []
    for word, (sd, text) in terms.items():
        if sd:
            name = unused_name(f"batch_{word}", part.names)
            part.batch[name] = float(sd)
            errors.append(f"{name}*{text}" if text else name)
    if not errors:
        part.notices.idle(
            "batch", "The error of a batch", f"{artifact.title} has no errors of samples or groups"
        )
        return
    total = " + ".join(errors)
    text = f"{ratio}*exp({total})" if noise.log or artifact.model.is_ratio else f"{ratio} + {total}"
    part.result = part.step("of_batch", text)
    said = text.replace(ratio, artifact.model.response)
    part.remarks.append(f"In a draw, a new batch has {said}.")
