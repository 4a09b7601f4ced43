"""The bands of schemas 1 and 2. Each part is a 95 % half-width, and parts add in quadrature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.likelihood.discrepancy import Basis, Kernel, left_out
from calib.inference.likelihood.noise import (
    DISCREPANCY,
    SAMPLE_TERMS,
    SCATTER,
    STUDY_BIAS,
    STUDY_DISCREPANCY,
)
from calib.inference.propagation import Band, Line, spread_of_draws
from calib.models.curve import Curve
from calib.models.declaration import Model
from calib.quantities import Floats, Ints, Mask, Values


@dataclass(frozen=True)
class KnownStudy:
    """Its level, then the weights of its own discrepancy: `mean`, plus `gradient` times the common
    unknowns, give or take `root` (in half-widths) times a standard normal vector."""

    basis: Basis | None
    mean: Floats
    gradient: Floats
    root: Floats


@dataclass(frozen=True)
class Discrepancy:
    """The common unknowns are a change of the coefficients, then the shared discrepancy's weights.
    `root` is in half-widths. `shift` takes the fitted studies' own terms back out of that change,
    and `realised` scales what a new study is expected to add."""

    kernel: Kernel
    basis: Basis
    mean: Floats
    root: Floats
    shift: Floats
    realised: float


@dataclass(frozen=True)
class BaseTerms:
    """The common unknowns together with the `count` weights of the base fluid's curves, which come
    last. `root` is in half-widths, and its last `assumed` columns are the library's errors.
    `coefficients` is the like root of the formula's coefficients."""

    mean: Floats
    root: Floats
    coefficients: Floats
    count: int
    assumed: int

    @property
    def from_library(self) -> Floats:
        return self.coefficients[:, self.root.shape[1] - self.assumed :]


@dataclass(frozen=True)
class Released:
    """`root` and `null` are by each free parameter, or its logarithm where `log_parameters` says.
    `half_widths` holds that of a new draw of each term, by its place among the scales."""

    model: Model
    values: Mapping[str, float]
    free: list[str]
    log: bool
    log_parameters: Mask
    root: Floats
    null: Floats
    coverage_factor: float
    loading: Callable[[Values, Floats], dict[int, Floats]]
    half_widths: Floats
    labels: list[str]
    studies: list[KnownStudy]
    discrepancy: Discrepancy | None = None
    base: BaseTerms | None = None
    draws: Floats | None = None

    @property
    def realised(self) -> float:
        return self.discrepancy.realised if self.discrepancy else 1.0

    def curve(self, values: Values, rows: int) -> Curve:
        return Curve(self.model, {**values, **self.values}, rows, self.free, self.log)

    def linearised(self, values: Values, rows: int) -> tuple[Floats, Floats]:
        """The curve on the noise's scale, and its Jacobian with shape (rows, free)."""
        best = np.array([self.values[name] for name in self.free])
        curve, jacobian = self.curve(values, rows).with_jacobian(best)
        jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0).T
        return curve, jacobian * np.where(self.log_parameters, best, 1.0)


def _unbounded(predictor: Released, jacobian: Floats) -> Floats:
    """Infinite where the curve moves along a direction that nothing constrains, else zero."""
    null = predictor.null
    moves = np.abs(jacobian @ null) > 1e-6 * (np.abs(jacobian) @ np.abs(null))
    return np.where(moves.any(axis=1), np.inf, 0.0)


def _of_new_study(predictor: Released, loadings: dict[int, Floats]) -> Floats:
    widths = predictor.half_widths
    return np.asarray(
        (widths[STUDY_BIAS] * loadings[STUDY_BIAS]) ** 2
        + (widths[STUDY_DISCREPANCY] * loadings[DISCREPANCY]) ** 2
    )


