"""Rank models by how well their refits predict groups that they have not seen."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from calib import progress
from calib.advice import Remedy
from calib.analysis.comparing import scoring, stacking
from calib.analysis.comparing.entrants import (
    Entrant,
    by_name,
    check_entrants,
    comparable,
    model_of,
    own_fixes,
)
from calib.analysis.comparing.leave_one_out import psis_loo
from calib.analysis.describing.verdict import Verdict, verdict_of
from calib.analysis.predicting.points import MEASURED_AT, completed
from calib.analysis.predicting.prediction import BANDS, Predicted, predict_fit, predict_published
from calib.artifacts.artifact import Artifact
from calib.artifacts.recording import record_of
from calib.errors import InputError, changed, within
from calib.inference.checks import held_out, plain_folds
from calib.inference.checks.held_out import HeldOut, is_within_chance
from calib.inference.checks.scores import FIT_SHARE, published_curve
from calib.inference.checks.statistics import mean_deviation
from calib.inference.configuration import configure, group_column, rows_for
from calib.inference.estimate import estimate
from calib.inference.options import FitOptions
from calib.inference.workers import Workers
from calib.measurements.base_fluid.materials import Materials
from calib.measurements.dataset import groups
from calib.measurements.dataset.groups import Level
from calib.measurements.dataset.preparing import prepare
from calib.measurements.dataset.rows import Dataset
from calib.measurements.tables.table import Table
from calib.models.declaration import Model
from calib.models.physical import beyond_physics
from calib.notices import Notice, Notices, counted, listed
from calib.quantities import Floats
from calib.results.tables import ComparisonJson, LooJson, StackJson

# Warnings about the table rather than one model, so they are worth saying once for all.
_ABOUT_THE_DATA = ("few-groups", "independent-rows")


@dataclass
class Entry:
    """`data` holds ratios to the base fluid's first estimate, which no model has a say in."""

    name: str
    artifact: Artifact
    data: Dataset
    units: Level
    left_out: HeldOut
    published: Floats | None
    loo: LooJson | None = None
    tied_with_best: bool = False

    @property
    def measured(self) -> Floats:
        return self.data.response

    @property
    def errors(self) -> Floats:
        return 100 * np.abs(self.left_out.value / self.measured - 1)

    @property
    def coefficients(self) -> dict[str, float]:
        return {name: self.artifact.values[name] for name in self.artifact.free}

    @property
    def verdict(self) -> Verdict:
        found = verdict_of(self.artifact)
        assert found is not None
        return found

    @property
    def unphysical(self) -> dict[str, tuple[float, float]]:
        return beyond_physics(self.artifact.model, self.coefficients)

    @property
    def worse_than_published(self) -> bool:
        published = self.artifact.record.metrics.published_md_percent
        return published is not None and self.errors.mean() > published * (1 + 1e-9)


@dataclass
class Ranking:
    """`entries` are best first. `blend` is the stack's held-out value and band by row.
    `published` holds the deviations of skipped models' published constants."""

    rows: int
    entries: list[Entry]
    skipped: dict[str, Notice]
    notices: Notices
    weights: dict[stacking.Member, float] = field(default_factory=dict)
    blend: HeldOut | None = None
    published: dict[str, float] = field(default_factory=dict)


def _refit(
    entrant: Entrant, table: Table, options: FitOptions
) -> tuple[Model, Dataset, FitOptions]:
    """A saved fit gives its formula, its materials, and what it fixed, bounded or gave a prior."""
    fix = own_fixes(model_of(entrant), options.fix)
    if isinstance(entrant, Model):
        options = replace(options, fix=fix)
        return *rows_for(entrant, table, options), options
    options = entrant.options.with_noise_of(options).with_fixed(fix)
    filled = completed(entrant, table, Notices(), MEASURED_AT, refitting=True)
    materials = Materials(particles=entrant.materials.particles)
    data = prepare(entrant.model, filled, group_column(options), materials, options.base)
    return entrant.model, data, options


