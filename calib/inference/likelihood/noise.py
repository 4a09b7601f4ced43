"""The noise model: which random terms a fit has, and the scales that are their sds."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.advice import Remedy
from calib.errors import InputError
from calib.inference import thresholds
from calib.inference.likelihood.parameters import fixed_value, fixing, unknown_for
from calib.inference.likelihood.space import Unknown
from calib.inference.options import FitOptions
from calib.measurements.dataset import groups
from calib.measurements.dataset.groups import Level
from calib.measurements.dataset.rows import Dataset
from calib.measurements.tables.table import giving
from calib.models.declaration import Model, Parameter
from calib.quantities import Floats

# Places in an array of scales. A term that a fit lacks has the scale 0; ONE is always 1.
(
    SCATTER,
    REPLICATES,
    STUDY_BIAS,
    SAMPLE,
    OFFSET,
    STEEP,
    DISCREPANCY,
    STUDY_DISCREPANCY,
    SLOPE,
    ONE,
) = range(10)
SAMPLE_TERMS = (SAMPLE, OFFSET, STEEP, SLOPE)
DISCREPANCIES = (DISCREPANCY, STUDY_DISCREPANCY)
TERM_NAMES = {
    REPLICATES: "setting",
    OFFSET: "offset",
    STEEP: "steep",
    SLOPE: "slope",
    DISCREPANCY: "discrepancy",
    STUDY_DISCREPANCY: "study_discrepancy",
}

ROBUST_DEGREES_OF_FREEDOM = 4.0
MOST_KNOWN_GROUPS = 1000
FITTED_SCATTER = (
    Remedy("Fit the scatter as a share of the value", {"noise": "relative"}),
    Remedy("Fit the scatter as an amount", {"noise": "absolute"}),
)
# From a stated limit to a standard uncertainty, if any error within the limit is equally likely.
RECTANGULAR_DIVISOR = math.sqrt(3)
# For a ratio: each scale's prior median, and the sd of its logarithm. The scatter, the setting's
# error and the offset are shares of the ratio, the others of the enhancement.
_RATIO_PRIORS = {
    SCATTER: (0.006, 1.5),
    REPLICATES: (0.002, 1.5),
    STUDY_BIAS: (0.25, 1.0),
    SAMPLE: (0.08, 1.5),
    OFFSET: (0.005, 1.5),
    STEEP: (0.01, 1.5),
    SLOPE: (0.03, 1.5),
    DISCREPANCY: (0.3, 2.0),
    STUDY_DISCREPANCY: (0.3, 2.0),
}
# Below these shares of the response, scatter is rounding error: alone, and beside other terms.
_SMALLEST = 1e-11
_SMALLEST_AMONG_OTHERS = 1e-6
_LARGEST = 100.0


@dataclass(frozen=True)
class Noise:
    """`names` holds each term's scale by its place. `size` is that of the response, on the
    noise's scale. With `base`, the base fluid's curves are fitted too, and all rows share their
    errors. `accuracy` is the instrument's standard uncertainty, as a share of the reading.
    A noise that `is_plain` only weights plain least squares, and is not the fit's own."""

    kind: str
    log: bool
    robust: bool
    size: float
    names: Mapping[int, str]
    unknowns: tuple[Unknown, ...]
    fixed: Mapping[str, float]
    base: bool = False
    accuracy: float = 0.0
    is_plain: bool = False

    @property
    def has_scatter(self) -> bool:
        return SCATTER in self.names

    @property
    def has_discrepancy(self) -> bool:
        return DISCREPANCY in self.names

    @property
    def is_ungrouped(self) -> bool:
        return self.names.keys() <= {SCATTER}

    @property
    def is_independent(self) -> bool:
        return self.is_ungrouped and not self.base

    @property
    def least_scatter(self) -> float:
        """Below this, scatter is rounding error."""
        return (_SMALLEST if self.is_independent else _SMALLEST_AMONG_OTHERS) * self.size

    @cached_property
    def fitted(self) -> list[int]:
        """The place of each unknown."""
        return [place for place, name in self.names.items() if name not in self.fixed]

    @cached_property
    def log_bounds(self) -> Floats:
        return np.asarray(np.log([unknown.bounds for unknown in self.unknowns])).reshape(-1, 2).T

    def scales(self, x: Floats) -> Floats:
        """Every scale, along the last axis, from the logarithms of the fitted ones."""
        scales = np.zeros((*x.shape[:-1], ONE + 1))
        scales[..., ONE], scales[..., self.fitted] = 1.0, np.exp(x)
        for place, name in self.names.items():
            if name in self.fixed:
                scales[..., place] = self.fixed[name]
        return scales

    def log_prior(self, x: Floats) -> Floats:
        """The density of the logarithms."""
        low, high = self.log_bounds
        total = np.where(((x >= low) & (x <= high)).all(axis=1), 0.0, -np.inf)
        for unknown, column in zip(self.unknowns, x.T, strict=True):
            assert unknown.prior is not None
            total += unknown.prior.log_density(np.exp(column)) + column
        return total

    def without(self, places: Collection[int]) -> "Noise":
        names = {place: name for place, name in self.names.items() if place not in places}
        unknowns = tuple(unknown for unknown in self.unknowns if unknown.name in names.values())
        return replace(self, names=names, unknowns=unknowns)

    def with_scatter_alone(self, sd: float) -> "Noise":
        names, fixed = {SCATTER: "scatter"}, {"scatter": sd}
        return Noise(self.kind, self.log, False, self.size, names, (), fixed, is_plain=True)


