"""Update a fit that was saved without its rows: its summary stands in for them."""

from dataclasses import replace

import numpy as np

from calib.advice import Remedy
from calib.artifacts import rows
from calib.artifacts.artifact import Artifact, sha256
from calib.artifacts.legacy import schema_1
from calib.artifacts.summaries import scales_by_place
from calib.errors import InputError
from calib.inference.configuration import configure
from calib.inference.likelihood.noise import SAMPLE, SAMPLE_TERMS, SCATTER, STUDY_BIAS
from calib.inference.likelihood.priors import Prior
from calib.inference.likelihood.problem import Setup
from calib.inference.likelihood.summary import Summary
from calib.inference.options import FitOptions
from calib.measurements.dataset import groups
from calib.measurements.dataset.groups import AUTOMATIC, Level
from calib.measurements.dataset.rows import Dataset
from calib.notices import Notices, counted, listed
from calib.quantities import Constants

_REMEDY = "Fit all of the rows together instead."
# Warnings that the update decides afresh. The parent's others are about its rows, and still hold.
_DECIDED_AFRESH = (
    *("few-groups", "not-identified", "on-bound", "not-converged", "second-optimum"),
    *("prior-conflict", "open-interval", "no-intervals", "approximate-update", "duplicate-rows"),
    "method-changed",
)


def _summary(parent: Artifact, new: Dataset) -> Summary:
    summary = parent.summary
    if summary is None:
        predictor = parent.predictor
        curve, jacobian = predictor.linearised(
            predictor.curve(new.values, len(new)), predictor.reported
        )
        level = np.nan_to_num(predictor.loading(new.values, curve)[STUDY_BIAS])
        root = predictor.coefficient_root
        scaling = root @ np.linalg.lstsq(jacobian @ root, level, 1e-2)[0]
        summary = schema_1.summary(parent.record, scaling)
    if summary.scatter and summary.sample_scales:
        apart = tuple(study.with_scatter_apart(summary.scatter) for study in summary.studies)
        summary = replace(summary, studies=apart)
    named = tuple(replace(study, label=study.label or parent.title) for study in summary.studies)
    return replace(summary, studies=named) if "study" in new.values else summary


def _levels(parent: Artifact, summary: Summary, new: Dataset, notices: Notices) -> list[Level]:
    """The groups that one fit of all the rows would have."""
    kinds = list(parent.record.noise.groups)
    if parent.options.group not in (None, AUTOMATIC):
        return [groups.levels(new, name, notices)[0] for name in kinds]
    found = []
    if "study" in new.values and (kinds or parent.options.group):
        study = groups.labelled("study", new.values["study"])
        labels = (*study.labels, *(part.label for part in summary.studies))
        if "study" in kinds or len({label.casefold() for label in labels}) > 1:
            found.append(study)
    return found + (groups.levels(new, "sample", notices) if "sample" in kinds else [])


def _check_same_noise(parent: Artifact, options: FitOptions) -> None:
    noise, before = parent.record.noise, parent.options
    in_effect = {
        "weights": before.weights,
        "noise": noise.kind,
        "discrepancy": "auto" if "discrepancy" in noise.terms else "none",
        "group": before.group or (AUTOMATIC if noise.groups else groups.NO_GROUPS),
        "robust": before.robust,
        "accuracy": before.accuracy,
    }
    for name, value in in_effect.items():
        if getattr(options, name) not in (value, getattr(before, name)):
            subject = name if name in ("accuracy", "weights") else "kind of noise"
            raise InputError(
                f"{parent.title} was saved without its rows, so the {subject} cannot be changed "
                f"for them. {_REMEDY}",
                "needs-rows",
                remedies=[Remedy("Keep it as it was", {name: None})],
                see=[name],
            )


def _matched(parent: Artifact, setup: Setup, options: FitOptions) -> Setup:
    """Parameters by name. The earlier rows say nothing of one that was fixed for them."""
    fixed = dict(setup.fixed)
    changed = [u.name for u in setup.unknowns if u.name not in parent.free]
    for name in fixed.keys() - set(parent.free):
        if options.fix.get(name) == parent.options.fix.get(name):
            fixed[name] = parent.values[name]
        elif not np.isclose(fixed[name], parent.values[name], rtol=1e-9, atol=0):
            changed.append(name)
    if changed:
        raise InputError(
            f"{parent.title} was saved without its rows, and {listed(changed)} was not fitted to "
            f"them, so it cannot be freed or changed now. {_REMEDY}",
            "needs-rows",
        )
    unknowns = [
        replace(unknown, start=parent.values[unknown.name])
        if unknown.name not in options.start
        and unknown.bounds[0] < parent.values[unknown.name] < unknown.bounds[1]
        else unknown
        for unknown in setup.unknowns
    ]
    return replace(setup, unknowns=unknowns, fixed=fixed)