def _entry(
    name: str, entrant: Entrant, table: Table, options: FitOptions, hold_out: str | None, loo: bool
) -> Entry:
    model, data, options = _refit(entrant, table, options)
    units = held_out.units_to_hold_out(data, group_column(options), hold_out)
    notices = Notices()
    setup, published = configure(model, data, options, notices)
    with progress.stage("", 0.0, FIT_SHARE):
        result = estimate(setup, published, options, notices, validate=False)
    if not (result.solution.converged and (loo or result.diagnostics.converged)):
        raise InputError("Least squares does not converge on these rows.", "numerical-failure")
    if len(data) < 3 or not data.response.all():
        raise InputError(
            "Ranking by mean deviation needs three rows or more, and no response of zero.",
            "too-few-rows",
        )
    with progress.stage("", FIT_SHARE, 1.0):
        folds = held_out.folds_of(units)
        if setup.needs_only_least_squares:
            left_out = plain_folds.cross_validate(setup, result.solution, folds)
        else:
            left_out = held_out.cross_validate(setup.model, data, options, folds)
    if (lost := ~np.isfinite(left_out.value)).any():
        raise InputError(
            f"Refitted without it, the model gives no number for {data.where(lost)}.",
            "no-number",
            place=data.place(lost),
        )
    before = published_curve(setup.model, setup.data, published, Notices())
    scores = psis_loo(result) if loo else None
    return Entry(name, record_of(result, options, notices), data, units, left_out, before, scores)


def _evaluate(task: tuple[str, Entrant, Table, FitOptions, str | None, bool]) -> Entry | InputError:
    """One model's entry, or the reason why it has none."""
    try:
        return _entry(*task)
    except InputError as error:
        return error
    except (ArithmeticError, ValueError) as error:
        return InputError(f"The fit broke down numerically ({error}).", "numerical-failure")


def _is_tied(best: Entry, other: Entry) -> bool:
    return is_within_chance(other.errors - best.errors, best.units.codes)


def _judge(ranking: Ranking) -> None:
    (best, *rest), notices = ranking.entries, ranking.notices
    unit = best.units.name
    # Further down, a model passes the test only by being erratic, which does not make it a leader.
    for entry in takewhile(lambda entry: _is_tied(best, entry), rest):
        entry.tied_with_best = True
    if tied := [entry.name for entry in rest if entry.tied_with_best]:
        notices.warn(
            "leaders-tied",
            f"{best.name} cannot be told apart from {listed(tied, 8)}: the differences are within "
            f"what varies from one held-out {unit} to the next.",
        )
    if worse := [entry for entry in ranking.entries if entry.worse_than_published]:
        scores = (
            f"{e.name} ({e.errors.mean():.3g} % against "
            f"{e.artifact.record.metrics.published_md_percent:.3g} %)"
            for e in worse
        )
        notices.warn(
            "worse-than-published",
            f"On a held-out {unit}, the refit predicts worse than the published constants for "
            f"{listed(scores, 20)}.",
        )
    if odd := [
        f"{e.name}'s {name} = {e.coefficients[name]:.4g} (against {low:.3g} to {high:.3g})"
        for e in ranking.entries
        for name, (low, high) in e.unphysical.items()
    ]:
        notices.warn(
            "unphysical",
            f"Outside its physical range: {listed(odd, 12)}. Such a refit may follow the rows, but "
            "its constant no longer means what its name says.",
        )
    if shaky := [
        f"{e.name} ({e.left_out.unsettled})" for e in ranking.entries if e.left_out.unsettled
    ]:
        notices.warn(
            "not-converged",
            f"Some folds did not settle, so these scores are rough: {listed(shaky)}.",
        )
    if poor := [e.name for e in ranking.entries if e.loo and e.loo["max_pareto_k"] > 0.7]:
        notices.warn(
            "loo-unreliable", f"PSIS-LOO is unreliable (Pareto k above 0.7) for {listed(poor)}."
        )


def _stack(ranking: Ranking) -> None:
    """Published constants join as candidates, borrowing their refit's relative band."""
    best, candidates, nested = ranking.entries[0], {}, []
    for entry in ranking.entries:
        left_out = entry.left_out
        assert left_out.nested is not None
        band = np.array([left_out.value, left_out.best, left_out.low, left_out.high])
        found = {False: (band, left_out.nested)}
        if entry.published is not None and entry.artifact.free:
            borrowed = band[[1, 1, 2, 3]] / left_out.best * entry.published
            found[True] = (borrowed, np.broadcast_to(entry.published, left_out.nested.shape))
        for published, (band, inner) in found.items():
            if np.isfinite(band).all():
                candidates[stacking.Member(entry.name, published)] = band
                nested.append(inner)
    if len(candidates) > 1:
        codes, folds = best.units.codes, held_out.folds_of(best.units)
        ranking.weights, blended = stacking.stack(
            candidates, np.array(nested), best.measured, codes, folds
        )
        ranking.blend = HeldOut(blended[0], blended[1], blended[2], blended[3])


