"""How well a refit predicts groups that it has not seen."""

from dataclasses import dataclass

import numpy as np

from calib.errors import InputError
from calib.inference.likelihood.problem import Problem, Setup
from calib.inference.likelihood.scales import NORMAL_FACTOR
from calib.inference.optimize.least_squares import Solution, solve
from calib.measurements import groups
from calib.measurements.dataset import GROUP, Dataset
from calib.measurements.groups import Level
from calib.notices import Notices
from calib.quantities import Floats, Ints

_ONE_AT_A_TIME, _FOLDS = 25, 10
HOLD_OUTS = ("study", "sample", "row")


@dataclass(frozen=True)
class HeldOut:
    """For each row, the prediction and new-measurement band of a fit that never saw its group."""

    value: Floats
    low: Floats
    high: Floats
    unsettled: int = 0

    def coverage(self, measured: Floats) -> float:
        return float(np.mean((measured >= self.low) & (measured <= self.high)))


def mean_deviation(measured: Floats, predicted: Floats) -> float | None:
    """Udawattha et al. (2017), Eq. 32, in percent."""
    with np.errstate(all="ignore"):
        deviation = 100 * float(np.mean(np.abs((measured - predicted) / measured)))
    return deviation if np.isfinite(deviation) else None


def r_squared(measured: Floats, predicted: Floats) -> float | None:
    """Udawattha et al. (2017), Eq. 33: unweighted, in the data's own units."""
    total = float(np.sum((measured - measured.mean()) ** 2))
    return 1 - float(np.sum((measured - predicted) ** 2)) / total if np.ptp(measured) else None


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
        raise InputError(f"--hold-out {wanted} needs at least two. Choose a finer unit.")
    return level


def folds_of(level: Level) -> Ints:
    if level.count <= _ONE_AT_A_TIME:
        return level.codes
    return (np.random.default_rng(0).permutation(level.count) % _FOLDS)[level.codes]


def predict_rows(setup: Setup, problem: Problem, solution: Solution, rows: Ints) -> Floats:
    """Value, low and high for rows of `setup`, from a solution of `problem`."""
    data, spread, noise = setup.data.take(rows), solution.spread, setup.noise
    curve, jacobian = setup.curve(data.values, len(data)).with_jacobian(
        problem.space.natural(solution.x)
    )
    with np.errstate(all="ignore"):
        along = spread.curvature.root.T @ (jacobian * problem.space.slope(solution.x)[:, None])
        lever = problem.loading_at(curve, solution.weighting.pattern)
        squares = spread.coverage_factor**2 * (along**2).sum(axis=0)
        squares += np.sum(spread.scale_reach[: noise.has_scatter] ** 2)
        squares += np.sum(spread.scale_reach[noise.has_scatter :] ** 2) * lever**2
        if data.uncertainty is not None:
            stated = np.nan_to_num(data.uncertainty) / (data.response if noise.log else 1.0)
            squares += (NORMAL_FACTOR * stated) ** 2
        band = curve + np.array([[0.0], [-1.0], [1.0]]) * np.sqrt(squares)
        return np.asarray(np.exp(band) if noise.log else band)


def cross_validate(setup: Setup, solution: Solution, folds: Ints) -> HeldOut:
    """Each fold's fit starts from `solution`, and learns everything else from its own rows."""
    band, unsettled = np.empty((3, len(folds))), 0
    for fold in np.unique(folds):
        problem = Problem(setup.on_rows(np.flatnonzero(folds != fold)))
        refit = solve(problem, None, solution)
        unsettled += not refit.converged
        band[:, folds == fold] = predict_rows(setup, problem, refit, np.flatnonzero(folds == fold))
    return HeldOut(band[0], band[1], band[2], unsettled)
