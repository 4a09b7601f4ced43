"""A table by the levels of some columns: each fitted apart, or all with shared parameters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib import progress
from calib.advice import Remedy
from calib.analysis.fitting.whole_table import fit_table, warn_of_idle_options
from calib.artifacts.artifact import Artifact
from calib.artifacts.global_fits import level_of
from calib.artifacts.recording import record_of
from calib.errors import InputError, within
from calib.inference import global_fit
from calib.inference.configuration import configure, rows_for
from calib.inference.estimate import estimate
from calib.inference.likelihood.parameters import check_names
from calib.inference.options import FitOptions
from calib.inference.workers import Workers
from calib.measurements.dataset.groups import levels_of
from calib.measurements.tables.filters import base_fluid_rows
from calib.measurements.tables.table import Table
from calib.models.declaration import Model
from calib.notices import Notices, counted, listed
from calib.quantities import QUANTITIES, Mask
from calib.units import show

Key = tuple[str, ...]
# Each level's fit, and why the others have none.
Outcome = tuple[dict[Key, Artifact], dict[Key, InputError]]
_MOST_LEVELS = 500


def _level_rows(table: Table, column: str) -> dict[str, Mask]:
    """Numbers that differ only by an instrument's jitter are one level."""
    if column in table.literals and not table.has(column):
        column = table.literals[column].quantity or column
    if column in QUANTITIES and table.has(column):
        values = table.get(column)
        runs = levels_of(column, table.values, 0.001 if column == "T" else 0.02)
        runs = np.where(np.isfinite(values), runs, -1)
        members = (runs == run for run in np.unique(runs[runs >= 0]))
        return {show(column, np.median(values[rows])): rows for rows in members}
    labels = table.levels(column, "Fitting by level")
    return {label: labels == label for label in dict.fromkeys(labels) if label}


def _levels(
    table: Table, columns: Sequence[str], is_ratio: bool, most: int
) -> tuple[dict[Key, Mask], Table]:
    """The rows of each combination of levels; for a ratio, the base fluid alone is none. Also
    the table, with the rows of no level counted as skipped."""
    base, named = base_fluid_rows(table), " and ".join(columns)
    levels: dict[Key, Mask] = {(): np.ones(len(table), dtype=bool)}
    for column in columns:
        own = _level_rows(table, column).items()
        pairs = (
            ((*key, label), rows & more) for key, rows in levels.items() for label, more in own
        )
        levels = {key: rows for key, rows in pairs if (rows & ~(base & is_ratio)).any()}
        if not 0 < len(levels) <= most:
            raise InputError(
                f"{named} has {len(levels):,} levels. Fit apart by a column with 1 to {most}.",
                "bad-option",
                see=["by"],
            )
    covered = np.any([base, *levels.values()], axis=0)
    empty = f"{' or '.join(columns)} is empty"
    skipped = [(table.place(row), empty) for row in np.flatnonzero(~covered)]
    return levels, replace(table, skipped=table.skipped + skipped)


def _said(columns: Sequence[str], key: Key) -> str:
    return " and ".join(f"{name} = {label}" for name, label in zip(columns, key, strict=True))


def fit_apart(
    model: Model, table: Table, columns: Sequence[str], options: FitOptions, workers: Workers
) -> Outcome:
    table = replace(table, options=table.options | {"by": list(columns)})
    levels, table = _levels(table, columns, model.is_ratio, _MOST_LEVELS)
    fits, skipped = {}, {}
    for place, (key, rows) in enumerate(levels.items()):
        part = replace(table.take(rows), notices=table.notices.copy())
        part.notices.note(f"Rows with {_said(columns, key)}.", routine=True)
        try:
            with progress.stage("", place / len(levels), (place + 1) / len(levels)):
                fits[key] = fit_table(model, part, options, workers)
        except InputError as error:
            skipped[key] = error
    if not fits:
        key, reason = next(iter(skipped.items()))
        raise within(
            reason, f"No level of {listed(columns)} could be fitted. For {', '.join(key)}: "
        )
    return fits, skipped


def fit_globally(
    model: Model,
    table: Table,
    columns: Sequence[str],
    shared: Sequence[str],
    options: FitOptions,
    workers: Workers,
) -> Outcome:
    table = replace(table, options=table.options | {"by": list(columns), "shared": list(shared)})
    levels, table = _levels(table, columns, model.is_ratio, global_fit.MOST_LEVELS)
    stem = global_fit.unused_stem([*model.names, *model.definitions, *table.literals, *QUANTITIES])
    kept = np.any([base_fluid_rows(table) & model.is_ratio, *levels.values()], axis=0)
    indicators = {key: f"{stem}{place}" for place, key in enumerate(levels)}
    carried = {indicators[key]: rows[kept].astype(float) for key, rows in levels.items()}
    model, data = rows_for(model, table.take(kept), options, carried)
    used = {key: name for key, name in indicators.items() if data.values[name].any()}
    if len(used) < 2:
        raise InputError(
            f"Shared parameters need two levels of {listed(columns)} or more, and there is one.",
            "conflicting-options",
            remedies=[Remedy("Share none", {"shared": None})],
        )
    notices = Notices()
    notices.extend(data.notices)
    warn_of_idle_options(model, data, table, options, notices)
    whole = configure(model, data, options, notices, any_size=True, of_conditions=Notices())[0]
    check_names(whole.model, options, whole.noise.names.values())
    in_words = {indicator: _said(columns, key) for key, indicator in used.items()}
    setup, published, members = global_fit.joined(whole, in_words, shared, options)
    # A study left out could take a whole level with it.
    result = estimate(setup, published, options, notices, workers, validate=False)
    joint = record_of(result, options, notices, table.decisions, table.distributions)
    labels = {unknown.name: unknown.label for unknown in setup.unknowns if unknown.label}
    common = listed(name for name in joint.free if name not in labels)
    fits = {}
    for key, member in zip(used, members, strict=True):
        said = notices.copy()
        said.extend(member.notices)
        said.note(f"Rows with {_said(columns, key)}.", routine=True)
        said.note(
            f"This is a global fit to {counted(len(data), 'row')} in {len(used)} levels, which "
            f"share {common} and the noise."
        )
        fits[key] = level_of(joint, whole.model, member, tuple(carried), labels, said)
    return fits, {
        key: InputError("No row is usable.", "no-rows") for key in levels if key not in used
    }
