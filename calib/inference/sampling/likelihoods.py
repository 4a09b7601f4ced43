"""The log likelihood of many sets of coefficients at once, up to a constant."""

import numpy as np
from scipy import special

from calib.inference.likelihood.coordinates import Coordinates
from calib.inference.likelihood.nodes import nodes_of
from calib.inference.likelihood.noise import ROBUST_DEGREES_OF_FREEDOM, SCATTER
from calib.inference.likelihood.projection import across_variance, project
from calib.inference.optimize.solution import Solution
from calib.models.curve import blocks
from calib.quantities import Floats

_NODES = 1024
_LEEWAY = 4.0  # In log density.
_FEW_ROWS, _MANY_ROWS = 60, 5000
_SMOOTHING = 0.2  # Of a scale's draws about their node, in posterior sds.


class IndependentRows:
    """The scatter, if it is fitted, is sampled with the coefficients: as its logarithm. With few
    rows that of the residuals' own size is taken off, which leaves it independent of them."""

    node_ess = np.inf

    def __init__(self, solution: Solution) -> None:
        weighting = self._weighting = solution.weighting
        self._problem, self._noise, covariance = (
            weighting.problem,
            weighting.noise,
            weighting.covariance,
        )
        self._stated = covariance.stated * weighting.row_weights
        self._multiplier = covariance.multiplier * weighting.row_weights
        self._unseen, self.extra = covariance.unseen, len(self._noise.unknowns)
        self._is_plain = not (self._noise.robust or self._stated.any())
        self._weights = (
            1 / self._multiplier
            if self._is_plain
            else 1 / covariance.row_variance(weighting.scales)
        )
        self._squares = self._size(self._residuals(self._problem.space.natural(solution.x)[None]))[
            0
        ]
        few = solution.posterior.freedom < _FEW_ROWS
        self._follows = few and solution.posterior.is_textbook
        self.extra_sd = np.sqrt(np.diag(solution.posterior.covariance))

    def _residuals(self, natural: Floats) -> Floats:
        curves = self._problem.at_each(natural)
        residuals = curves - self._problem.observed
        if self._weighting.rescales:
            residuals *= self._weighting.rescaling(natural, curves)
        return residuals

    def _size(self, residuals: Floats) -> Floats:
        return np.asarray(np.square(residuals) @ self._weights + 1e-300)

    def _log_scales(self, squares: Floats, extra: Floats) -> Floats:
        shift = np.log(squares / self._squares)[:, None] / 2 if self._follows else 0.0
        low, high = self._noise.log_bounds
        centre = np.clip(self._weighting.log_scales, low + 1e-3, high - 1e-3)
        return np.asarray(centre + shift + extra)

    def __call__(self, natural: Floats, extra: Floats) -> Floats:
        """With the scatter's prior."""
        rows, squares = self._problem.rows, np.empty(len(natural))
        if self._is_plain:
            for block in blocks(len(natural), self._problem.size):
                squares[block] = self._size(self._residuals(natural[block]))
            log_scales = self._log_scales(squares, extra)
            scatter = self._noise.scales(log_scales)[:, SCATTER]
            total = -squares / (2 * scatter**2) - self._problem.total_rows * np.log(scatter)
            return np.asarray(total + self._noise.log_prior(log_scales))
        log_scales = self._log_scales(squares, extra)
        scatter = self._noise.scales(log_scales)[:, SCATTER]
        for block in blocks(len(natural), self._problem.size):
            variance = self._stated + self._multiplier * scatter[block, None] ** 2
            terms = self._residuals(natural[block]) ** 2 / variance
            if self._noise.robust:
                freedom = ROBUST_DEGREES_OF_FREEDOM
                terms[:, :rows] = (freedom + 1) * np.log1p(terms[:, :rows] / freedom)
            squares[block] = (terms + np.log(variance) if self.extra else terms).sum(axis=1)
        unseen = self._unseen and self._unseen * np.log(scatter)
        return np.asarray(self._noise.log_prior(log_scales) - squares / 2 - unseen)

    def scales(self, natural: Floats, extra: Floats, random: np.random.RandomState) -> Floats:
        """The logarithms of the fitted scales that go with these draws."""
        squares = np.ones(len(natural))
        for block in blocks(len(natural), self._problem.size) if self._follows else ():
            squares[block] = self._size(self._residuals(natural[block]))
        return self._log_scales(squares, extra)


