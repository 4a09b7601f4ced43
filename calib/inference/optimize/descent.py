"""One run of least squares from one start, through lmfit with the exact Jacobian.

The solver is MINPACK's Levenberg-Marquardt (Moré 1977), or where a bound is met the reflective
trust region of Branch, Coleman and Li (1999).
"""

import weakref
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np

from calib.inference.optimize.objective import Objective
from calib.quantities import Floats, Mask

# Returned where the model is undefined, so that the solver rejects the step.
_REJECTED = 1e100
_MINPACK_CONVERGED = (1, 2, 3, 4, 6, 7, 8)


@dataclass(frozen=True)
class Optimum:
    x: Floats
    chi_squared: float
    converged: bool


def _run(
    objective: Objective, start: Floats, vary: Mask, bounded: bool, tolerance: float, budget: int
) -> Optimum:
    space, x = objective.problem.space, start.copy()
    if not vary.any():
        return Optimum(x, objective.chi_squared(x), True)
    least, best = np.inf, start
    # lmfit keeps the functions below in a reference cycle, which must not keep a large fit alive.
    objective = weakref.proxy(objective)

    def padded(values: Floats) -> Floats:
        """MINPACK wants no fewer residuals than unknowns."""
        short = len(x) - values.shape[-1]
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, short)]) if short > 0 else values

    def residuals(parameters: Any) -> Floats:
        nonlocal least, best
        x[vary] = [parameter.value for parameter in parameters.values()]
        values = objective.residuals(x)
        total = float(values @ values)
        if total < least:
            least, best = total, x.copy()
        return padded(values if total < _REJECTED else np.full(len(values), _REJECTED))

    def jacobian(parameters: Any) -> Floats:
        x[vary] = [parameter.value for parameter in parameters.values()]
        values = np.nan_to_num(objective.jacobian(x)[vary], False, 0.0, 0.0, 0.0)
        if not np.isfinite((values**2).sum()):  # A coefficient is running off to zero or infinity.
            raise OverflowError
        return padded(values).T if bounded else padded(values)

    parameters = lmfit.Parameters()
    for index in np.flatnonzero(vary):
        parameter = parameters[f"x{index}"] = lmfit.Parameter(f"x{index}", float(start[index]))
        if bounded:  # Set afterwards, because the constructor takes close bounds for equal.
            parameter.min, parameter.max = float(space.low[index]), float(space.high[index])
    minimizer = lmfit.Minimizer(residuals, parameters, nan_policy="propagate")
    limits = {"ftol": tolerance, "xtol": tolerance / 100, "max_nfev": budget}
    try:
        with np.errstate(all="ignore"):
            if bounded:
                result = minimizer.least_squares(jac=jacobian, x_scale="jac", gtol=None, **limits)
                return Optimum(best, least, not result.aborted)
            result = minimizer.leastsq(Dfun=jacobian, col_deriv=True, **limits)
    except (ValueError, ArithmeticError):  # Overflow within the solver; the best point stands.
        return Optimum(best, least, False)
    return Optimum(best, least, result.ier in _MINPACK_CONVERGED)


def _pressing(objective: Objective, x: Floats) -> tuple[Mask, Mask]:
    """The coordinates that the gradient would carry past their lower, and upper, bounds."""
    space = objective.problem.space
    with np.errstate(all="ignore"):
        jacobian = objective.jacobian(x)
        step = -(jacobian @ objective.residuals(x)) / (jacobian**2).sum(axis=1)
    return (step < 0) & (x + step <= space.low), (step > 0) & (x + step >= space.high)


def descend(
    objective: Objective,
    start: Floats,
    vary: Mask | None = None,
    tolerance: float = 1e-8,
    budget: int = 4000,
) -> Optimum:
    """Levenberg-Marquardt, which is quick; a bound-aware solver only if that leaves the bounds."""
    space = objective.problem.space
    vary = np.ones(len(start), dtype=bool) if vary is None else vary

    def on_bounds(x: Floats) -> Optimum | None:
        low, high = (side & vary for side in _pressing(objective, x))
        snapped = np.where(low, space.low, np.where(high, space.high, x))
        found = _run(objective, snapped, vary & ~low & ~high, False, tolerance, budget)
        if not (space.inside(found.x) and np.isfinite(found.chi_squared)):
            return None
        if (low | high).any() and not np.logical_or(*_pressing(objective, found.x))[
            low | high
        ].all():
            return None
        return found

    if (space.on_bound(start) & vary).any():
        found = on_bounds(start)
    else:
        found = _run(objective, start, vary, False, tolerance, budget)
    if found and space.inside(found.x):
        return found
    bounded = _run(objective, start, vary, True, tolerance, budget)
    exact = on_bounds(bounded.x)
    return exact if exact and exact.chi_squared <= bounded.chi_squared * (1 + 1e-9) else bounded


def polish(objective: Objective, x: Floats) -> Floats:
    """As far as chi-squared can see, then Gauss-Newton steps for as long as they shrink."""
    space, x = objective.problem.space, descend(objective, x, tolerance=1e-14).x
    vary, previous = ~space.on_bound(x), np.inf
    ceiling = objective.chi_squared(x) * (1 + 1e-12)
    for _ in range(40 if vary.any() else 0):
        jacobian = objective.jacobian(x)[vary]
        norms = np.linalg.norm(jacobian, axis=1)
        if not np.isfinite(norms).all():
            break
        norms[norms == 0] = 1.0
        step = np.linalg.lstsq((jacobian / norms[:, None]).T, -objective.residuals(x), 1e-10)[0]
        trial, size = x.copy(), float(np.linalg.norm(step))
        trial[vary] += step / norms
        if size >= previous or not space.inside(trial) or objective.chi_squared(trial) > ceiling:
            break
        x, previous = trial, size
        if size < 1e-9:
            break
    return x
