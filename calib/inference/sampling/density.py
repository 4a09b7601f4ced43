"""The posterior density, in straightened coordinates where the best fit has unit covariance."""

from collections.abc import Sequence

import numpy as np

from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.coordinates import Coordinates
from calib.inference.likelihood.curvature import curvature_of
from calib.inference.likelihood.priors import Prior
from calib.inference.likelihood.split import SplitCovariance
from calib.inference.optimize.descent import descend
from calib.inference.optimize.objective import Objective
from calib.inference.optimize.ridges import ridges
from calib.inference.optimize.solution import Solution
from calib.inference.sampling.non_centred import NonCentred
from calib.inference.sampling.proposal import StudentMixture
from calib.quantities import Floats

_MOST_RIDGE_POINTS = 16
# The rise in chi-squared beyond which a normal posterior has no mass worth seeking.
_DEPTH = 16.0


def _stand_in(prior: Prior, bounds: tuple[float, float], value: float, sd: float) -> Prior:
    """Something like the prior that can be drawn from, and seldom outside the bounds."""
    low, high = bounds
    if np.isfinite(high - low) and not prior.logarithmic and high - low < 3 * prior.moments[1]:
        return Prior("uniform", low, high)
    return Prior("normal", value, 100 * max(abs(value), sd)) if prior.kind == "flat" else prior


