"""Search a table for a formula, score the search on samples that it has not seen, and fit it."""

from dataclasses import dataclass

import numpy as np

from calib import progress
from calib.analysis.describing.rounding import percent
from calib.analysis.fitting.whole_table import fit_rows
from calib.analysis.proposing.declaring import declared
from calib.analysis.proposing.published import Refit, best_published
from calib.analysis.proposing.rows import Rows, rows_in
from calib.analysis.proposing.search import Candidate, recommended, search
from calib.artifacts.artifact import Artifact
from calib.errors import InputError
from calib.inference.checks.held_out import is_within_chance
from calib.inference.configuration import rows_for
from calib.inference.options import FitOptions
from calib.inference.workers import Workers
from calib.measurements.dataset import groups
from calib.measurements.dataset.kinds import in_words
from calib.measurements.tables.table import Table
from calib.notices import Notices, counted, listed
from calib.quantities import Floats, Property
from calib.results.tables import ProposedJson

_ROUNDING = 1e-9
DOES_AS_WELL = "published-does-as-well"
FORM_AS_GIVEN = "The coefficients' intervals take the form as given."


@dataclass(frozen=True)
class Proposal:
    """`formulas` has the best of each length. `held_out_md_percent` is of the whole procedure, and
    `is_matched` says that the `published` model does as well."""

    artifact: Artifact
    formulas: list[ProposedJson]
    published: ProposedJson | None
    is_matched: bool
    unit: str
    held_out_md_percent: float | None


def _errors(rows: Rows, values: Floats) -> Floats:
    return np.asarray(100 * np.abs(values / rows.ratio - 1))


def _mean(errors: Floats) -> float | None:
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else None


def _held_out(rows: Rows, lengths: list[int], most: int | None) -> dict[int | None, Floats]:
    """The errors of each length, and under None those of whichever length each fold would
    recommend. The whole search is made again without each fold."""
    folds = rows.folds()
    errors = {length: np.full(len(rows), np.nan) for length in (None, *lengths)}
    for fold in np.unique(folds):
        progress.advance(fold / (folds.max() + 1))
        found, unseen = search(rows.take(folds != fold)), rows.take(folds == fold)
        for length in errors:
            chosen = found.get(length or 0) or recommended(found, length or most)
            if chosen:
                with np.errstate(all="ignore"):
                    errors[length][folds == fold] = _errors(unseen, chosen.predict(unseen))
    return errors


def _does_as_well(rows: Rows, ours: Floats, theirs: Floats) -> bool:
    """A paired t-test over what is held out. It is on the logarithm of the ratio of the errors,
    so that one sample on which a model is very bad does not hide that it is worse on all."""
    known = np.isfinite(ours)
    if theirs[known].mean() <= ours[known].mean():
        return True
    units = rows.samples[known] if rows.unit == "sample" else np.arange(known.sum())
    units = np.unique(units, return_inverse=True)[1]
    sums = (np.bincount(units, errors[known]) + _ROUNDING for errors in (theirs, ours))
    gaps = np.log(np.divide(*sums))
    return is_within_chance(gaps, np.arange(len(gaps)))


def _entry(one: Candidate, rows: Rows, errors: Floats, is_chosen: bool) -> ProposedJson:
    model, values = declared(one, rows)
    return {
        "model": model.name,
        "formula": model.formula,
        "coefficients": len(values),
        "md_percent": _mean(_errors(rows, one.predict(rows))),
        "held_out_md_percent": _mean(errors),
        "recommended": is_chosen,
    }


def _published_entry(refit: Refit, errors: Floats) -> ProposedJson:
    return {
        "model": refit.model.name,
        "formula": refit.model.formula,
        "coefficients": refit.free,
        "md_percent": refit.md_percent,
        "held_out_md_percent": _mean(errors),
        "recommended": False,
    }


def _history(rows: Rows, score: float | None) -> str:
    """Kept with the model, so it speaks of the rows that chose the form."""
    text = (
        f"The form was chosen from {counted(len(rows), 'row')} by a search among short formulas, "
        "with the Bayesian information criterion."
    )
    if score is not None:
        text += (
            f" With each {rows.unit} left out of both the search and the fit, in "
            f"{rows.folds().max() + 1} folds, the mean deviation was {percent(score)}."
        )
    return f"{text} {FORM_AS_GIVEN}"


def propose(
    table: Table, kind: Property, options: FitOptions, most: int | None, workers: Workers
) -> Proposal:
    """The formula has at `most` so many coefficients for each material."""
    notices = Notices()
    with progress.stage("Searching for a formula", 0.0, 0.05):
        rows, data = rows_in(table, kind, options, notices)
        found = search(rows)
    if (chosen := recommended(found, most)) is None:
        raise InputError(
            "No short formula follows these rows without swinging far from them. Check the rows, "
            "or type a formula.",
            "not-applicable",
        )
    with progress.stage("Scoring the search on unseen rows", 0.05, 0.2):
        errors = _held_out(rows, list(found), most)
    with progress.stage("Refitting the published models", 0.2, 0.8):
        rival = best_published(table, kind.ratio, data, rows.folds(), options.base)
    score = _mean(errors[None])
    if score is not None and (lost := np.isnan(errors[None])).any():
        notices.warn(
            "score-incomplete",
            f"Left out of the search, {data.where(lost)} could not be predicted, so the held-out "
            "score is without them and may flatter.",
        )
    if study := groups.studies(data):
        notices.warn(
            "score-within-studies",
            f"The held-out score is for a new {rows.unit} of these {study.count} studies, with "
            "their biases followed by the formula. The search counts rows equally and the fit "
            "does not, so the score is only a guide. Another laboratory's rows will lie farther.",
        )
    model = declared(chosen, rows, _history(rows, score))[0]
    notices.note(FORM_AS_GIVEN)
    if model.kinds:
        notices.note(f"Each has its own coefficients: {listed(map(in_words, model.kinds), 26)}.")
    published, is_matched = None, False
    if rival:
        theirs = _errors(rows, rival[1])
        published = _published_entry(rival[0], theirs)
        is_matched = score is not None and _does_as_well(rows, errors[None], theirs)
    if published and is_matched:
        notices.warn(DOES_AS_WELL, _matched(published, score))
    with progress.stage("Fitting the formula", 0.8, 1.0):
        model, data = rows_for(model, table, options)
        # A study that is left out of this fit has had its say in the form, so none is scored.
        artifact = fit_rows(model, data, table, options, notices, workers, validate=False)
    formulas = [_entry(one, rows, errors[n], one is chosen) for n, one in found.items()]
    return Proposal(artifact, formulas, published, is_matched, rows.unit, score)


def _matched(published: ProposedJson, score: float | None) -> str:
    name, theirs = published["model"], published["held_out_md_percent"]
    text = f"The published model {name}, refitted, does as well"
    if score is not None and theirs is not None and theirs <= score:
        return f"{text} on unseen rows, at {percent(theirs)}. Prefer it to a new formula."
    return (
        f"{text} within chance on unseen rows, at {percent(theirs)}. These rows do not show that "
        "a new formula is needed."
    )


def verdict(found: Proposal) -> str:
    text = "There are too few rows to score the proposal on unseen ones."
    if (score := found.held_out_md_percent) is not None:
        text = (
            f"On an unseen {found.unit} the proposal is off by {percent(score)}, search included."
        )
    if found.published is None:
        return f"{text} No published model can be fitted to this table."
    if found.is_matched:
        return f"{text} {_matched(found.published, score)}"
    name, theirs = found.published["model"], found.published["held_out_md_percent"]
    return f"{text} The best published model, {name}, is off by {percent(theirs)}."
