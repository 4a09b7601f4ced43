"""The best fit, with everything that its intervals and checks are drawn from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.inference.likelihood.curvature import Curvature, identified
from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.nodes import Nodes, nodes_of
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.scales import ScalePosterior
from calib.inference.optimize.spread import Spread, mixed_spread, students_spread
from calib.quantities import Floats, Mask


@dataclass(frozen=True)
class Solution:
    """`x` is what is reported: the `peak`, unless some parameters are `held` at their published
    values. `others` are the optima that other starts led to."""

    objective: Objective
    peak: Floats
    x: Floats
    held: Mask
    converged: bool
    others: tuple[Floats, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @property
    def likelihood(self) -> Likelihood:
        return self.objective.likelihood

    @property
    def values(self) -> dict[str, float]:
        """Of every parameter, as reported."""
        space = self.problem.space
        found = dict(zip(space.names, space.natural(self.x).tolist(), strict=True))
        return {**self.problem.setup.fixed, **found}

    @cached_property
    def identified(self) -> Mask:
        space = self.problem.space
        return (
            identified(self.objective.information(self.peak), space) | space.pinned
        ) & ~self.held

    @cached_property
    def posterior(self) -> ScalePosterior:
        return ScalePosterior(self.objective, self.peak)

    @cached_property
    def curvature(self) -> Curvature:
        return self.objective.curvature(self.peak)

    @cached_property
    def nodes(self) -> Nodes:
        return nodes_of(self.posterior)

    @cached_property
    def spread(self) -> Spread:
        if self.posterior.has_students_t:
            return students_spread(self.posterior, self.curvature)
        return mixed_spread(self.posterior, self.nodes, self.curvature.null)

    @cached_property
    def reported(self) -> "Solution":
        """Linearised at the reported values, which is how predictions are made."""
        return self if (self.x == self.peak).all() else replace(self, peak=self.x)

    def moved_by(self, changes: Floats) -> Floats:
        """How the peak would move if the rows changed by these columns: shape (free, columns)."""
        root, white = self.curvature.root, self.likelihood.whitener(changes.T)
        jacobian = self.objective.jacobian(self.peak)[:, : self.problem.size]
        return np.asarray(root @ (root.T @ jacobian @ white.T))
