"""One run of least squares from one start, through lmfit with the exact Jacobian."""

import threading
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np

from calib.inference.likelihood.problem import Latest, Problem, Weighting
from calib.quantities import Floats, Mask

# Returned where the model is undefined, so that the solver rejects the step.
_REJECTED = 1e100
_MINPACK_CONVERGED = (1, 2, 3, 4, 6, 7, 8)


@dataclass(frozen=True)
class Optimum:
    x: Floats
    chi_squared: float
    converged: bool


class Objective:
    """Whitened residuals, then earlier evidence, then the priors of the `held` parameters."""

    def __init__(self, problem: Problem, weighting: Weighting, held: Mask) -> None:
        self.problem, self.weighting = problem, weighting
        space, evidence = problem.space, problem.setup.evidence
        held = held & np.isfinite(space.width)
        self._matrix = np.diag(1 / space.width)[held]
        self._target = (space.centre / space.width)[held]
        self.prior_rows = int(held.sum())
        if evidence:
            self._matrix = np.vstack([evidence.matrix, self._matrix])
            self._target = np.r_[evidence.matrix @ evidence.centre + evidence.offset, self._target]
        self._last_residuals: Latest[Floats] = Latest()
        self._last_jacobian: Latest[Floats] = Latest()
        # Without groups, whitening is the same scaling at every step.
        ones = np.ones((1, problem.rows))
        self._scaling = None if problem.codes else problem.whiten(ones, weighting)

    def residuals(self, x: Floats) -> Floats:
        return self._last_residuals.get(x, self._residuals)

    def jacobian(self, x: Floats) -> Floats:
        return self._last_jacobian.get(x, self._jacobian)

    def _whiten(self, vectors: Floats) -> Floats:
        if self._scaling is None:
            return self.problem.whiten(vectors, self.weighting)
        return vectors * self._scaling

    @property
    def linear_rows(self) -> Floats:
        return self._matrix

    def _residuals(self, x: Floats) -> Floats:
        rows = self._whiten((self.problem.predicted(x) - self.problem.observed)[None])[0]
        return (
            np.concatenate([rows, self._matrix @ x - self._target]) if len(self._target) else rows
        )

    def _jacobian(self, x: Floats) -> Floats:
        """Shape (free, residuals)."""
        rows = self._whiten(self.problem.linearised(x)[1])
        return np.concatenate([rows, self._matrix.T], axis=1) if len(self._target) else rows

    def chi_squared(self, x: Floats) -> float:
        with np.errstate(all="ignore"):
            residuals = self.residuals(x)
            total = float(residuals @ residuals)
        return total if np.isfinite(total) else np.inf


class _Parameters(lmfit.Parameters):  # type: ignore[misc]
    """Making or copying lmfit's container builds an interpreter, which costs as much as a small
    fit. Each thread therefore keeps one of each size, and refills it."""

    _of_thread = threading.local()

    def __deepcopy__(self, memo: Any) -> "_Parameters":
        return self

    @classmethod
    def holding(cls, values: Floats, low: Floats, high: Floats) -> "_Parameters":
        container: _Parameters = vars(cls._of_thread).get(key := f"of size {len(values)}") or cls()
        if not container:
            container.add_many(*((f"x{i}", 0.0) for i in range(len(values))))
            setattr(cls._of_thread, key, container)
        for parameter, *entry in zip(container.values(), low, high, values, strict=True):
            parameter.min, parameter.max, parameter.value = map(float, entry)
        return container


class _Minimizer(lmfit.Minimizer):  # type: ignore[misc]
    def _calculate_uncertainties_correlations(self) -> None:
        """Skipped: lmfit's errors vanish altogether when one parameter is undetermined."""


def _run(
    objective: Objective, start: Floats, vary: Mask, bounded: bool, tolerance: float, budget: int
) -> Optimum:
    space, x = objective.problem.space, start.copy()
    if not vary.any():
        return Optimum(x, objective.chi_squared(x), True)
    least, best = np.inf, start

    def residuals(parameters: Any) -> Floats:
        nonlocal least, best
        x[vary] = [parameter.value for parameter in parameters.values()]
        values = objective.residuals(x)
        total = float(values @ values)
        if total < least:
            least, best = total, x.copy()
        return values if total < _REJECTED else np.full(len(values), _REJECTED)

    def jacobian(parameters: Any) -> Floats:
        x[vary] = [parameter.value for parameter in parameters.values()]
        values = objective.jacobian(x)[vary]
        if not np.isfinite(values.sum()):
            values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        return values.T if bounded else values

    low, high = (space.low, space.high) if bounded else np.outer([-1, 1], np.full(len(x), np.inf))
    parameters = _Parameters.holding(start[vary], low[vary], high[vary])
    minimizer = _Minimizer(residuals, parameters, nan_policy="propagate")
    limits = {"ftol": tolerance, "xtol": tolerance / 100, "max_nfev": budget}
    with np.errstate(all="ignore"):
        if bounded:
            result = minimizer.least_squares(jac=jacobian, x_scale="jac", gtol=None, **limits)
            return Optimum(best, least, not result.aborted)
        result = minimizer.leastsq(Dfun=jacobian, col_deriv=True, **limits)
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
