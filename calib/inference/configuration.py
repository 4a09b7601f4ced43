"""From a model, its rows and the user's options to one well-posed fitting problem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.advice import Remedy
from calib.errors import InputError
from calib.inference import thresholds
from calib.inference.likelihood import parameters
from calib.inference.likelihood.discrepancy import Axis
from calib.inference.likelihood.noise import SCATTER, STUDY_BIAS, configure_noise, place_of
from calib.inference.likelihood.problem import Setup
from calib.inference.likelihood.sample_slopes import slope_axes
from calib.inference.likelihood.space import Unknown
from calib.inference.likelihood.summary import Summary
from calib.inference.options import FitOptions
from calib.measurements.dataset import groups, validity
from calib.measurements.dataset.binding import bind
from calib.measurements.dataset.groups import AUTOMATIC, NO_GROUPS, Level
from calib.measurements.dataset.preparing import prepare
from calib.measurements.dataset.rows import Dataset
from calib.measurements.tables.table import Table
from calib.models import laws
from calib.models.declaration import Model
from calib.notices import Notices, counted, listed
from calib.quantities import Constants, Values

_FEWEST_ROWS = 3


def rows_for(
    model: Model, table: Table, options: FitOptions, carried: Values | None = None
) -> tuple[Model, Dataset]:
    """The model's form for this table, and the rows that it can be fitted to."""
    notices = Notices()
    if options.preset:
        notices.note(f"The published constants are the preset {options.preset!r}.")
        model = model.with_preset(options.preset)
    model = bind(model, table, notices)
    data = prepare(model, table, group_column(options), None, options.base, carried=carried)
    data.notices.extend(notices)
    return model, data


def group_column(options: FitOptions) -> str | None:
    own = options.group not in (None, AUTOMATIC, NO_GROUPS, "sample")
    return options.group if own else None


def _levels(model: Model, data: Dataset, options: FitOptions, notices: Notices) -> list[Level]:
    by_default = model.is_ratio and not model.is_plain and options.noise != "stated"
    asked = options.group or (AUTOMATIC if by_default else NO_GROUPS)
    levels = groups.levels(data, asked, notices)
    if options.robust and options.group is None and levels and levels[-1].count == len(data):
        notices.note("Each row is its own sample, so sample errors count as scatter.")
        levels = levels[:-1]
    if asked == NO_GROUPS and options.group is None and (model.is_ratio or groups.studies(data)):
        found = groups.levels(data, AUTOMATIC, Notices())
        if shared := [level.name for level in found if level.count < len(data)]:
            notices.warn(
                "independent-rows",
                f"Rows are treated as independent, though some share a {shared[0]}. The intervals "
                "may be too narrow or too wide.",
                remedies=[Remedy("Allow for what they share", {"group": AUTOMATIC})],
            )
    return levels


def _slope_axes(
    model: Model, data: Dataset, levels: Sequence[Level], options: FitOptions
) -> tuple[Axis, ...]:
    """In generalised least squares of several studies, the studies' own trends set the intervals,
    and samples' slopes make it predict an unseen study worse."""
    if options.weights == "gls" and any(level.name == "study" for level in levels):
        return ()
    return slope_axes(model, data, levels)


def _describe_levels(setup: Setup, notices: Notices) -> None:
    for level in setup.levels:
        if (count := setup.group_counts[place_of(level.name, level.count)]) < thresholds.FEW_GROUPS:
            many = counted(count, level.name, "studies" if level.name == "study" else "")
            notices.warn(
                "few-groups",
                f"With only {many}, too few to estimate how much they differ, that rests partly "
                "on a prior, and so do the intervals.",
            )
    if setup.model.is_ratio and [level.name for level in setup.levels] == ["sample"]:
        notices.note("There is one study, so the intervals leave out its laboratory's own bias.")


def _describe_weights(setup: Setup, notices: Notices) -> None:
    if not (setup.is_least_squares and setup.unknowns and setup.levels):
        return
    if setup.levels[0].name == "study" and (count := setup.group_counts[STUDY_BIAS]) > 1:
        notices.note(f"Each of the {count} studies counts equally, however many rows it has.")
        if count >= thresholds.FEW_GROUPS:
            notices.note(
                "With this many studies, generalised least squares (the weights 'gls') usually "
                "predicts another laboratory better, though it lies further from these rows."
            )


