"""Coordinates in which the ridge between an amplitude and its exponents is straight.

In a*g(x; b), the rows fix the size of the term, not a. So a is replaced by a times the size of g
over the rows, which removes most of the curvature that is due to the parameters (Bates and Watts
1988). Priors stay on the parameters themselves, and the change enters a density only through its
Jacobian.
"""

import numpy as np

from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.likelihood.problem import Problem
from calib.models.program import Program
from calib.quantities import Floats, Mask

_REFERENCE_ROWS = 12
_FARTHEST = 300.0


class Coordinates:
    """Between natural values and straightened coordinates z, each along the last axis.

    `log` marks the parameters taken as the logarithm of their size, with their sign at `x`.
    """

    def __init__(self, likelihood: Likelihood, x: Floats, log: Mask) -> None:
        problem = likelihood.problem
        white = problem.linearised(x)[1] / np.sqrt(likelihood.row_variance)
        space, setup, self.log = problem.space, problem.setup, log
        best = space.natural(x)
        self.unit = np.where(log, np.where(best < 0, -1.0, 1.0), space.scale)
        self._sizes: list[tuple[int, float, Program, Floats]] = []
        for amplitude in problem.amplitudes:
            index = space.names.index(amplitude.name)
            weights = np.nan_to_num(white[index, : problem.rows], posinf=0, neginf=0) ** 2
            if not (amplitude.partners and weights.sum() > 0):
                continue
            shares = (np.arange(_REFERENCE_ROWS) + 0.5) / _REFERENCE_ROWS
            rows = np.searchsorted(np.cumsum(weights), shares * weights.sum())
            known = {name: array[rows] for name, array in problem.data.values.items()}
            program = Program([amplitude.cofactor], space.names, {**known, **setup.fixed})
            reference = program.run(best[:, None, None])[0]
            if np.isfinite(reference).all() and np.all(reference):
                self._sizes.append((index, amplitude.power, program, reference))
        self.straightened = np.isin(np.arange(len(x)), [size[0] for size in self._sizes])

    @staticmethod
    def _log_size(natural: Floats, power: float, program: Program, reference: Floats) -> Floats:
        relative = program.run(natural.T[:, :, None])[0] / reference
        size = np.log(np.mean(relative**2, axis=-1)) / (2 * power)
        return np.asarray(np.clip(np.nan_to_num(size), -_FARTHEST, _FARTHEST))

    def natural(self, z: Floats) -> tuple[Floats, Floats]:
        """The values, and ln |d natural / d z|."""
        natural = np.where(self.log, np.exp(z), z) * self.unit
        jacobian = z @ self.log.astype(float) + np.log(np.abs(self.unit)).sum()
        for index, *size in self._sizes:
            shift = self._log_size(natural, *size)  # type: ignore[arg-type]
            natural[:, index] *= np.exp(-shift)
            jacobian -= shift
        return natural, jacobian

    def of(self, natural: Floats) -> Floats:
        z = natural / self.unit
        for index, *size in self._sizes:
            z[:, index] *= np.exp(self._log_size(natural, *size))  # type: ignore[arg-type]
        return np.where(self.log, np.log(z), z)

    def derivative(self, problem: Problem, x: Floats) -> Floats:
        """dz/dx, where x are the coordinates of least squares."""
        space = problem.space
        natural, slopes = space.natural(x), space.slope(x)
        matrix = np.diag(slopes / np.where(self.log, natural, self.unit))
        for index, power, program, reference in self._sizes:
            trace = program.trace(natural)
            relative = np.ravel(program.outputs(trace)[0] / reference)
            changes = [
                np.mean(relative * np.ravel(d / reference)) for d in program.derivatives(trace)
            ]
            gradient = np.array(changes) * slopes / (power * np.mean(relative**2))
            if self.log[index]:
                matrix[index] += gradient
            else:
                factor = np.mean(relative**2) ** (0.5 / power)
                matrix[index] = factor * (
                    matrix[index] + natural[index] / self.unit[index] * gradient
                )
        return matrix
