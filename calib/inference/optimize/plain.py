"""Plain least squares: the default's coefficients, and the start of every other fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calib.inference import thresholds
from calib.inference.likelihood.curvature import identified
from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.likelihood.plain_fit import PlainFit, plain_at
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize import starts
from calib.inference.optimize.descent import Optimum, descend, polish
from calib.inference.optimize.holding import hold, refit_given_held
from calib.inference.optimize.objective import Objective
from calib.quantities import Floats

# From an objective and a start: the objective with its noise fitted, its optimum, and whether
# that was found.
Refit = Callable[[Objective, Floats], tuple[Objective, Floats, bool]]

_MOST_ROUNDS = 12
_STEADY = 0.05  # The change in the logarithm of a variance at which the rounds stop.


def plain_objective(plain: PlainFit) -> Objective:
    problem = plain.problem
    unit = plain.size**2 + problem.known_variance(plain.x)
    noise = problem.noise.with_scatter_alone(plain.size)
    likelihood = Likelihood(plain, noise, np.zeros(0), plain.x, unit / plain.variance)
    return Objective(likelihood, plain.priors_on)


def iterated_least_squares(plain: PlainFit) -> tuple[PlainFit, Optimum]:
    """The size of the residuals decides how much the priors count, so the two go in turn."""
    for _ in range(_MOST_ROUNDS):
        optimum, before = descend(plain_objective(plain), plain.x), plain.variance
        plain = plain.at(optimum.x)
        if np.abs(np.log(plain.variance / before)).max() < _STEADY:
            break
    return plain, replace(optimum, chi_squared=plain_objective(plain).chi_squared(plain.x))


def _cost(plain: PlainFit) -> float:
    """Minus twice the log posterior, with the size of the residuals at its best."""
    matrix, target = plain.problem.space.prior_rows(plain.priors_on)
    of_rows = 2 * plain.problem.independent_units * np.log(plain.size)
    return float(of_rows + np.sum((matrix @ plain.x - target) ** 2))


def plain_fit(problem: Problem, rng: np.random.Generator) -> tuple[PlainFit, list[Floats]]:
    """The best from many starts, with every prior on; and the other optima that were found."""
    observed, space = problem.observed, problem.space
    start = starts.feasible_start(problem, rng)
    # A small size at first, so that the data speak before the priors do.
    size = 0.02 * (float(np.std(observed)) or float(np.abs(observed).max()) or 1.0)
    plain, optimum = iterated_least_squares(plain_at(problem, start, size))
    others: list[Floats] = []
    for _ in range(3 if len(plain.x) else 0):
        leader, *rest = starts.search(plain_objective(plain), optimum, rng)
        others += [other.x for other in rest if other.converged]
        improvement = optimum.chi_squared - leader.chi_squared
        if leader is not optimum:
            plain, optimum = iterated_least_squares(replace(plain, x=leader.x))
        if improvement < 1:
            break
    if (space.stated & space.has_normal_prior).any():
        # Rows that disagree with the user's prior have a second optimum, near the prior.
        plain, other = sorted(
            [plain, iterated_least_squares(plain_at(problem, start))[0]], key=_cost
        )
        others.append(other.x)
    return plain, others


def without_default_priors(
    refit: Refit, objective: Objective, x: Floats
) -> tuple[Objective, Floats, bool]:
    """Default priors have steadied the search, and now let go of whatever the rows determine."""
    space = objective.problem.space
    always = space.stated & space.has_normal_prior
    determined = identified(objective.information(x), space)
    freer, found, converged = refit(replace(objective, priors_on=~determined | always), x)
    # Without its prior, a parameter may run off to where the data say nothing.
    if (lost := determined & ~identified(freer.information(found), space)).any():
        return refit(replace(objective, priors_on=~determined | lost | always), x)
    return freer, found, converged


def _refit(objective: Objective, x: Floats) -> tuple[Objective, Floats, bool]:
    plain, optimum = iterated_least_squares(
        replace(objective.likelihood.plain, x=x, priors_on=objective.priors_on)
    )
    return plain_objective(plain), plain.x, optimum.converged


def plain_coefficients(searched: PlainFit) -> tuple[PlainFit, bool]:
    """For rows that share errors: the textbook's least squares, with the constants that it leaves
    undetermined kept as published. Also whether it converged."""
    problem = searched.problem
    objective, x, converged = without_default_priors(_refit, plain_objective(searched), searched.x)
    if converged:
        x = polish(objective, x)
    cost = (
        thresholds.AFFORDABLE_SUM_OF_SQUARES
        * objective.chi_squared(x, priors=False)
        * problem.noise.has_discrepancy
    )
    # The rows of one sample may all be off together, so each sample counts as one row.
    settings = problem.total_rows / problem.replicates.mean()
    information = objective.information(x) * np.sqrt(min(problem.independent_units / settings, 1))
    x, held = hold(objective, x, information, cost, problem.space.on_bound(x))
    x, priors_on = refit_given_held(objective, x, held)
    return replace(objective.likelihood.plain.at(x), held=held, priors_on=priors_on), converged