class GroupedRows:
    """The scales are summed over, at nodes, so only the coefficients are sampled. The formula is
    evaluated exactly; how the scales change its likelihood is taken from its linearisation.

    Where `Problem.studies_scale_it`, the likelihood is that of the formula linearised in the
    `straight` coordinates. The exact one then only rules out curves that are far off or, in a
    large table, undefined.
    """

    extra, extra_sd = 0, np.zeros(0)

    def __init__(self, solution: Solution, straight: Coordinates) -> None:
        posterior, self._problem = solution.posterior, solution.problem
        nodes, linear = nodes_of(posterior, _NODES), posterior.linear
        self._points, self.node_ess, self._centre = (
            nodes.points,
            nodes.ess,
            nodes.weights @ nodes.points,
        )
        self._sd = np.sqrt(nodes.weights @ (nodes.points - self._centre) ** 2)
        projection = project(posterior, self._points)
        white = projection.inverse_roots
        heights = projection.log_weight - nodes.log_density
        heights += np.linalg.slogdet(white)[1]
        precision = white.swapaxes(1, 2) @ white
        pull = (precision @ projection.mean[..., None])[..., 0]
        across = np.ones(len(white))
        if posterior.noise.has_discrepancy:
            across = across_variance(linear, projection)
        # Each node's log density is linear in (t t', t, squares across the basis, 1).
        self._terms = np.vstack(
            [
                -precision.reshape(len(white), -1).T / 2,
                pull.T,
                -0.5 / across,
                np.nan_to_num(heights - (pull * projection.mean).sum(axis=1) / 2, nan=-1e300),
            ]
        )
        self._metric, self._axes = linear.metric, linear.metric(linear.basis)
        self._target = solution.objective.target
        at_fit = self._metric((self._problem.predicted(linear.x) - self._target)[None])[0]
        self._origin = self._axes @ at_fit
        self._least = at_fit @ at_fit - self._origin @ self._origin
        self._straight, self._slopes, self._some_rows = straight, None, None
        if self._problem.studies_scale_it:
            self._z = straight.of(self._problem.space.natural(linear.x)[None])
            derivative = straight.derivative(self._problem, linear.x)
            self._slopes = np.linalg.solve(derivative.T, linear.along.T)
            if (rows := self._problem.rows) > _MANY_ROWS:
                some = self._problem.data.take(np.arange(0, rows, 10 * rows // _MANY_ROWS))
                self._some_rows = self._problem.setup.curve(some.values, len(some))

    def _at(self, along: Floats, across: Floats) -> Floats:
        products = (along[:, :, None] * along[:, None, :]).reshape(len(along), -1)
        return np.asarray(
            np.column_stack([products, along, across, np.ones(len(along))]) @ self._terms
        )

    def _exact(self, natural: Floats) -> Floats:
        along, across = np.empty((len(natural), len(self._axes))), np.empty(len(natural))
        for block in blocks(len(natural), self._problem.size // 4):
            white = self._metric(self._problem.at_each(natural[block]) - self._target)
            along[block] = white @ self._axes.T
            across[block] = np.einsum("ij,ij->i", white, white)
        return self._at(along - self._origin, across - (along**2).sum(axis=1) - self._least)

    def _by_node(self, natural: Floats) -> Floats:
        if self._slopes is None:
            return self._exact(natural)
        along = (self._straight.of(natural) - self._z) @ self._slopes
        linear = self._at(along, np.zeros(len(along)))
        if self._some_rows is None:
            return np.asarray(np.minimum(linear, self._exact(natural) + _LEEWAY))
        return np.asarray(linear + 0 * self._some_rows.at_each(natural).sum(axis=1, keepdims=True))

    def __call__(self, natural: Floats, extra: Floats) -> Floats:
        terms = self._by_node(natural)
        top = terms.max(axis=1)
        return np.asarray(
            top + np.log(np.exp((terms - top[:, None]).astype(np.float32)).sum(axis=1))
        )

    def scales(self, natural: Floats, extra: Floats, random: np.random.RandomState) -> Floats:
        """A node for each draw, blurred in a way that keeps the mean and variance (Liu and West
        2001)."""
        chosen = np.empty(len(natural), dtype=np.intp)
        for block in blocks(len(natural), len(self._points) // 16):
            shares = special.softmax(self._by_node(natural[block]), axis=1).cumsum(axis=1)
            chosen[block] = (shares[:, :-1] < random.random_sample((len(shares), 1))).sum(axis=1)
        points = self._points[chosen] - self._centre
        blur = _SMOOTHING * self._sd * random.standard_normal(points.shape)
        blurred = self._centre + np.sqrt(1 - _SMOOTHING**2) * points + blur
        return np.asarray(np.clip(blurred, *self._problem.noise.log_bounds))
