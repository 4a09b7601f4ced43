"""Checks on a finished fit, each of which becomes a warning in plain words."""

import numpy as np
from scipy import special

from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.descent import Objective
from calib.inference.optimize.least_squares import Solution
from calib.models import syntax
from calib.models.program import Program
from calib.notices import Notices, counted, listed
from calib.quantities import Floats, Mask

# A Student-t weight below this marks a row about three scales from the curve.
_DISCOUNTED = 0.4
_STUDIES_FOR_JACKKNIFE, _JACKKNIFE_EXCESS = 5, 2.0


def _values(problem: Problem, x: Floats) -> str:
    pairs = zip(problem.space.names, problem.space.natural(x), strict=True)
    return ", ".join(f"{name} = {value:.5g}" for name, value in pairs)


def check_optimum(problem: Problem, solution: Solution, notices: Notices) -> None:
    space, x = problem.space, solution.x
    if not solution.converged:
        notices.warn(
            "not-converged",
            "Least squares did not settle; do not rely on it. "
            "Try other --start values or --bounds.",
        )
    if solution.weighting.anchored:
        notices.warn(
            "shape-conflict",
            "The model's shape conflicts with how the rows vary within groups, so group effects "
            "had to be scaled by the measured enhancement, and the bands are rough. Free more "
            "constants, or try another model.",
        )
    elif solution.weighting.pattern.name != "enhancement":
        how = "as an offset" if solution.weighting.pattern.least else "steeply with the ratio"
        notices.note(
            f"The samples err {how}, not in proportion to the enhancement; the fit follows that."
        )
    for index in np.flatnonzero(space.on_bound(x)):
        side = "lower" if x[index] <= space.low[index] else "upper"
        notices.warn(
            "on-bound",
            f"{space.names[index]} is on its {side} bound, {space.natural(x)[index]:.6g}, so its "
            "interval is one-sided. If values beyond are possible, widen --bounds.",
        )
    for rival in solution.rivals[:3]:
        quality = (
            "draws the same curve; intervals describe the reported one only"
            if rival.mirror
            else f"fits about as well (chi-squared {rival.excess:+.2g}) and cannot be ruled out"
        )
        notices.warn("second-optimum", f"A second optimum, {_values(problem, rival.x)}, {quality}.")
    with np.errstate(invalid="ignore"):
        strained = space.bell & (
            np.abs(x - space.centre) > np.where(space.stated, 3, 5) * space.width
        )
    for index in np.flatnonzero(strained):
        notices.warn(
            "prior-conflict",
            f"{space.names[index]} lies far out in its prior, {space.unknowns[index].prior}. "
            "Check the data's units, or give a wider --prior.",
        )


def check_stated_noise(problem: Problem, solution: Solution, notices: Notices) -> None:
    freedom = problem.rows - int(solution.identified.sum())
    if problem.noise.has_scatter or freedom < 1:
        return
    total = Objective(problem, solution.weighting, np.zeros_like(solution.held)).chi_squared(
        solution.x
    )
    if special.chdtrc(freedom, total) < 1e-3:
        notices.warn(
            "understated-uncertainty",
            f"The rows scatter {np.sqrt(total / freedom):.2g} times as much as their stated "
            "uncertainties allow, so the intervals are too narrow. --noise relative or absolute "
            "fits the excess.",
        )


def discounted_rows(problem: Problem, solution: Solution, notices: Notices) -> dict[str, float]:
    """The rows that a robust fit all but ignores, with their weights."""
    if solution.weighting.trust is None:
        return {}
    trust = solution.weighting.trust[np.argsort(problem.order)]
    low: Mask = trust < _DISCOUNTED
    found = dict(zip(problem.setup.data.places[low].tolist(), trust[low].tolist(), strict=True))
    if found:
        rows = listed((f"{place} (weight {weight:.2g})" for place, weight in found.items()), 15)
        notices.warn(
            "discounted-rows",
            f"The robust fit discounts {counted(int(low.sum()), 'row')}: {rows}. None was dropped.",
        )
    return found


def check_between_studies(problem: Problem, solution: Solution, notices: Notices) -> None:
    """Studies may differ in shape as well as scale. A linearised jackknife shows when they do."""
    levels, root = problem.setup.levels, solution.spread.curvature.root
    if not levels or levels[0].name == "sample" or not root.size:
        return
    count = levels[0].count
    if not _STUDIES_FOR_JACKKNIFE <= count <= 500:
        return
    objective = Objective(problem, solution.weighting, solution.held)
    jacobian, residuals = root.T @ objective.jacobian(solution.x), objective.residuals(solution.x)
    owners = np.concatenate([problem.codes[0][rows] for rows in problem.nesting.first_rows])
    owners = np.r_[owners, np.full(len(residuals) - len(owners), -1)]
    shifts = [
        np.linalg.lstsq(jacobian.T[owners != study], -residuals[owners != study])[0]
        for study in range(count)
    ]
    jackknife = np.sqrt(count - 1) * (np.array(shifts) @ root.T).std(axis=0)
    excess = np.where(solution.identified, jackknife / solution.spread.curvature.sd, 0.0)
    if wide := [
        f"{name} ({factor:.1f} times)"
        for name, factor in zip(problem.space.names, excess, strict=True)
        if factor > _JACKKNIFE_EXCESS
    ]:
        notices.warn(
            "groups-disagree",
            f"Leaving out one {levels[0].name} at a time moves {listed(wide)} more than the "
            "intervals imply: the groups differ in shape as well as scale. For intervals on the "
            "coefficients that include this, use --method lsq --intervals bootstrap.",
        )


def poles_of(problem: Problem, solution: Solution, notices: Notices) -> list[str]:
    """For a user's formula, the side of each pole on which the rows lie, as inequalities."""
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
                f"The divisor {divisor} changes sign among the rows, so the fitted curve may have "
                "a pole between them.",
            )
    return conditions
