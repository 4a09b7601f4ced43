"""Conditions to predict at, completed from what a fit held constant."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from calib import units
from calib.artifacts.artifact import Artifact
from calib.measurements.table import Literal, Table
from calib.notices import Notices, listed
from calib.properties.fluids import VARYING
from calib.quantities import (
    FLUID_PROPERTIES,
    PARTICLE_PROPERTIES,
    Values,
    is_concentration,
    split_suffix,
)


def _is_lacking(name: str, table: Table, artifact: Artifact) -> bool:
    stem, suffix = split_suffix(name)
    if name in artifact.model.columns:
        return name not in table.literals
    if is_concentration(name):
        return not (table.has(f"phi{suffix}") or table.has(f"mass_fraction{suffix}"))
    # A named particle takes the fit's values for that particle, or else the library's.
    if stem in PARTICLE_PROPERTIES and table.has(f"particle{suffix}"):
        return False
    return not table.has(name)


def completed(
    artifact: Artifact, table: Table, notices: Notices, never: Collection[str] = ()
) -> Table:
    """Fill in what the table lacks and every calibration row shared, other than `never`."""
    calibrated, model = artifact.record.calibrated, artifact.model
    filled = replace(table, values=dict(table.values), literals=dict(table.literals))
    fluid = table.get("fluid")
    same_fluid = np.isin(fluid, ["", *calibrated.materials.get("fluid", [])])
    taken = []
    for name, value in calibrated.constants.items():
        if name in never or name in artifact.values or not _is_lacking(name, table, artifact):
            continue
        column = np.full(len(table), value, dtype=object if isinstance(value, str) else float)
        if name in model.columns:
            filled.literals[name] = Literal(column, unit=model.columns[name])
        else:
            filled.values[name] = (
                np.where(same_fluid, column, np.nan)
                if name in FLUID_PROPERTIES and "fluid" in calibrated.materials
                else column
            )
        shown = (
            value
            if isinstance(value, str)
            else units.show("" if name in model.columns else name, value)
        )
        taken.append(f"{name} = {shown}")
        span = calibrated.ranges.get("T")
        if (
            name in VARYING
            and span
            and (np.abs(table.get("T") - np.clip(table.get("T"), *span)) > 1).any()
        ):
            notices.warn(
                "stale-override",
                f"{name} is the value given for the fit, at {units.show('T', *span)}. Give it for "
                "the new temperature with --set.",
            )
    if taken:
        notices.note(f"Taken from the fit: {listed(taken, 12)}.")
    varied = [n for n in FLUID_PROPERTIES if n in artifact.record.data.given and n in model.inputs]
    if from_library := [name for name in varied if not filled.has(name)]:
        notices.warn(
            "other-properties",
            f"The fit used your own {listed(from_library)}, but these rows use the library's. "
            "Give the same columns here to be consistent.",
        )
    if fitted := [name for name in artifact.values if name in table.values]:
        notices.warn(
            "input-ignored", f"{listed(fitted)} was fitted, so the value given is not used."
        )
    return filled


def typical_conditions(artifact: Artifact) -> Values:
    """One row of conditions that the fit covers: a middling row, or the middle of its ranges."""
    calibrated, data = artifact.record.calibrated, artifact.data
    if data is not None:
        row = np.argsort(data.response)[[len(data) // 2]]
        return {
            name: data.values[name][row] for name in (*calibrated.ranges, *calibrated.materials)
        }
    usual = ("Al2O3", "water")
    labels = {
        name: np.array([next((n for n in names if n in usual), names[0])], dtype=object)
        for name, names in calibrated.materials.items()
    }
    return labels | {name: np.array([np.mean(ends)]) for name, ends in calibrated.ranges.items()}
