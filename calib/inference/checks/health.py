"""Checks on a finished fit, each of which becomes a warning in plain words."""

import numpy as np
from scipy import special

from calib.advice import Remedy
from calib.inference import thresholds
from calib.inference.checks.other_optima import OtherOptimum
from calib.inference.likelihood.noise import FITTED_SCATTER
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.solution import Solution
from calib.measurements.tables.origins import place_of
from calib.models import syntax
from calib.models.program import Program
from calib.notices import Notices, counted, listed
from calib.quantities import Floats, Mask


def _values(problem: Problem, x: Floats) -> str:
    pairs = zip(problem.space.labels, problem.space.natural(x), strict=True)
    return ", ".join(f"{name} = {value:.5g}" for name, value in pairs)


def _never_moved(solution: Solution) -> bool:
    """Whether the search ended where a guessed start left a parameter with no effect at all."""
    problem, x = solution.problem, solution.x
    guessed = np.array([u.published is None and u.prior is None for u in problem.space.unknowns])
    if not guessed.any() or (x != problem.space.start)[guessed].any():
        return False
    jacobian, residuals = solution.objective.jacobian(x), problem.observed - problem.predicted(x)
    return bool(not jacobian[guessed].any() and np.ptp(residuals) > 0)


def check_optimum(solution: Solution, other_optima: list[OtherOptimum], notices: Notices) -> bool:
    """True if least squares has converged."""
    problem, x = solution.problem, solution.x
    space, stuck = problem.space, _never_moved(solution)
    if stuck or not solution.converged:
        how = "never left its start, where the parameters do nothing" if stuck else "did not settle"
        notices.warn(
            "not-converged",
            f"Least squares {how}; do not rely on it. Try other starting values or bounds.",
            see=["start", "bounds"],
        )
    for index in np.flatnonzero(space.on_bound(x)):
        side = "lower" if x[index] <= space.low[index] else "upper"
        outcome = "so its interval is one-sided"
        if space.pinned[index]:
            outcome = "and the rows press it so hard that it counts as fixed there"
        notices.warn(
            "on-bound",
            f"{space.labels[index]} is on its {side} bound, {space.natural(x)[index]:.6g}, "
            f"{outcome}. If values beyond are possible, widen its bounds.",
            see=["bounds"],
        )
    for other in other_optima[:3]:
        quality = (
            "draws the same curve; intervals describe the reported one only"
            if other.mirror
            else f"fits about as well (chi-squared {other.excess:+.2g}) and cannot be ruled out"
        )
        notices.warn("second-optimum", f"A second optimum, {_values(problem, other.x)}, {quality}.")
    for index in np.flatnonzero(space.far_from_prior(x)):
        outcome = "Check the data's units, or give a wider prior"
        if not solution.objective.priors_on[index]:
            outcome = "That prior is only a default, so the fit follows the rows. Check their units"
        notices.warn(
            "prior-conflict",
            f"{space.labels[index]} = {space.natural(x)[index]:.4g} lies far out in its prior, "
            f"{space.unknowns[index].prior}. {outcome}.",
            see=["prior"],
        )
    return solution.converged and not stuck


def check_stated_noise(solution: Solution, notices: Notices) -> None:
    noise, freedom = solution.problem.noise, solution.posterior.freedom
    if noise.has_scatter or noise.has_discrepancy or freedom < 1:
        return
    total = solution.objective.chi_squared(solution.peak, priors=False)
    if special.chdtrc(freedom, total) < 1e-3:
        notices.warn(
            "understated-uncertainty",
            f"The rows scatter {np.sqrt(total / freedom):.2g} times as much as their stated "
            "uncertainties allow, so the intervals are too narrow.",
            remedies=FITTED_SCATTER,
        )


def check_input_errors(solution: Solution, notices: Notices) -> None:
    data = solution.problem.data
    if solution.problem.noise.is_independent:
        return
    options = {"group": "none"}
    if solution.problem.noise.base:
        options["base"] = "library"
    for name, spread in data.spreads.items():
        if 0 < thresholds.LARGE_INPUT_ERROR * np.var(data.values[name]) < np.mean(spread**2):
            notices.warn(
                "large-input-errors",
                f"The ± of {name} is large beside its range. The fit allows for it if {name} is "
                "the value that was aimed at. If it is a noisy reading, the fitted dependence on "
                f"{name} is too weak.",
                remedies=[Remedy("Correct for that, with independent rows", options)],
            )


def check_base_fluid(problem: Problem, weights: Floats, notices: Notices) -> None:
    """A formula that does not fit can drag the base fluid's curve along with it."""
    moved = np.abs(problem.base.columns[problem.rows :] @ weights).max(initial=0.0)
    if moved > thresholds.BASE_FLUID_STRAIN and any(
        warning.code == "poor-fit" for warning in notices.warnings
    ):
        notices.warn(
            "base-fluid-strained",
            f"The formula's deviation pulls the base fluid's curve up to {100 * moved:.2g} % away "
            "from its own rows, and predictions near phi = 0 with it. Try another formula.",
            see=["group"] if problem.noise.is_ungrouped else [],
        )


def discounted_rows(solution: Solution, notices: Notices) -> dict[str, float]:
    """The rows that a robust fit all but ignores, with their weights."""
    problem, robust = solution.problem, solution.likelihood.weights
    weights = np.r_[problem.in_file_order(robust), robust[problem.rows : problem.measured]]
    low: Mask = weights < thresholds.DISCOUNTED_WEIGHT
    places = np.array([*problem.setup.data.places, *problem.base.places], dtype=object)[
        : len(weights)
    ]
    found = dict(zip(places[low].tolist(), weights[low].tolist(), strict=True))
    if found:
        rows = listed((f"{place} (weight {weight:.2g})" for place, weight in found.items()), 15)
        notices.warn(
            "discounted-rows",
            f"The robust fit discounts {counted(int(low.sum()), 'row')}: {rows}. None was dropped.",
            place=place_of(found),
        )
    return found


def poles_of(solution: Solution, notices: Notices) -> list[str]:
    """For a user's formula, the side of each pole on which the rows lie, as inequalities."""
    problem = solution.problem
    setup, model = problem.setup, problem.setup.model
    if model.origin == "catalogue":
        return []
    best = dict(zip(problem.space.names, problem.space.natural(solution.x), strict=True))
    texts = (model.right_side, *model.steps.values())
    conditions = []
    for divisor in dict.fromkeys(d for text in texts for d in syntax.tree(text).denominators()):
        with np.errstate(all="ignore"):
            program = Program(
                [model.expand(divisor)], (), {**problem.data.values, **setup.fixed, **best}
            )
            values = program.run()[0]
        if np.ndim(values) == 0:
            continue
        if (values > 0).all() or (values < 0).all():
            conditions.append(f"{divisor} {'>' if values[0] > 0 else '<'} 0")
        elif (values > 0).any() and (values < 0).any():
            notices.warn(
                "pole-in-data",
                f"The divisor {divisor} changes sign among the rows, so the fitted curve may "
                "become infinite between them.",
            )
    return conditions
