"""The best fit, with everything that its intervals and checks are drawn from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.inference.likelihood.curvature import Curvature, identified
from calib.inference.likelihood.likelihood import Likelihood
from calib.inference.likelihood.problem import Problem
from calib.inference.optimize.nodes import Nodes, nodes_of
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.reml import RestrictedPosterior
from calib.inference.optimize.spread import Spread, mixed_spread, students_spread
from calib.quantities import Floats, Mask


@dataclass(frozen=True)
class Solution:
    """`x` is what is reported, and `peak` is where the objective is least. They differ where
    parameters are `held` at their published values, and a little where a prior counts. Where the
    likelihood holds only near `x`, `peak` stays there, and `to_peak` is the linearised step.
    `others` are the optima that other starts led to."""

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

    def identified_at(self, x: Floats) -> Mask:
        """Which parameters the rows would determine, were these the true values."""
        space = self.problem.space
        # A held parameter's prior limits how far it could stand in for the others.
        information = np.vstack([self.objective.information(x), space.prior_rows(self.held)[0]])
        return (identified(information, space) | space.pinned) & ~self.held

    @cached_property
    def identified(self) -> Mask:
        return self.identified_at(self.peak)

    @cached_property
    def to_peak(self) -> Floats:
        if self.likelihood.projection is None:
            return np.zeros(len(self.peak))
        return self.posterior.step()

    @cached_property
    def posterior(self) -> RestrictedPosterior:
        return RestrictedPosterior(self.objective, self.peak)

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

    @property
    def reported(self) -> "Solution":
        """Linearised at the reported values, which is how predictions are made."""
        return self if (self.x == self.peak).all() else self._at_reported

    @cached_property
    def _at_reported(self) -> "Solution":
        return replace(self, peak=self.x)

    @property
    def unsplit(self) -> "Solution":
        """With the errors' own covariance, from which their parts are estimated."""
        return self if self.likelihood.projection is None else self._unsplit

    @cached_property
    def _unsplit(self) -> "Solution":
        return replace(self, objective=self.objective.split_along(None))

    def without_columns(self) -> "Solution":
        """The same, but yet to build the errors' columns, which are most of a fit's memory."""
        return replace(self, objective=replace(self.objective, likelihood=replace(self.likelihood)))

    def moved_by(self, changes: Floats) -> Floats:
        """How the peak would move if the rows changed by these columns: shape (free, columns)."""
        root, white = self.curvature.root, self.likelihood.whiten(changes.T)
        jacobian = self.objective.jacobian(self.peak)[:, : self.problem.size]
        return np.asarray(root @ (root.T @ jacobian @ white.T))