def student_weights(squares: Floats) -> Floats:
    """Student-t scatter is normal scatter with these weights (Lange, Little and Taylor 1989)."""
    return np.asarray((ROBUST_DEGREES_OF_FREEDOM + 1) / (ROBUST_DEGREES_OF_FREEDOM + squares))


def kind_of(model: Model, options: FitOptions) -> tuple[str, bool]:
    """The noise's name, and whether it is normal in the logarithm."""
    is_known = model.origin == "catalogue" or (model.is_ratio and not model.is_plain)
    usual = "relative" if is_known else "absolute"
    kind = options.noise or usual
    if model.logarithmic and kind == "absolute":
        kind = "relative"  # Constant scatter in log(y) is relative scatter in y.
    return kind, kind == "relative" or model.logarithmic


def place_of(level: str, count: int) -> int:
    """Studies and a user's own groups are known by name afterwards; samples are not."""
    return SAMPLE if level == "sample" or count > MOST_KNOWN_GROUPS else STUDY_BIAS


def _check(model: Model, data: Dataset, kind: str, log: bool) -> None:
    if log and (rows := data.response <= 0).any():
        remedies = data.leaving_out(rows)
        if not model.logarithmic:
            remedies.append(Remedy("Use absolute noise", {"noise": "absolute"}))
        raise InputError(
            f"The response is not positive in {data.where(rows)}, so its logarithm is undefined. "
            "Leave those rows out, or use absolute noise.",
            "bad-value",
            place=data.place(rows),
            remedies=remedies,
        )
    if kind == "stated" and data.uncertainty is None:
        raise InputError(
            "Stated noise needs each row's standard uncertainty. Add a column 'uncertainty', or "
            "give one value.",
            "missing-input",
            remedies=[giving("uncertainty", "2 %"), *FITTED_SCATTER],
        )
    if kind == "stated" and data.uncertainty is not None and not (data.uncertainty > 0).all():
        raise InputError(
            "Stated noise needs a positive uncertainty, which "
            f"{data.where(~(data.uncertainty > 0))} lacks. Fill it in, or let the scatter be "
            "fitted.",
            "bad-value",
            place=data.place(~(data.uncertainty > 0)),
            remedies=FITTED_SCATTER,
        )


def _names(
    model: Model, data: Dataset, levels: Sequence[Level], kind: str, discrepancy: bool, slopes: bool
) -> dict[int, str]:
    names = {} if kind == "stated" else {SCATTER: "sigma"}
    if len({place_of(level.name, level.count) for level in levels}) < len(levels):
        raise InputError(
            f"There are {levels[0].count:,} studies, and the limit is {MOST_KNOWN_GROUPS:,}.",
            "too-large",
            remedies=[Remedy("The column numbers samples or runs", {"group": "study"})],
        )
    for level in levels:
        names[place_of(level.name, level.count)] = (
            f"sd_{level.name if level.name.isidentifier() else 'group'}"
        )
    extras = []
    if discrepancy or any(level.name == "sample" for level in levels):
        # Where every group is one setting, the group's own term stands for both.
        groups_count = levels[-1].count if levels else 1
        if groups_count < groups.settings_of(data, levels).max() + 1 < len(data):
            extras.append(REPLICATES)
    if model.is_ratio and any(level.name == "sample" for level in levels):
        extras.append(OFFSET)
        if data.response.max() > thresholds.CONCENTRATED_RATIO:
            extras.append(STEEP)
    if slopes:
        extras.append(SLOPE)
    if discrepancy:
        extras.append(DISCREPANCY)
        if names.get(STUDY_BIAS) == "sd_study":
            extras.append(STUDY_DISCREPANCY)
    for place in extras:
        name = f"sd_{TERM_NAMES[place]}"
        names[place] = name + ("_term" if name in names.values() else "")
    return {
        place: name + ("_noise" if name in model.names else "") for place, name in names.items()
    }


