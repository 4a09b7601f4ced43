"""A random slope for each sample, along whatever varies while it is measured.

Real samples differ in their trend with temperature as well as in their level. Without this term,
every reading would count as independent evidence of that trend.
"""

import math
from collections.abc import Sequence

import numpy as np

from calib.inference.likelihood.discrepancy import Axis, kernel_for
from calib.inference.likelihood.noise import SAMPLE, place_of
from calib.measurements.dataset.groups import Level
from calib.measurements.dataset.rows import Dataset
from calib.models.declaration import Model
from calib.quantities import Floats, Values, members_of

# Both are in correlation lengths of the discrepancy, which for a ratio's temperature is 80 K.
_UNIT = 15 / 80  # The distance over which a slope is stated.
_LEAST_SPAN = 0.05  # Less than this within a sample is jitter in the readings.


def slope_axes(model: Model, data: Dataset, levels: Sequence[Level]) -> tuple[Axis, ...]:
    """The conditions that vary within some sample."""
    sampled = [level for level in levels if place_of(level.name, level.count) == SAMPLE]
    if not sampled:
        return ()
    samples = members_of(sampled[0].codes)
    found = []
    for axis in kernel_for(model, data.values, data.given, len(data)).axes:
        along = axis.scaled(axis.read(data.values, len(data)))
        if any(np.ptp(along[rows]) > _LEAST_SPAN for rows in samples):
            found.append(axis)
    return tuple(found)


def slope_columns(axes: Sequence[Axis], values: Values, rows: int) -> Floats:
    """Each row's distance from the middle of each axis, with shape (rows, axes).

    A row that lacks a condition gets the root mean square distance over the axis's range.
    """
    columns = np.empty((rows, len(axes)))
    for place, axis in enumerate(axes):
        low, high = axis.scaled(np.array([axis.low, axis.high]))
        distance = axis.scaled(axis.read(values, rows)) - (low + high) / 2
        columns[:, place] = np.where(np.isnan(distance), (high - low) / np.sqrt(12), distance)
    return columns / _UNIT


def slope_formula(axis: Axis, name: str) -> str:
    """One of `slope_columns` in the formula language, where the condition has this `name`."""
    unit = _UNIT * axis.length
    if axis.log:
        return f"ln({name}/{math.sqrt(axis.low * axis.high):.8g})/{unit:.8g}"
    return f"({name} - ({(axis.low + axis.high) / 2:.8g}))/{unit:.8g}"
