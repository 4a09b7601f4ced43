"""Errors that every row has in common: the library's base fluid's, and the instrument's.

No row can reveal them, so the fit takes them as zero. They are carried to the coefficients by the
fit's first-order response, as the GUM carries a type B uncertainty.
"""

from collections.abc import Sequence

import numpy as np

from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.coordinates import Coordinates
from calib.inference.likelihood.priors import Prior
from calib.inference.optimize.solution import Solution
from calib.quantities import Floats

_ROWS_CHECKED = 50


def response_of(solution: Solution) -> Floats:
    """How one sd of each error moves each coordinate: the library's, then each instrument's."""
    problem, x = solution.problem, solution.peak
    columns, grouping = [problem.base_columns(x)[:, ~problem.base.fitted]], problem.grouping
    if (instrument := problem.instrument_column(x)).any():
        studies = range(len(grouping.labels)) if grouping.has_instrument_each else ()
        columns += [instrument * (grouping.studies == study) for study in studies] or [instrument]
    # If the rows are too high, so is all that was fitted to them.
    return -solution.moved_by(np.column_stack(columns))


def widened(solution: Solution, moves: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Intervals with these `moves` of the coordinates added in quadrature."""
    space, x = solution.problem.space, solution.peak
    ends, further = [], NORMAL_FACTOR * np.linalg.norm(moves, axis=1)
    for side, end in ((-1, space.coordinates(low)), (1, space.coordinates(high))):
        with np.errstate(invalid="ignore"):
            distance = np.maximum(side * (end - x), 0.0)
            growth = np.where(np.isfinite(distance), np.hypot(distance, further) - distance, 0.0)
        ends.append(space.natural(np.clip(end + side * growth, space.low, space.high)))
    return ends[0], ends[1]


def scattered(
    solution: Solution, priors: Sequence[Prior], moves: Floats, draws: Floats, errors: Floats
) -> Floats:
    """Each draw moved by its `errors`, along the straightened ridge. One that this would take out
    of bounds, or past a pole, stays where it is."""
    problem, x = solution.problem, solution.peak
    straight = Coordinates(solution.likelihood, x, np.array([p.logarithmic for p in priors]))
    order = np.argsort(problem.predicted(x)[: problem.rows])
    some = problem.data.take(order[np.linspace(0, problem.rows - 1, _ROWS_CHECKED).astype(int)])
    with np.errstate(all="ignore"):
        z = straight.of(draws) + errors @ (straight.derivative(problem, x) @ moves).T
        moved = straight.natural(z)[0]
        curves = problem.setup.curve(some.values, len(some)).at_each(moved)
        usable = problem.space.inside(problem.space.coordinates(moved))
    return np.where((usable & np.isfinite(curves).all(axis=1))[:, None], moved, draws)
