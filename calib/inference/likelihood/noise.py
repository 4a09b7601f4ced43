"""The noise model: its kind, and the scales that are fitted with the coefficients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calib.errors import InputError
from calib.inference.likelihood.parameters import fixed_value, unknown_for
from calib.inference.likelihood.space import Unknown
from calib.inference.options import FitOptions
from calib.measurements.dataset import Dataset
from calib.measurements.groups import Level
from calib.models.declaration import Model, Parameter
from calib.quantities import Floats

ROBUST_DEGREES_OF_FREEDOM = 4.0
# Prior scales for the share by which a group's enhancement is off, and for relative scatter.
_SAMPLE_SCALE, _STUDY_SCALE, _RELATIVE_SCALE = 0.3, 0.5, 1.0
# Below this share of its scale, scatter is rounding error.
_SMALLEST = 1e-11


@dataclass(frozen=True)
class Noise:
    """`scales` names the scatter (unless noise is stated), then each level, outermost first."""

    kind: str
    log: bool
    robust: bool
    scales: tuple[str, ...]
    unknowns: tuple[Unknown, ...]
    fixed: dict[str, float]

    @property
    def has_scatter(self) -> bool:
        return self.kind != "stated"

    def all_scales(self, x: Floats) -> Floats:
        """Every scale, shape (sets, scales), from the logarithms of the fitted ones."""
        scales = np.empty((len(x), len(self.scales)))
        fitted = iter(np.exp(x).T)
        for place, name in enumerate(self.scales):
            scales[:, place] = self.fixed[name] if name in self.fixed else next(fitted)
        return scales

    @cached_property
    def log_bounds(self) -> Floats:
        return np.asarray(np.log([unknown.bounds for unknown in self.unknowns])).reshape(-1, 2).T

    def log_prior(self, x: Floats) -> Floats:
        low, high = self.log_bounds
        total = np.where(((x >= low) & (x <= high)).all(axis=1), 0.0, -np.inf)
        for unknown, column in zip(self.unknowns, x.T, strict=True):
            assert unknown.prior is not None
            total += unknown.prior.log_density_of_log(column)
        return total


@dataclass(frozen=True)
class Pattern:
    """How a group's effect varies along a ratio's curve. By default it scales the enhancement.

    `least` is a floor on the loading, which makes the effect an offset. `steep` makes it grow
    faster than the ratio, as an error in phi does near a packing limit.
    """

    least: float = 0.0
    steep: bool = False

    @property
    def name(self) -> str:
        return "offset" if self.least else "steep" if self.steep else "enhancement"

    def loading(self, curve: Any, log: bool, is_ratio: bool) -> Floats:
        """How far a row moves, on the noise's scale, per unit of its group's effect."""
        if not is_ratio:
            return np.ones(np.shape(curve))
        if self.steep:
            ratio = np.exp(curve) if log else curve
            moved = 2 * (np.sqrt(ratio) - 1) * (1.0 if log else ratio)
        else:
            moved = -np.expm1(-curve) if log else curve - 1
        return np.asarray(np.maximum(moved, self.least) if self.least else moved)


def kind_of(model: Model, options: FitOptions) -> tuple[str, bool]:
    """The noise's name, and whether it is normal in the logarithm."""
    usual = "relative" if model.is_ratio and model.origin != "formula" else "absolute"
    kind = options.noise or usual
    if model.logarithmic and kind == "absolute":
        kind = "relative"  # Constant scatter in log(y) is relative scatter in y.
    return kind, kind == "relative" or model.logarithmic


def scale_names(model: Model, kind: str, levels: Sequence[Level]) -> tuple[str, ...]:
    names = ["sigma"] * (kind != "stated")
    names += [f"sd_{level.name if level.name.isidentifier() else 'group'}" for level in levels]
    return tuple(f"{name}_noise" if name in model.names else name for name in names)


def _check(data: Dataset, kind: str, log: bool) -> None:
    if log and (data.response <= 0).any():
        raise InputError(
            f"The response is not positive in {data.where(data.response <= 0)}, so its logarithm "
            "is undefined. Leave those rows out with --where, or use --noise absolute."
        )
    if kind == "stated" and data.uncertainty is None:
        raise InputError(
            "--noise stated needs each row's standard uncertainty. Add a column 'uncertainty', "
            'or pass for example --set "uncertainty=2 %".'
        )
    if kind == "stated" and data.uncertainty is not None and not (data.uncertainty > 0).all():
        raise InputError(
            "--noise stated needs a positive uncertainty, which "
            f"{data.where(~(data.uncertainty > 0))} "
            "lacks. Fill it in, or use --noise relative or absolute."
        )


def configure_noise(
    model: Model, data: Dataset, levels: Sequence[Level], options: FitOptions
) -> Noise:
    kind, log = kind_of(model, options)
    _check(data, kind, log)
    size = float(np.sqrt(np.mean(data.response**2))) or 1.0
    spread = _RELATIVE_SCALE if log else 2 * size
    if log:
        spread = max(spread, 2 * float(np.std(np.log(data.response))))
    widths = [spread] * (kind != "stated")
    for level in levels:
        share = _SAMPLE_SCALE if level.name == "sample" else _STUDY_SCALE
        shift = spread if log else float(np.std(data.response)) or size
        widths.append(share if model.is_ratio else shift)
    names = scale_names(model, kind, levels)
    unknowns, fixed = [], {}
    for name, width in zip(names, widths, strict=True):
        parameter = Parameter(name, 0.1 * width, "", (0, math.inf), f"halfnormal({width:.3g})")
        if name in options.fix and not options.fix[name]:
            raise InputError(f"Give the value to fix it at: --fix {name}=VALUE.")
        if (value := fixed_value(parameter, options)) is not None:
            fixed[name] = value
            continue
        unknown = unknown_for(parameter, options, own_prior=False)
        low, high = max(unknown.bounds[0], _SMALLEST * width), min(unknown.bounds[1], 1e6 * width)
        start = min(max(unknown.start, low), high)
        stated = unknown.stated or name in options.bounds
        unknowns.append(Unknown(name, start, (low, high), unknown.prior, stated))
    if kind != "stated" and fixed.get(names[0]) == 0:
        raise InputError(f"{names[0]} cannot be 0. For no fitted scatter, use --noise stated.")
    return Noise(kind, log, options.robust, names, tuple(unknowns), fixed)
