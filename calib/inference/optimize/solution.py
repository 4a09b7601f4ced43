"""The best fit, with everything that its intervals and checks are drawn from."""

from dataclasses import dataclass
from functools import cached_property

from calib.inference.likelihood.problem import Problem
from calib.inference.likelihood.scales import ScalePosterior
from calib.inference.likelihood.weighting import Weighting
from calib.inference.optimize.descent import descend
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.spread import Spread, spread_of
from calib.quantities import Floats, Mask


@dataclass(frozen=True)
class Solution:
    """`posterior` holds the fit's own noise, and `working` the weights of plain least squares.
    `others` are the optima that other starts led to."""

    x: Floats
    objective: Objective
    posterior: ScalePosterior
    working: Weighting
    identified: Mask
    converged: bool
    others: tuple[Floats, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @property
    def weighting(self) -> Weighting:
        return self.posterior.weighting

    @property
    def guided(self) -> Mask:
        """The parameters whose priors count in the intervals."""
        space = self.problem.space
        return ~self.identified | (space.stated & space.bell)

    @cached_property
    def mode(self) -> Floats:
        """The optimum if no parameter were held."""
        if not self.objective.held.any():
            return self.x
        return descend(self.objective.released(self.guided), self.x).x

    @cached_property
    def spread(self) -> Spread:
        return spread_of(self.posterior, self.objective.released(self.guided), self.x)
