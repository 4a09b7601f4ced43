"""The parts of a prediction's uncertainty, each a 95 % half-width on the noise's scale.

Parts add in quadrature. That is exact for normal parts, and slightly wide for heavy-tailed ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special, stats

from calib.artifacts.artifact import Artifact
from calib.inference.likelihood.scales import NORMAL_FACTOR, TAIL
from calib.measurements.conditions import Conditions, Materials
from calib.measurements.table import Table
from calib.models.curve import Curve
from calib.models.declaration import Model
from calib.notices import Notices
from calib.quantities import LABELS, Floats, Ints, Values

_DRAWS, _INPUT_DRAWS, _ROWS_AT_ONCE = 2000, 1024, 128


@dataclass(frozen=True)
class Band:
    """`below` and `above` are measured from `centre`; they are infinite where the band is open."""

    value: Floats
    centre: Floats
    below: Floats
    above: Floats
    groups: Floats
    scatter: Floats


def _spread_of(curves: Floats) -> Floats:
    """Median, and the distances to the 95 % limits, along the last axis. NaN is past a pole."""
    ordered = np.sort(curves, axis=-1)
    low, middle, high = (
        ordered[..., round(q * curves.shape[-1] - 0.5)] for q in (TAIL, 0.5, 1 - TAIL)
    )
    with np.errstate(invalid="ignore"):
        return np.array(
            [middle, *np.nan_to_num([middle - low, high - middle], nan=np.inf, posinf=np.inf)]
        )


def linearised(artifact: Artifact, inputs: Values, rows: int) -> tuple[Floats, Floats]:
    """The curve on the noise's scale, and its Jacobian in the linearisation's coordinates."""
    best = np.array([artifact.values[name] for name in artifact.free])
    curve = _curve(artifact, inputs, rows)
    value, jacobian = curve.with_jacobian(best)
    slopes = np.where(artifact.record.linearisation.log, best, 1.0)
    return value, np.nan_to_num(jacobian, posinf=0, neginf=0) * slopes[:, None]


def _curve(artifact: Artifact, inputs: Values, rows: int) -> Curve:
    known = {**inputs, **artifact.values}
    return Curve(artifact.guarded_model, known, rows, artifact.free, artifact.record.noise.log)


def _linear_reach(artifact: Artifact, jacobian: Floats) -> Floats:
    null = artifact.matrix("null").T
    unbounded = (np.abs(null @ jacobian) > 1e-6 * (np.abs(null) @ np.abs(jacobian))).any(axis=0)
    sd = np.linalg.norm(artifact.matrix("root").T @ jacobian, axis=0)
    return np.where(unbounded, np.inf, artifact.record.linearisation.coverage_factor * sd)


def _from_draws(artifact: Artifact, draws: Floats, inputs: Values, rows: int) -> Floats:
    found = np.empty((3, rows))
    for start in range(0, rows, _ROWS_AT_ONCE):
        part = slice(start, min(start + _ROWS_AT_ONCE, rows))
        curve = _curve(
            artifact, {name: array[part] for name, array in inputs.items()}, part.stop - start
        )
        found[:, part] = _spread_of(np.ascontiguousarray(curve.at_each(draws).T))
    return found


def fit_band(artifact: Artifact, inputs: Values, rows: int, groups: Ints | None = None) -> Band:
    """`groups` gives each row's place among the fit's known groups, or -1 for a new one."""
    noise = artifact.record.noise
    value, jacobian = linearised(artifact, inputs, rows)
    if (draws := artifact.coefficient_draws(_DRAWS)) is not None:
        centre, below, above = _from_draws(artifact, draws, inputs, rows)
        centre = np.where(np.isfinite(centre), centre, value)
    else:
        centre, below, above = value, *[_linear_reach(artifact, jacobian)] * 2
    lever = artifact.loading(value)
    reaches = np.array([scale.reach for scale in noise.groups.values()])
    between = np.abs(lever) * np.linalg.norm(reaches)
    stated = NORMAL_FACTOR * (noise.typical_uncertainty or 0.0)
    scatter = np.full(rows, np.hypot(noise.scatter.reach if noise.scatter else 0.0, stated))
    if groups is not None and noise.known_groups:
        known, effects = groups >= 0, noise.known_groups
        gradient = np.array(effects.gradient).reshape(len(effects.labels), -1)[groups].T
        reach = np.hypot(
            _linear_reach(artifact, jacobian + lever * gradient),
            NORMAL_FACTOR * lever * np.array(effects.sd)[groups],
        )
        value = np.where(known, value + lever * np.array(effects.mean)[groups], value)
        centre = np.where(known, value, centre)
        below, above = np.where(known, reach, below), np.where(known, reach, above)
        between = np.where(known, np.abs(lever) * np.linalg.norm(reaches[1:]), between)
    return Band(value, centre, below, above, between, scatter)


def uncertain_inputs(table: Table, model: Model) -> dict[str, Floats]:
    """The standard uncertainty of each condition that was given with a ±."""
    spreads = {name: spread for name, spread in table.spreads.items() if name not in model.columns}
    for name in model.columns:
        if name in table.literals and (spread := table.literals[name].spreads) is not None:
            spreads[name] = spread
    ignored = (model.response, "mu", "k", "nu", "mu_r", "k_r", "ratio", *LABELS)
    return {
        name: np.nan_to_num(spread)
        for name, spread in spreads.items()
        if name in model.inputs or name not in ignored
    }


def input_reach(
    model: Model, constants: Mapping[str, Any], log: bool, table: Table, materials: Materials
) -> Floats:
    """Half-widths below and above, from normal draws of the uncertain conditions.

    Properties are looked up again for each draw, so an uncertain T also moves the viscosity.
    """
    spreads = uncertain_inputs(table, model)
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
        found[:, rows] = _spread_of(curves.reshape(len(rows), -1))[1:]
    return found