def check_size(setup: Setup) -> None:
    """Published values can stand in for what a few rows leave undetermined."""
    names = [unknown.label or unknown.name for unknown in setup.unknowns]
    least, scatter = len(names), SCATTER in setup.noise.fitted
    if all(unknown.published is not None and unknown.prior for unknown in setup.unknowns):
        least = min(least + scatter, _FEWEST_ROWS)
    elif not setup.noise.is_independent:
        least += scatter
    if len(setup.data) < least and setup.earlier is None:
        also = " and the scatter" if least > len(names) else ""
        raise InputError(
            f"Too few rows: {counted(len(setup.data), 'usable row')} cannot determine "
            f"{counted(len(names), 'free parameter')} ({listed(names, 12)}){also}. Add rows, or "
            "fix some parameters.",
            "too-few-rows",
            see=["fix"],
        )


def started(
    unknowns: list[Unknown], starts: dict[str, float], options: FitOptions
) -> list[Unknown]:
    """The user's starts and priors come first."""
    own = {name: x for name, x in starts.items() if name not in (*options.start, *options.prior)}
    return [
        replace(u, start=own[u.name]) if u.bounds[0] < own.get(u.name, np.nan) < u.bounds[1] else u
        for u in unknowns
    ]


def coefficients_for(
    model: Model, data: Dataset, options: FitOptions, notices: Notices
) -> tuple[list[Unknown], dict[str, float], Constants]:
    """What is fitted to these rows, what is fixed, and what was published for them."""
    published = validity.published_constants(model, data.values, notices)
    unknowns, fixed = parameters.split_parameters(model, published, options, notices)
    starts = laws.starts(model, data.values, data.response)
    starts |= {p.name: p.start for p in model.parameters if p.start is not None}
    return started(unknowns, starts, options), fixed, published


def check_conditions(model: Model, data: Dataset, notices: Notices) -> None:
    validity.check_validity(model, data.values, len(data), notices)
    validity.check_newtonian(model, data, notices)


def configure(
    model: Model,
    data: Dataset,
    options: FitOptions,
    notices: Notices,
    levels: Sequence[Level] | None = None,
    earlier: Summary | None = None,
    any_size: bool = False,
    of_conditions: Notices | None = None,
) -> tuple[Setup, Constants]:
    """The problem, and the published constants that the refit is compared with.

    `any_size` is for a part of a table that has been checked whole. `of_conditions` takes what
    is said of the rows' conditions and constants, in place of `notices`.
    """
    data, of_conditions = data.with_base_weights(model), of_conditions or notices
    if levels is None:
        levels = _levels(model, data, options, notices)
    check_conditions(model, data, of_conditions)
    model = parameters.with_freed_inputs(model, data.values, options, notices)
    discrepancy = options.discrepancy == "auto" or (options.discrepancy is None and bool(levels))
    if earlier:
        discrepancy = earlier.kernel is not None
    axes = earlier.slope_axes if earlier else _slope_axes(model, data, levels, options)
    noise = configure_noise(model, data, levels, options, discrepancy, bool(axes))
    if not any_size:
        parameters.check_names(model, options, noise.names.values())
    unknowns, fixed, published = coefficients_for(model, data, options, of_conditions)
    if data.uncertainty is not None and noise.has_scatter:
        lacking = int(np.isnan(data.uncertainty).sum())
        detail = f", taken as 0 on the {counted(lacking, 'row')} without one" if lacking else ""
        notices.note(
            f"The stated uncertainties add in quadrature to the fitted scatter{detail}.",
            routine=True,
        )
    setup = Setup(
        model, data, levels, unknowns, fixed, noise, earlier, axes, options.weights == "gls"
    )
    if not any_size:
        check_size(setup)
    _describe_levels(setup, notices)
    _describe_weights(setup, notices)
    return setup, published
