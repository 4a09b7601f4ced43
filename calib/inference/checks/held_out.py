"""How well a refit predicts groups that it has not seen (cross-validation; Stone 1974)."""

from dataclasses import dataclass, replace

import numpy as np

from calib.advice import Remedy
from calib.errors import InputError
from calib.inference.configuration import configure
from calib.inference.likelihood.confidence import NORMAL_FACTOR, student_factor
from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.least_squares import solve
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.plain import plain_objective
from calib.inference.options import FitOptions
from calib.inference.predictor import predictor_of
from calib.inference.propagation import band
from calib.inference.summarising import fitted_of
from calib.inference.workers import NUMERICAL_ERRORS, Workers, numerical_work
from calib.measurements.base_fluid.errors import columns_at
from calib.measurements.dataset import groups
from calib.measurements.dataset.groups import Level
from calib.measurements.dataset.rows import GROUP, Dataset
from calib.models.declaration import Model
from calib.notices import Notices
from calib.quantities import Floats, Ints, Mask

_ONE_AT_A_TIME = 25
_FOLDS = 10


@dataclass(frozen=True)
class HeldOut:
    """For each row, from a fit that never saw its group: the formula's value, the best estimate,
    and the band for a new measurement.

    `nested` is (folds, rows): the values with that fold left out as well as the row's own.
    """

    value: Floats
    best: Floats
    low: Floats
    high: Floats
    nested: Floats | None = None
    unsettled: int = 0

    def coverage(self, measured: Floats) -> float:
        return float(np.mean((measured >= self.low) & (measured <= self.high)))


def units_to_hold_out(data: Dataset, group: str | None, wanted: str | None = None) -> Level:
    """Studies if there are several, else samples if there are enough, else rows."""
    rows = Level("row", np.arange(len(data)), [""] * len(data))
    if wanted is None and group and GROUP in data.values:
        return groups.levels(data, group, Notices())[0]
    study, sample = groups.studies(data), groups.samples(data, Notices())
    if wanted is None:
        return study or (sample if sample and 3 <= sample.count < len(data) else rows)
    level = {"study": study, "sample": sample, "row": rows}[wanted]
    if level is None or level.count < 2:
        raise InputError(
            f"Holding out a {wanted} needs at least two of them. Choose a finer unit.",
            "too-few-rows",
            remedies=[Remedy("Hold out the coarsest unit there is", {"hold_out": None})],
        )
    return level


def folds_of(level: Level) -> Ints:
    if level.count <= _ONE_AT_A_TIME:
        return level.codes
    return (np.random.default_rng(0).permutation(level.count) % _FOLDS)[level.codes]


def left_out_too(objective: Objective, x: Floats, held: Mask, folds: Ints) -> Floats:
    """The curve on each fitted row if its fold were left out, by one Gauss-Newton step."""
    problem, varied = objective.problem, ~held
    root = curvature_of(objective.jacobian(x)[varied].T).root
    design, residuals = objective.jacobian(x)[varied].T @ root, objective.residuals(x)
    curve, jacobian = problem.linearised(x)
    curve, folds = (
        curve.copy(),
        np.r_[folds[problem.order], np.full(len(design) - problem.rows, -1)],
    )
    for fold in np.unique(folds[folds >= 0]):
        out = folds == fold
        step = root @ np.linalg.lstsq(design[~out], -residuals[~out], 1e-6)[0]
        curve[out[: len(curve)]] += step @ np.nan_to_num(jacobian[varied][:, out[: len(curve)]])
    return problem.in_file_order(np.exp(curve) if problem.noise.log else curve)


def _fold(
    model: Model, kept: Dataset, left_out: Dataset, options: FitOptions, others: Ints
) -> tuple[Floats, Floats, bool]:
    setup, _ = configure(model, kept, options, Notices(), any_size=True)
    solution = solve(Problem(setup), np.random.default_rng([options.seed, 0]))
    fitted = replace(fitted_of(solution, to_keep=False), stated=0.0)
    predictor = predictor_of(setup.model, solution.values, setup.noise.log, fitted)
    # The rows left out are ratios to the base fluid's first estimate, which this fold improves on.
    curves, columns = solution.problem.base.curves, None
    if curves:
        columns = columns_at(
            curves, left_out.materials.curves, left_out.values, left_out.referred(model)
        )
    found, stated = (
        band(predictor, left_out.values, len(left_out), None, columns),
        np.zeros(len(left_out)),
    )
    if left_out.uncertainty is not None:
        size = np.exp(found.best.value) if setup.noise.log else 1.0
        stated = NORMAL_FACTOR * np.nan_to_num(left_out.uncertainty) / size
    lines = np.array([found.formula.value, found.best.value, *found.new.widened(stated).limits()])
    lines = np.exp(lines) if setup.noise.log else lines
    if columns is not None:
        lines *= np.exp(columns @ predictor.base_weights)
    objective = solution.objective
    if setup.is_least_squares:
        objective = plain_objective(solution.likelihood.plain)
    return lines, left_out_too(objective, solution.x, solution.held, others), solution.converged


def _safely(task: tuple[Model, Dataset, Dataset, FitOptions, Ints]) -> tuple[Floats, Floats, bool]:
    try:
        with numerical_work():
            return _fold(*task)
    except NUMERICAL_ERRORS:
        return np.full((4, len(task[2])), np.nan), np.full(len(task[1]), np.nan), False


def cross_validate(
    model: Model, data: Dataset, options: FitOptions, folds: Ints, workers: Workers | None = None
) -> HeldOut:
    """Each fold is fitted afresh, as if the other rows had never been measured."""
    masks = [folds == fold for fold in np.unique(folds)]
    tasks = [(model, data.take(~out), data.take(out), options, folds[~out]) for out in masks]
    curves, nested, unsettled = np.empty((4, len(folds))), np.zeros((len(masks), len(folds))), 0
    for place, (found, others, converged) in (workers or Workers()).each(_safely, tasks):
        curves[:, masks[place]], nested[place, ~masks[place]] = found, others
        unsettled += not converged
    return HeldOut(curves[0], curves[1], curves[2], curves[3], nested, unsettled)


def is_within_chance(gaps: Floats, units: Ints) -> bool:
    """Whether the mean of one model's errors less another's is no more than chance explains: a
    paired t-test, with the groups that were held out as the `units`."""
    count = units.max() + 1
    if count < 2:
        return True
    totals = np.bincount(units, gaps - gaps.mean())
    error = np.sqrt(count / (count - 1) * np.sum(totals**2)) / len(gaps)
    return bool(gaps.mean() <= student_factor(count - 1) * error + 1e-9)
