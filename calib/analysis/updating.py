"""Add measurements to a fit, never counting a row twice."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from calib.analysis import without_data
from calib.analysis.points import completed
from calib.artifacts import rows
from calib.artifacts.artifact import Artifact, materials_of
from calib.artifacts.recording import record_of
from calib.artifacts.schema import Parent
from calib.errors import InputError
from calib.inference.configuration import configure, group_column
from calib.inference.estimate import estimate
from calib.inference.options import FitOptions
from calib.inference.workers import Progress, Workers
from calib.measurements.dataset import Dataset, prepare
from calib.measurements.table import Table, blank
from calib.notices import Notices, counted, listed
from calib.quantities import QUANTITIES, is_concentration


def _unseen(parent: Artifact, new: Dataset, notices: Notices) -> Dataset:
    identity = parent.record.data.identity
    shared = [name for name in identity if name in new.values]
    if parent.data is not None:
        known = rows.fingerprints(parent.data, shared)
    elif shared == identity:
        known = parent.fingerprints()
    else:
        lacking = listed(name for name in identity if name not in shared)
        raise InputError(
            f"To recognise rows that {parent.title} already holds, the new data need {lacking}."
        )
    repeated = rows.already_counted(known, rows.fingerprints(new, shared))
    if repeated.all():
        raise InputError(
            f"All {counted(len(new), 'row')} are already in {parent.title}, so there is nothing "
            "to add. No version was saved."
        )
    if repeated.any():
        notices.warn(
            "duplicate-rows",
            f"{counted(int(repeated.sum()), 'row')} already in {parent.title} are not counted "
            f"again: {new.where(repeated)}.",
        )
    return new.take(~repeated)


def _with_study(data: Dataset, label: str) -> Dataset:
    studies = data.values.get("study", blank("study", len(data)))
    return replace(data, values={**data.values, "study": np.where(studies == "", label, studies)})


def _joined(old: Dataset, new: Dataset) -> Dataset:
    def both(name: str) -> Any:
        return np.concatenate(
            [part.values.get(name, blank(name, len(part))) for part in (old, new)]
        )

    stated = [
        np.full(len(p), np.nan) if p.uncertainty is None else p.uncertainty for p in (old, new)
    ]
    return replace(
        new,
        values={name: both(name) for name in dict.fromkeys((*old.values, *new.values))},
        response=np.r_[old.response, new.response],
        uncertainty=np.concatenate(stated) if np.isfinite(np.concatenate(stated)).any() else None,
        measured=np.r_[old.measured, new.measured],
        places=np.r_[old.places, new.places],
        given=tuple(dict.fromkeys((*old.given, *new.given))),
    )


def update_fit(
    parent: Artifact,
    table: Table,
    label: str,
    options: FitOptions,
    workers: Workers,
    progress: Progress,
) -> Artifact:
    """`label` names the new rows' study, if studies matter and they name none."""
    notices, record, old = Notices(), parent.record, parent.data
    # What was measured at is never assumed; what the material is may be.
    never = ["T", "shear_rate", *filter(is_concentration, QUANTITIES), *parent.model.columns]
    table = completed(parent, table, notices, never)
    if notices.notes:
        notices.warn(
            "assumed-conditions", f"The new rows leave some inputs out. {notices.notes.pop()}"
        )
    new = prepare(parent.model, table, group_column(options), materials_of(record))
    notices.extend(new.notices)
    new = _unseen(parent, new, notices)
    new = replace(
        new, places=np.array([f"{place} ({label})" for place in new.places], dtype=object)
    )
    if "study" in record.data.columns or "study" in new.values:
        if "study" not in new.values:
            notices.note(
                f'The new rows are a new study, {label!r}; --set "study=NAME" says otherwise.'
            )
        new, old = _with_study(new, label), old and _with_study(old, parent.title)
    elif record.noise.groups:
        notices.note(
            'The new rows join the same study; for another laboratory pass --set "study=NAME".'
        )
    notices.note(f"{counted(len(new), 'row')} added to the {record.n:,} of {parent.title}.")
    if old is None:
        setup, published = without_data.setup_from_summary(parent, new, options, notices)
    else:
        setup, published = configure(parent.model, _joined(old, new), options, notices)
    result = estimate(setup, published, options, notices, workers, progress)
    reading = [*(r.model_dump() for r in record.data.reading), *map(asdict, table.decisions)]
    child = record_of(
        result, options, notices, reading, [*record.data.distributions, *table.distributions]
    )
    child = without_data.with_history(child, parent) if old is None else child
    origin = Parent(ref=parent.title, checksum=parent.checksum, approximate=old is None)
    return child.amended(parent=origin)
