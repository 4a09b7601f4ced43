"""How far uncertain conditions move a prediction."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from calib.inference.bands import spread_of_draws
from calib.measurements.conditions import Conditions, Materials
from calib.measurements.table import Table
from calib.models.curve import Curve
from calib.models.declaration import Model
from calib.notices import Notices
from calib.quantities import Floats

_INPUT_DRAWS, _ROWS_AT_ONCE = 1024, 128


def half_widths(
    model: Model, constants: Mapping[str, Any], log: bool, table: Table, materials: Materials
) -> Floats:
    """Half-widths below and above, from normal draws of the uncertain conditions.

    Properties are looked up again for each draw, so an uncertain T also moves the viscosity.
    """
    spreads = table.uncertain_conditions(model)
    normal = special.ndtri(stats.qmc.Sobol(len(spreads), rng=0).random(_INPUT_DRAWS))
    found = np.empty((2, len(table)))
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(table)))
        repeated = np.repeat(rows, _INPUT_DRAWS)
        drawn = table.take(repeated)
        for (name, spread), scores in zip(spreads.items(), normal.T, strict=True):
            shift = spread[repeated] * np.tile(scores, len(rows))
            if name in model.columns:
                column = drawn.literals[name]
                drawn.literals[name] = replace(column, numbers=column.numbers + shift)
            else:  # Physical quantities cannot be negative, so the normal is folded at zero.
                drawn.values[name] = np.abs(drawn.values[name] + shift)
        for label, fluid in (
            materials.fluids.items() if "T" in spreads and "T" in drawn.values else ()
        ):
            own = drawn.get("fluid") == label
            drawn.values["T"][own] = np.clip(drawn.values["T"][own], *fluid.T_range)
        inputs = Conditions(drawn, Notices(), materials).inputs(model)
        by_row = {
            name: value[repeated] if np.ndim(value) else value for name, value in constants.items()
        }
        curves = Curve(model, {**inputs, **by_row}, len(repeated), log=log).at()
        found[:, rows] = spread_of_draws(curves.reshape(len(rows), -1))[1:]
    return found