def compare_models(
    entrants: Sequence[Entrant],
    table: Table,
    options: FitOptions,
    hold_out: str | None,
    loo: bool,
    workers: Workers,
) -> Ranking:
    check_entrants(entrants, list(map(model_of, entrants)), options.fix)
    if loo and (options.group != groups.NO_GROUPS or options.discrepancy == "auto"):
        independent = {"group": groups.NO_GROUPS, "discrepancy": None}
        raise InputError(
            "PSIS-LOO treats rows as independent, and this fit would not.",
            "conflicting-options",
            remedies=[
                Remedy("They are independent", independent),
                Remedy("Do without it", {"loo": False}),
            ],
        )
    options = replace(options, method="mcmc") if loo else options
    named = by_name(entrants)
    tasks = [(name, entrant, table, options, hold_out, loo) for name, entrant in named.items()]
    results = dict(zip(named, workers.map(_evaluate, tasks), strict=True))
    try:
        entries, skipped, notices = comparable(results, "fitted")
    except InputError as error:
        advice = " The published constants can be scored without a fit."
        raise changed(within(error, after=advice), see=[*error.see, "published"]) from None
    entries.sort(key=lambda entry: entry.errors.mean())
    notices.warnings += [
        w for w in entries[0].artifact.notices.warnings if w.code in _ABOUT_THE_DATA
    ]
    ranking = Ranking(len(table), entries, skipped, notices)
    for name in skipped:
        if isinstance(model := named[name], Model) and model.published is not None:
            with suppress(InputError):
                scored = scoring.score_one(model, table, None, replace(options, fix={}))
                if len(scored.data) == len(entries[0].data):
                    ranking.published[name] = scored.deviation
    _judge(ranking)
    _stack(ranking)
    return ranking


def summary(ranking: Ranking) -> ComparisonJson:
    best = ranking.entries[0]
    studies = groups.studies(best.data)
    stack: StackJson | None = None
    if ranking.blend:
        stack = {
            "members": [
                {"model": member.model, "published": member.published, "weight": weight}
                for member, weight in ranking.weights.items()
            ],
            "held_out_md_percent": mean_deviation(best.measured, ranking.blend.value),
            "coverage": ranking.blend.coverage(best.measured),
        }
    return {
        "held_out": best.units.name,
        "held_out_count": best.units.count,
        "rows": ranking.rows,
        "n": len(best.measured),
        "studies": studies.count if studies else 1,
        "models": [
            {
                "model": entry.name,
                "md_percent": entry.artifact.record.metrics.md_percent,
                "held_out_md_percent": entry.errors.mean(),
                "coverage": entry.left_out.coverage(entry.measured),
                "published_md_percent": entry.artifact.record.metrics.published_md_percent,
                "tied_with_best": entry.tied_with_best or entry is best,
                "worse_than_published": entry.worse_than_published,
                "verdict": entry.verdict.to_dict(),
                "coefficients": entry.coefficients,
                "unphysical": list(entry.unphysical),
                "loo": entry.loo,
                "warnings": entry.artifact.notices.to_dict()["warnings"],
            }
            for entry in ranking.entries
        ],
        "skipped": [
            {"model": name, **why.as_reason(), "published_md_percent": ranking.published.get(name)}
            for name, why in ranking.skipped.items()
        ],
        "stack": stack,
        **ranking.notices.to_dict(),
    }


def predict_stack(ranking: Ranking, table: Table) -> Predicted:
    fits = {entry.name: entry.artifact for entry in ranking.entries}
    weights = ranking.weights or {stacking.Member(ranking.entries[0].name, False): 1.0}
    columns, notices, parts = dict.fromkeys(BANDS, np.zeros(len(table))), Notices(), []
    absolute: dict[str, Floats] = {}
    for member, weight in weights.items():
        refit = predict_fit(fits[member.model], table)
        own = refit.columns
        if member.published:
            fit = fits[member.model]
            filled = completed(fit, table, Notices())
            value = predict_published(fit.model, filled, {}, fit.materials).columns["value"]
            own = {n: own[n] * value / own["value" if n in BANDS[:3] else "best"] for n in BANDS}
        columns = {name: columns[name] + weight * own[name] for name in BANDS}
        for name, column in refit.absolute.items():
            scaled = weight * column * own[name] / refit.columns[name]
            absolute[name] = absolute.get(name, 0.0) + scaled
        notices.extend(refit.notices)
        parts.append(refit)
    in_range = np.all([part.in_range for part in parts], axis=0)
    source = f"weighted mean of {counted(len(weights), 'prediction')}"
    return Predicted(
        source, parts[0].model, parts[0].conditions, columns, in_range, notices, absolute
    )
