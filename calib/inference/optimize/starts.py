"""Other places to start least squares from, and what comes of them."""

import numpy as np

from calib.errors import InputError
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.descent import Optimum, descend
from calib.inference.optimize.objective import Objective
from calib.models.curve import blocks, why_undefined
from calib.quantities import Floats, Mask

_CANDIDATES = 192
_DECADES = 36
# With a prior to say where to look, a few agreeing starts are enough; without, many are tried.
_WITH_PRIORS = (2, 10)
_WITHOUT_PRIORS = (12, 36)


def _scattered(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """Points around the start: within the prior if there is one, else over several decades."""
    space = problem.space
    reach = rng.choice([0.05, 0.25, 0.5, 1.0], size=(count, 1))
    noise = rng.standard_normal((count, len(space)))
    has_prior = np.isfinite(space.width)
    near_prior = space.start + reach * noise * np.where(has_prior, space.width, 0.0)
    signs = np.where(rng.random(noise.shape) < 0.15, -1.0, 1.0)
    rescaled = np.where(space.start == 0, 1.0, space.start) * signs * 10 ** (2.5 * reach * noise)
    points = np.where(has_prior, near_prior, rescaled)
    span = np.where(np.isfinite(space.high - space.low), space.high - space.low, np.nan)
    anywhere = space.low + span * rng.random(noise.shape)
    with np.errstate(invalid="ignore"):
        mirrored = np.where(points < space.low, 2 * space.low - points, 2 * space.high - points)
    outside = (points < space.low) | (points > space.high)
    return np.where(outside, np.where(np.isnan(anywhere), mirrored, anywhere), points)


def _over_decades(problem: Problem, x: Floats) -> Floats:
    """One parameter at a time, at every size and of either sign: a constant in SI may be 1e-20."""
    space = problem.space
    sizes = np.outer([1, -1], 10 ** np.arange(-_DECADES, _DECADES + 0.1, 0.5)).ravel()
    points = np.tile(x, (len(x), len(sizes), 1))
    for index in np.flatnonzero(~np.isfinite(space.width)):
        points[index, :, index] = sizes
    points = np.unique(points.reshape(-1, len(x)), axis=0)
    return np.vstack([x, points[space.inside(points)]])


def _activating_starts(problem: Problem, points: Floats, first: Floats) -> Floats:
    """Some points at which a parameter acts that does nothing at `first`. Of its sizes, those are
    taken where a small change in it changes the curve's shape by neither nothing nor everything."""
    space = problem.space

    def is_active(x: Floats) -> Mask:
        curve, jacobian = problem.linearised(x)
        moves = np.abs(jacobian * x[:, None]).max(axis=1)
        swing = np.ptp(curve) if np.isfinite(curve).all() else np.nan
        size = np.abs(problem.observed).max()
        return np.asarray((moves > 1e-3 * swing) & (swing > 1e-12 * size) & (swing < 1e12 * size))

    inactive = ~is_active(first) & ~np.isfinite(space.width)
    if not inactive.any():
        return points[:0]
    tried = _over_decades(problem, space.start)
    tried = tried[((tried != space.start) & inactive).any(axis=1)]
    tried = tried[_misfit(problem, tried) < 1e80]
    activating = [x for x in tried if (is_active(x) & (x != space.start)).any()]
    return np.array(activating).reshape(-1, len(first))


def _misfit(problem: Problem, points: Floats) -> Floats:
    natural, total = problem.space.natural(points), np.empty(len(points))
    with np.errstate(all="ignore"):
        for block in blocks(len(points), problem.size):
            residuals = problem.at_each(natural[block]) - problem.observed
            total[block] = np.einsum("ij,ij->i", residuals, residuals)
    return np.where(np.isfinite(total), total, np.inf)


def feasible_start(problem: Problem, rng: np.random.Generator) -> Floats:
    """The given start if the model is defined there on every row, else a point where it is."""
    space, setup = problem.space, problem.setup
    if _misfit(problem, space.start[None])[0] < 1e80:
        return space.start
    for _ in range(10 if len(space) else 0):
        points = _scattered(problem, _CANDIDATES, rng)
        misfit = _misfit(problem, points)
        if not misfit.min() < 1e80:
            misfit = _misfit(problem, points := _over_decades(problem, space.start))
        if misfit.min() < 1e80:
            return np.asarray(points[misfit.argmin()])
    start = dict(zip(space.names, space.natural(space.start), strict=True))
    known = {**problem.data.values, **setup.fixed, **start}
    rows, reason = why_undefined(setup.model, known, problem.rows)
    if not rows.any():
        rows, reason = (
            ~(np.abs(problem.predicted(space.start)[: problem.rows]) < 1e40),
            "it is huge or not positive",
        )
    tried = ", and no other values within the bounds help" if len(space) else ""
    in_file_order = rows[np.argsort(problem.order)]
    raise InputError(
        f"{setup.model.name} gives no number for {setup.data.where(in_file_order)}: "
        f"{reason}{tried}. Check those rows and their units, leave them out, or change what is "
        "fixed, bounded or started from.",
        "no-number",
        place=setup.data.place(in_file_order),
        remedies=setup.data.leaving_out(in_file_order),
        see=["fix", "bounds", "start"],
    )


def _linear_parameters(problem: Problem, probes: Floats) -> Mask:
    """Parameters in which the curve is jointly linear, so that one solve finds their best."""
    size = probes.shape[1]
    jacobians = [problem.linearised(x)[1] for x in probes]
    linear = np.zeros(size, dtype=bool)
    for index in range(size):
        trial = linear | (np.arange(size) == index)
        unchanged = (
            np.allclose(
                problem.linearised(x + trial * (0.37 * x + 0.11))[1][trial], j[trial], 1e-9, 0
            )
            for x, j in zip(probes, jacobians, strict=True)
        )
        if any(j[index].any() for j in jacobians) and all(unchanged):
            linear = trial
    return linear


def _from_input_sizes(problem: Problem, points: Floats, rng: np.random.Generator) -> None:
    """A parameter with no start is often a position, a width or a rate along some input."""
    space, inputs = problem.space, problem.setup.model.conditions
    if inputs:
        seen = np.concatenate([problem.data.values[name] for name in inputs])
        sizes = rng.choice(seen[seen != 0] if seen.any() else np.ones(1), points.shape)
        sizes *= rng.choice([1.0, 1.0, 0.1], points.shape)
        sizes **= rng.choice([1, -1], points.shape)
        blind = np.array(
            [unknown.start == 1 and unknown.prior is None for unknown in space.unknowns]
        )
        usable = blind & (sizes >= space.low) & (sizes <= space.high)
        points[::2] = np.where(usable, sizes, points)[::2]


def _solve_linear(problem: Problem, points: Floats, linear: Mask) -> None:
    for x in points:
        zeroed = np.where(linear, 0.0, x)
        curve, jacobian = problem.linearised(zeroed)
        norms = np.abs(jacobian[linear]).max(axis=1)
        if np.isfinite(curve).all() and np.isfinite(norms).all() and (norms > 1e-150).all():
            design = (jacobian[linear] / norms[:, None]).T
            zeroed[linear] = np.linalg.lstsq(design, problem.observed - curve, 1e-10)[0] / norms
            if problem.space.inside(zeroed):
                x[:] = zeroed


def _distance_from_start(problem: Problem, x: Floats) -> float:
    space = problem.space
    with np.errstate(all="ignore"):
        ratio = np.where(space.log | (space.start == 0), np.exp(x - space.start), x / space.start)
        return float(1e3 * (ratio < 0).sum() + np.nansum(np.log(np.abs(ratio)) ** 2))


def search(objective: Objective, first: Optimum, rng: np.random.Generator) -> list[Optimum]:
    """Optima from many starts, best first. Among equals the one most like the start leads,
    which keeps the signs and the order of terms that the user wrote."""
    problem, space = objective.problem, objective.problem.space
    has_prior = np.isfinite(space.width).all()
    least, most = _WITH_PRIORS if has_prior else _WITHOUT_PRIORS
    points = _scattered(problem, 32 if has_prior else _CANDIDATES, rng)
    if not has_prior:
        _from_input_sizes(problem, points, rng)
        activating = _activating_starts(problem, points, first.x)
        sound = points[np.isfinite(_misfit(problem, points))][:4]
        probes = np.vstack([first.x, sound, activating[:: max(len(activating) // 3, 1)]])
        points = np.vstack([points, activating])
        linear = _linear_parameters(problem, probes)
        if linear.all():
            return [first]
        if linear.any():
            _solve_linear(problem, points, linear)
    misfit = _misfit(problem, points)
    ranked = points[np.argsort(misfit)[: np.count_nonzero(misfit < 1e80)]]
    # The best-looking points tend to share a basin, so take them at widening intervals.
    picks = dict.fromkeys(int(i + (i / most) ** 3 * (len(ranked) - most) / 2) for i in range(most))
    starts = [ranked[pick] for pick in picks if 0 <= pick < len(ranked)]
    optima, budget = [first], 60 + 30 * len(space)

    def leaders() -> list[Optimum]:
        best = min(optimum.chi_squared for optimum in optima)
        return [o for o in optima if o.chi_squared <= best + objective.resolution(best)]

    for count, start in enumerate(starts, 1):
        optima.append(descend(objective, start, budget=budget))
        if count >= least and len(leaders()) >= 3:
            break
    best = min(optima, key=lambda optimum: optimum.chi_squared)
    if not best.converged:
        best = descend(objective, best.x)
        optima.append(best)
    if not has_prior:
        mirrors = [np.where(np.arange(len(space)) == i, -best.x, best.x) for i in range(len(space))]
        for start in (np.copysign(best.x, space.start), *mirrors):
            if space.inside(start) and objective.chi_squared(start) < 2 * best.chi_squared + 10:
                optima.append(descend(objective, start, budget=budget))
    equals = leaders()
    leader = (
        first
        if has_prior and any(o is first for o in equals)
        else min(equals, key=lambda optimum: round(_distance_from_start(problem, optimum.x), 3))
    )
    rest = sorted((o for o in optima if o is not leader), key=lambda o: o.chi_squared)
    return [leader, *rest]