def _corrected(
    predictor: Released,
    values: Values,
    curve: Floats,
    jacobian: Floats,
    studies: Ints,
    base: Floats,
) -> tuple[Floats, Floats, Floats]:
    """What the discrepancy and a known study add to the formula; how the unknowns that all rows
    share move that, in half-widths; and the square of the rest of its half-width."""
    learnt, widths, free = predictor.discrepancy, predictor.half_widths, len(predictor.free)
    loadings = predictor.loading(values, curve)
    points = learnt.kernel.points(values, len(curve)) if learnt else None
    mean, root = np.zeros(free), predictor.coverage_factor * predictor.root
    design, added, squares = jacobian.copy(), np.zeros(len(studies)), np.zeros(len(studies))
    if learnt and points is not None:
        size, features, mean, root = (
            loadings[DISCREPANCY],
            learnt.basis(points),
            learnt.mean,
            learnt.root,
        )
        design = np.hstack([jacobian, features * size[:, None]])
        squares += (widths[DISCREPANCY] * size) ** 2 * left_out(features)
        if predictor.model.is_ratio:
            squares += (NORMAL_FACTOR * size * learnt.kernel.crowding(values, len(size))) ** 2
        added += (studies < 0) * (jacobian @ learnt.shift)
    if predictor.base:
        mean, root = predictor.base.mean, predictor.base.root
        design = np.hstack([design, 0 * base])
    for number in np.unique(studies[studies >= 0]).tolist():
        study, rows = predictor.studies[number], studies == number
        own, left = loadings[STUDY_BIAS][rows, None], np.zeros(rows.sum())
        if study.basis and points is not None:
            size, features = loadings[DISCREPANCY][rows], study.basis(points.take(rows))
            own = np.hstack([own, features * size[:, None]])
            left = (widths[STUDY_DISCREPANCY] * size) ** 2 * left_out(features)
        added[rows] += own @ study.mean
        left += ((own @ study.root) ** 2).sum(axis=1)
        if learnt:  # Far from its rows, a known study is as uncertain as a new one.
            unlearnt = np.nan_to_num(left / _of_new_study(predictor, loadings)[rows]).clip(0, 1)
            left *= 1 + (learnt.realised**2 - 1) * np.sqrt(unlearnt)
        squares[rows] += left
        design[rows] += own @ study.gradient
    moves = design @ root + base @ root[len(root) - base.shape[1] :]
    return added + design @ mean, moves, squares + _unbounded(predictor, design[:, :free])


def _with_base_fluid(predictor: Released, widths: Floats, jacobian: Floats, base: Floats) -> Floats:
    """The formula's half-widths with the base fluid's share. Where the rows were measured, an
    error in it cancels the one that it caused in the ratio."""
    terms = predictor.base
    assert terms is not None
    if predictor.draws is None:  # Draws have the library's error already.
        widths = np.hypot(widths, np.linalg.norm(jacobian @ terms.from_library, axis=1))
    ratio = jacobian @ terms.coefficients
    product = ratio + base @ terms.root[-terms.count :]
    rest = np.maximum(widths**2 - (ratio**2).sum(axis=1), 0.0)
    return np.where(base.any(axis=1), np.sqrt((product**2).sum(axis=1) + rest), widths)


def band(predictor: Released, values: Values, studies: Ints, base: Floats) -> Band:
    rows, widths, learnt = len(studies), predictor.half_widths, predictor.discrepancy
    value, jacobian = predictor.linearised(values, rows)
    if predictor.draws is not None:
        curves = predictor.curve(values, rows).at_each(predictor.draws)
        centre, below, above = spread_of_draws(np.ascontiguousarray(curves.T))
        formula = np.array([value, np.where(np.isfinite(centre), centre, value), below, above])
    else:
        half_width = predictor.coverage_factor * np.linalg.norm(jacobian @ predictor.root, axis=1)
        formula = np.array([value, value, *[half_width + _unbounded(predictor, jacobian)] * 2])
    if predictor.base:
        base = base if predictor.log else base * value[:, None]
        formula[2:] = _with_base_fluid(predictor, formula[2:], jacobian, base)
    loadings = predictor.loading(values, value)
    tried = [values]
    if learnt and learnt.kernel.lacking(values, rows):
        tried = [learnt.kernel.filled(values, rows, place) for place in range(3)]
    found = [_corrected(predictor, v, value, jacobian, studies, base) for v in tried]
    added, squares = np.stack([(a, rest + (moves**2).sum(axis=1)) for a, moves, rest in found], 1)
    half_width = np.sqrt(squares.mean(axis=0) + ((added - added.mean(axis=0)) ** 2).max(axis=0))
    best = np.array([*[value + added.mean(axis=0)] * 2, half_width, half_width])
    if learnt:
        best[2:] = np.where(np.isinf(formula[2:]), np.inf, best[2:])
    else:  # There is one curve only, and it is what naming a study moves.
        formula = best = np.where(studies >= 0, best, formula)
    of_study = _of_new_study(predictor, loadings) * predictor.realised**2
    of_sample = sum((widths[term] * loadings[term]) ** 2 for term in SAMPLE_TERMS if widths[term])
    groups = np.sqrt(of_sample + (studies < 0) * of_study)
    return Band(
        Line(*formula), Line(*best), groups, np.full(rows, widths[SCATTER]), *np.zeros((2, rows))
    )