def _default_prior(
    place: int, alone: bool, is_ratio: bool, stated: float | None, size: float, spread: float
) -> str:
    """`stated` is the typical uncertainty that the rows state for themselves, if any."""
    if is_ratio and not alone:
        median, sd = _RATIO_PRIORS[place]
        return f"lognormal(log({median}), {sd})"
    if place in DISCREPANCIES:
        return f"lognormal(log({0.1 * spread:.3g}), 2.5)"
    if place == SCATTER and stated:  # Taken at their word, unless the rows scatter more.
        return f"lognormal(log({0.3 * stated:.3g}), 2.5)"
    if place == SCATTER and alone:  # Jeffreys's prior, under which MCMC agrees with Student's t.
        return f"loguniform({_SMALLEST * size:.3g}, {_LARGEST * size:.3g})"
    return f"halfnormal({size if place == SCATTER else spread:.3g})"


def _stated_size(data: Dataset, log: bool, spread: float) -> float | None:
    if data.uncertainty is None or not (data.uncertainty > 0).any():
        return 0.05 * spread if data.spreads else None
    stated = data.uncertainty / (data.response if log else 1.0)
    return float(np.median(stated[stated > 0]))


def configure_noise(
    model: Model,
    data: Dataset,
    levels: Sequence[Level],
    options: FitOptions,
    discrepancy: bool,
    slopes: bool = False,
) -> Noise:
    """`discrepancy` and `slopes` say whether it has those terms."""
    kind, log = kind_of(model, options)
    _check(model, data, kind, log)
    if log:
        size = spread = max(1.0, 2 * float(np.std(np.log(data.response))))
    else:
        size = 2 * (float(np.sqrt(np.mean(data.response**2))) or 1.0)
        spread = float(np.std(data.response)) or size / 2
    names = _names(model, data, levels, kind, discrepancy, slopes)
    base = any(curve.role == "fitted" for curve in data.materials.curves)
    least = (_SMALLEST if len(names) == 1 and not base else _SMALLEST_AMONG_OTHERS) * size
    stated_size, unknowns, fixed = _stated_size(data, log, spread), [], {}
    for place, name in names.items():
        prior = _default_prior(place, len(names) == 1, model.is_ratio, stated_size, size, spread)
        start = _RATIO_PRIORS[place][0] if model.is_ratio else 0.05 * spread
        parameter = Parameter(name, start, "", (0, math.inf), prior)
        if name in options.fix and not options.fix[name]:
            raise InputError(
                f"Give the value to fix {name} at.", "missing-input", remedies=[fixing(name, start)]
            )
        if (value := fixed_value(parameter, options)) is not None:
            fixed[name] = value
            continue
        unknown = unknown_for(parameter, options, own_prior=False)
        high = min(unknown.bounds[1], _LARGEST * size)
        low = max(unknown.bounds[0], min(least, high / 10))
        high = max(high, min(unknown.bounds[1], 10 * low))
        start = min(max(unknown.start, low), high)
        stated = unknown.stated or name in options.bounds
        unknowns.append(Unknown(name, start, (low, high), unknown.prior, stated))
    if fixed.get(names.get(SCATTER, "")) == 0:
        raise InputError(
            f"{names[SCATTER]} cannot be 0. For no fitted scatter, state each row's uncertainty.",
            "bad-option",
            see=["fix", "noise"],
        )
    accuracy = (options.accuracy_limit or 0.0) / RECTANGULAR_DIVISOR
    return Noise(kind, log, options.robust, size, names, tuple(unknowns), fixed, base, accuracy)