def _with_carried_scales(parent: Artifact, summary: Summary, setup: Setup) -> Setup:
    """Where the summary says nothing of a scale, what its rows showed of it enters as a prior.

    The knots of a discrepancy keep enough of them to show how large the samples' errors are.
    Earlier formats do not say of which kind.
    """
    carried = set(SAMPLE_TERMS)
    if summary.scatter and summary.kernel:
        tells_kinds = summary.studies[0].sample_shares is not None
        carried -= set(SAMPLE_TERMS) if tells_kinds else {SAMPLE}
    if not summary.scatter:
        carried.add(SCATTER)
    if parent.summary is None:
        carried.add(STUDY_BIAS)
    before, unknowns = scales_by_place(parent.record), []
    for place, unknown in zip(setup.noise.fitted, setup.noise.unknowns, strict=True):
        if (scale := before.get(place)) and scale.log_sd:
            unknown = replace(unknown, start=float(np.clip(scale.best, *unknown.bounds)))
            if place in carried and (not unknown.stated or str(unknown.prior) == scale.prior):
                prior = Prior("lognormal", float(np.log(scale.best)), scale.log_sd)
                unknown = replace(unknown, prior=prior, stated=True)
        unknowns.append(unknown)
    return replace(setup, noise=replace(setup.noise, unknowns=tuple(unknowns)))


def setup_from_summary(
    parent: Artifact, new: Dataset, options: FitOptions, notices: Notices
) -> tuple[Setup, Constants]:
    _check_same_noise(parent, options)
    summary = _summary(parent, new)
    levels = _levels(parent, summary, new, notices)
    setup, published = configure(parent.model, new, options, notices, levels, summary)
    setup = _with_carried_scales(parent, summary, _matched(parent, setup, options))
    notices.warn(
        "approximate-update",
        f"{parent.title} was saved without its data, so this update is approximate: the earlier "
        f"{counted(parent.record.n, 'row')} enter through the formula linearised at its fit, the "
        "new rows count as new samples, and the metrics cover the new rows only.",
    )
    if parent.record.schema_version == 2 and "study" in parent.record.noise.groups:
        notices.warn(
            "method-changed",
            f"calib weighs several studies otherwise than when {parent.title} was saved, so the "
            "coefficients may move by more than the new rows alone would move them.",
        )
    for warning in parent.record.warnings:
        if warning.code not in _DECIDED_AFRESH:
            notices.add(warning.repeated().within(f"In the rows of {parent.title}: "))
    return setup, published


def with_history(child: Artifact, parent: Artifact) -> Artifact:
    """An approximate child speaks for its parent's rows too, though it cannot hold them."""
    assert child.data is not None
    old, new = parent.record.calibrated, child.record.calibrated
    ranges = {**old.ranges, **new.ranges}
    for name in old.ranges.keys() & new.ranges.keys():
        ends = (*old.ranges[name], *new.ranges[name])
        ranges[name] = (min(ends), max(ends))
    labels = {**old.materials, **new.materials}
    calibrated = {
        "ranges": ranges,
        "materials": {
            n: sorted({*old.materials.get(n, []), *new.materials.get(n, [])}) for n in labels
        },
        "constants": {
            n: value for n, value in new.constants.items() if old.constants.get(n) == value
        },
    }
    identity = parent.record.data.identity
    about = {
        "identity": identity,
        "fingerprints": rows.pack(parent.fingerprints() + rows.fingerprints(child.data, identity)),
        "sha256": sha256((parent.record.data.sha256 + child.record.data.sha256).encode()),
    }
    changes = {
        "n": parent.record.n + child.record.n,
        "properties": child.without_data().record.properties,
        "calibrated": new.model_copy(update=calibrated),
        "data": child.record.data.model_copy(update=about),
    }
    return replace(child.amended(**changes), data=None)