class Density:
    """The likelihood times the priors. Points hold the coefficients, and then the logarithms of
    the scales."""

    def __init__(self, solution: Solution, priors: Sequence[Prior]) -> None:
        space, self.likelihood = solution.problem.space, solution.likelihood
        self._solution, self._priors, self.free = solution, priors, len(space)
        is_declared = np.array(
            [u.prior == p for u, p in zip(space.unknowns, priors, strict=True)], bool
        )
        self._objective = Objective(self.likelihood, is_declared)
        self._x = x = descend(self._objective, solution.peak).x
        log = np.array([prior.logarithmic for prior in priors], dtype=bool)
        self._straight = Coordinates(self.likelihood, x, log)
        self._log_scales, spreads = self._sampled_scales()
        self._scale_sds = np.sqrt(np.diag(spreads))
        self._bounds = np.array([unknown.bounds for unknown in space.unknowns]).reshape(-1, 2).T
        # A prior that was made for this fit is not among the objective's, so it is added here.
        widths = np.array([prior.moments[1] for prior in priors])
        self._default_rows = np.diag(space.slope(x) / np.where(log, space.natural(x), 1.0) / widths)
        self._default_rows[is_declared] = 0.0
        self._centre, root = self._local(x)
        self._root = np.zeros((self.free + len(spreads),) * 2)
        self._root[: self.free, : self.free] = root
        self._root[self.free :, self.free :] = np.linalg.cholesky(spreads)
        self._inverse = np.linalg.inv(self._root)
        self._volume = np.linalg.slogdet(self._root)[1]
        self.size = len(self._root)
        self._non_centred = None
        if len(spreads) and isinstance(split := self.likelihood.split_covariance, SplitCovariance):
            to_x = np.linalg.solve(self._straight.derivative(solution.problem, x), root)
            changes = self.likelihood.jacobian(x).T @ to_x
            self._non_centred = NonCentred(self.likelihood, split, changes)
        sds = np.nan_to_num(solution.spread.curvature.sd * space.slope(x), posinf=0.0)
        self._stand_ins = [
            _stand_in(prior, unknown.bounds, value, sd or 1.0)
            for prior, unknown, value, sd in zip(
                priors, space.unknowns, space.natural(x), sds, strict=True
            )
        ]

    @property
    def cost(self) -> int:
        """Roughly how many numbers one point touches."""
        return self.likelihood.covariance.cost

    def _sampled_scales(self) -> tuple[Floats, Floats]:
        """The centre and the covariance of their logarithms."""
        spread, (low, high) = self._solution.spread, self.likelihood.noise.log_bounds
        # Nodes that are few may span too little, so the curvature at the peak has a say.
        covariance = spread.log_covariance + 0.1 * self._solution.posterior.covariance()
        return np.clip(spread.log_mean, low + 1e-3, high - 1e-3), covariance

    def _log_likelihood(self, natural: Floats, log_scales: Floats) -> Floats:
        """With the scales' priors."""
        total = self.likelihood.noise.log_prior(log_scales)
        if (inside := np.isfinite(total)).any():
            total[inside] += self.likelihood.log_density(natural[inside], log_scales[inside])
        return total

    def with_scales(self, points: Floats, random: np.random.RandomState) -> Floats:
        """The coefficients and then the fitted scales, for each point."""
        natural, log_scales, _ = self.natural(points)
        return np.hstack([natural, np.exp(log_scales)])

    def _local(self, x: Floats) -> tuple[Floats, Floats]:
        """The straightened coordinates of `x`, and a root of the covariance there."""
        problem = self._solution.problem
        z = self._straight.of(problem.space.natural(x)[None])[0]
        of_data = self._objective.jacobian(x).T[: problem.size]
        rows = np.vstack([of_data, self._objective.constraints(x)[0], self._default_rows])
        derivative = self._straight.derivative(problem, x)
        curvature = curvature_of(np.linalg.solve(derivative.T, rows.T).T)
        null = curvature.null / np.linalg.norm(curvature.null, axis=0)
        return z, np.hstack([curvature.root, null])

    def natural(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, the logarithms of the scales, and ln |d coefficients / d point|."""
        steps, jacobian = points[:, : self.free], np.full(len(points), self._volume)
        log_scales = self._log_scales + points @ self._root[self.free :].T
        if self._non_centred:
            steps, stretch = self._non_centred.steps(steps, log_scales)
            jacobian += stretch
        z = self._centre + steps @ self._root[: self.free, : self.free].T
        natural, of_straightening = self._straight.natural(z)
        return natural, log_scales, jacobian + of_straightening

    def _points(self, z: Floats, log_scales: Floats | None = None) -> Floats:
        """By default the scales are at their centre."""
        if log_scales is None:
            log_scales = np.tile(self._log_scales, (len(z), 1))
        points = np.hstack([z - self._centre, log_scales - self._log_scales]) @ self._inverse.T
        if self._non_centred:
            points[:, : self.free] = self._non_centred.standard(points[:, : self.free], log_scales)
        return np.asarray(points)

    @staticmethod
    def _log_prior(priors: Sequence[Prior], natural: Floats) -> Floats:
        terms = (prior.log_density(column) for prior, column in zip(priors, natural.T, strict=True))
        return sum(terms, np.zeros(len(natural)))

    def _log_proposal(self, natural: Floats, log_scales: Floats, jacobian: Floats) -> Floats:
        sd = self._scale_sds
        scores = (log_scales - self._log_scales) / sd
        of_scales = -(0.5 * scores**2 + np.log(sd * np.sqrt(2 * np.pi))).sum(axis=1)
        total = self._log_prior(self._stand_ins, natural) + of_scales + jacobian
        return np.where(np.isfinite(total), total, -np.inf)

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """The log posterior, and the log density of `draw_from_prior`."""
        natural, log_scales, jacobian = self.natural(points)
        total = self._log_prior(self._priors, natural) + jacobian
        low, high = self._bounds
        inside = np.isfinite(total) & ((natural >= low) & (natural <= high)).all(axis=1)
        if inside.any():
            total[inside] += self._log_likelihood(natural[inside], log_scales[inside])
        total = np.where(inside & np.isfinite(total), total, -np.inf)
        return total, self._log_proposal(natural, log_scales, jacobian)

    def __call__(self, points: Floats) -> Floats:
        return self.evaluate(points)[0]

    def log_prior_proposal(self, points: Floats) -> Floats:
        return self._log_proposal(*self.natural(points))

    def draw_from_prior(self, count: int, random: np.random.RandomState) -> Floats:
        columns = [prior.draw(count, random) for prior in self._stand_ins]
        z = self._straight.of(np.reshape(columns, (self.free, count)).T)
        scores = random.standard_normal((count, len(self._scale_sds)))
        return self._points(z, self._log_scales + self._scale_sds * scores)

    def _components(
        self, xs: Sequence[Floats], spans: Sequence[Floats] = ()
    ) -> StudentMixture | None:
        means, covariances = [], []
        for place, x in enumerate(xs):
            z, root = self._local(x)
            whole = self._root.copy()
            whole[: self.free, : self.free] = root
            root = self._inverse @ whole
            mean, covariance = self._points(z[None])[0], root @ root.T
            if len(spans):  # Long enough to meet its neighbour on the ridge.
                before = self._straight.of(self._solution.problem.space.natural(spans[place])[None])
                gap = mean - self._points(before)[0]
                covariance = 2 * covariance + np.outer(gap, gap) / 4
            covariance += 1e-12 * np.trace(covariance) * np.eye(self.size)
            if np.isfinite(mean).all() and np.isfinite(covariance).all():
                means.append(mean)
                covariances.append(covariance)
        return (
            StudentMixture(np.ones(len(means)), np.array(means), np.array(covariances))
            if means
            else None
        )

    def first_proposal(self, other_optima: Sequence[Floats]) -> StudentMixture:
        unit = StudentMixture(np.ones(1), np.zeros((1, self.size)), np.eye(self.size)[None])
        return (other_optima and self._components([self._x, *other_optima])) or unit

    def along_ridges(self, other_optima: Sequence[Floats]) -> StudentMixture | None:
        """Small proposals along every ridge that is not quadratic, out into its tails."""
        # Few degrees of freedom make the tails heavy, and so put them further out.
        depth = _DEPTH * (self._solution.spread.coverage_factor / NORMAL_FACTOR) ** 4
        pairs = [
            pair
            for ridge in ridges(self._objective, self._straight, self._x, depth)
            for pair in zip(ridge.points[1:], ridge.points, strict=False)
            if ridge.curved
        ]
        pairs = [*pairs[:: 1 + len(pairs) // _MOST_RIDGE_POINTS], *((x, x) for x in other_optima)]
        return self._components([x for x, _ in pairs], [before for _, before in pairs])
