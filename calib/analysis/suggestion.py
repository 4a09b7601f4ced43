"""What to measure next: the conditions that would shrink the uncertainty most.

The fit is linearised, and its unknowns are joined by the laboratory's effect and each sample's.
Picking a measurement updates their covariance as a Kalman filter would. A second reading of a
sample therefore shares that sample's error, and a new sample brings its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.analysis import candidates
from calib.analysis.bands import linearised
from calib.analysis.points import completed
from calib.artifacts.artifact import Artifact, materials_of
from calib.errors import InputError, choose
from calib.inference.configuration import configure
from calib.inference.estimate import group_effects
from calib.inference.likelihood.problem import Problem, Weighting
from calib.inference.likelihood.scales import NORMAL_FACTOR
from calib.measurements.conditions import Conditions
from calib.measurements.table import table_of
from calib.notices import Notices, counted, listed
from calib.quantities import (
    FLUID_PROPERTIES,
    PARTICLE_PROPERTIES,
    Floats,
    Values,
    is_concentration,
    split_suffix,
)

TARGETS = ("coefficients", "prediction")
# What can be changed without preparing a new dispersion.
_SETTINGS = ("T", "shear_rate")
_MOST_OLD_SAMPLES = 100
_UNBOUNDED = 1e3  # In sds of the best-known direction, for one that nothing constrains.


@dataclass
class _Points:
    """Conditions, with the curve's sensitivity to the standardised coefficients at each."""

    values: Values
    jacobian: Floats
    lever: Floats


@dataclass
class _Option:
    """Measurements on one sample. Its effect is `effect` times the state, plus `own` if new."""

    label: str
    points: _Points
    effect: Floats
    own: float = 0.0


def _root(artifact: Artifact) -> Floats:
    return np.hstack([artifact.matrix("root"), _UNBOUNDED * artifact.matrix("null")])


def _points(artifact: Artifact, values: Values, notices: Notices) -> _Points:
    model = artifact.model
    table = completed(artifact, table_of(values, model.columns), notices)
    inputs = Conditions(table, Notices(), materials_of(artifact.record)).inputs(model)
    curve, jacobian = linearised(artifact, inputs, len(table))
    defined = np.isfinite(curve)
    lever = artifact.loading(curve[defined])
    kept = {name: array[defined] for name, array in values.items()}
    return _Points(kept, jacobian[:, defined].T @ _root(artifact), lever)


def _around(artifact: Artifact, name: str, value: float) -> tuple[float, float]:
    """A modest range for a condition that was never varied."""
    if name != "T":
        return (value / 2, value * 2) if name in ("phi", "d_p") else (value, value)
    limits = [fluid.T_range for fluid in artifact.record.properties.fluids.values()]
    return max([value - 10, *(low for low, _ in limits)]), min(
        [value + 30, *(high for _, high in limits)]
    )


def _axes(artifact: Artifact, ranges: Mapping[str, str]) -> Values:
    """The ranges given; other conditions keep to what was calibrated."""
    calibrated, model = artifact.record.calibrated, artifact.model
    axes = candidates.axes_of(ranges, model)
    properties = {*FLUID_PROPERTIES, *PARTICLE_PROPERTIES}
    looks_up = any(split_suffix(name)[0] in properties for name in model.inputs)
    for name, (low, high) in calibrated.ranges.items():
        stem, suffix = split_suffix(name)
        covered = name in axes or (is_concentration(name) and f"mass_fraction{suffix}" in axes)
        needed = name in model.inputs or (name == "T" and looks_up)
        if needed and not covered and (stem not in properties or name in model.columns):
            widen = not ranges and low == high and name not in model.columns
            axes[name] = candidates.spanning(
                *_around(artifact, name, low) if widen else (low, high)
            )
    for name, labels in calibrated.materials.items():
        if name not in axes and looks_up:
            axes[name] = np.array(labels, dtype=object)
    if not axes:
        raise InputError('There is nothing to vary. Give a range, such as --range "phi=1:5 %".')
    return axes


def _old_samples(
    artifact: Artifact, axes: Values, study: str | None, notices: Notices
) -> list[tuple[str, _Points, Floats, float]]:
    """Samples at hand within the ranges: label, points, effect's gradient, effect's sd."""
    record, data = artifact.record, artifact.data
    if (
        data is None
        or "sample" not in record.noise.groups
        or ("study" in record.noise.groups and not study)
    ):
        return []
    problem = Problem(configure(artifact.model, data, artifact.options, Notices())[0])
    x = problem.space.coordinates(np.array([artifact.values[name] for name in artifact.free]))
    scales = [
        s.best for s in (record.noise.scatter, *record.noise.groups.values()) if s and s.prior
    ]
    weighting = Weighting(np.log(scales), artifact.loading(problem.predicted(x)))
    effects = group_effects(problem, x, weighting)[-1]
    found: list[tuple[str, _Points, Floats, float]] = []
    for number, row in enumerate(problem.nesting.first_rows[1]):
        own = {
            n: problem.data.values[n][row : row + 1]
            for n in axes
            if n not in _SETTINGS and n in data.values
        }
        within = all(
            v[0] in axes[n]
            if v.dtype == object
            else 0.98 * axes[n].min() <= v[0] <= 1.02 * axes[n].max()
            for n, v in own.items()
        )
        ours = not study or "study" not in data.values or problem.data.values["study"][row] == study
        if (
            within
            and ours
            and len(own) == len(axes.keys() - _SETTINGS)
            and len(found) < _MOST_OLD_SAMPLES
        ):
            points = _points(artifact, candidates.grid({**axes, **own}), notices)
            gradient = effects.gradient[number] / problem.space.scale @ _root(artifact)
            found.append(
                (
                    f"existing, as in {problem.data.places[row]}",
                    points,
                    gradient,
                    effects.sd[number],
                )
            )
    return found


class _Design:
    """The state: standardised coefficients, the laboratory's effect, then samples' effects."""

    def __init__(
        self, artifact: Artifact, axes: Values, study: str | None, count: int, notices: Notices
    ) -> None:
        noise, root = artifact.record.noise, _root(artifact)
        self.free = root.shape[1]
        old = _old_samples(artifact, axes, study, notices)
        self.next_slot = self.free + 1 + len(old)
        self.covariance = np.eye(self.next_slot + count)
        sds = {name: scale.reach / NORMAL_FACTOR for name, scale in noise.groups.items()}
        scatter = noise.scatter.reach / NORMAL_FACTOR if noise.scatter else 0.0
        self.scatter = scatter**2 + (noise.typical_uncertainty or 0.0) ** 2
        laboratory = np.zeros(len(self.covariance))
        laboratory[self.free] = next((sd for name, sd in sds.items() if name != "sample"), 0.0)
        if study and noise.known_groups and study in noise.known_groups.labels:
            place = noise.known_groups.labels.index(study)
            laboratory[: self.free] = np.array(noise.known_groups.gradient[place]) @ root
            laboratory[self.free] = noise.known_groups.sd[place]
        fresh = _points(artifact, candidates.grid(axes), notices)
        if not len(fresh.lever):
            raise InputError("The model gives no number anywhere in those ranges. Narrow them.")
        self.options = [_Option("new", fresh, laboratory, sds.get("sample", 0.0))]
        for slot, (label, points, gradient, sd) in enumerate(old, self.free + 1):
            effect = np.zeros(len(self.covariance))
            effect[: self.free], effect[slot] = gradient, sd
            self.options.append(_Option(label, points, effect))

    def _rows(self, option: _Option) -> Floats:
        rows = np.outer(option.points.lever, option.effect)
        rows[:, : self.free] += option.points.jacobian
        return rows

    def gains(self, option: _Option, weight: Any) -> Floats:
        """For each point, how much of the variance that `weight` measures it would remove."""
        rows = self._rows(option)
        shared = rows @ self.covariance
        variance = (
            (shared * rows).sum(axis=1) + self.scatter + (option.own * option.points.lever) ** 2
        )
        with_coefficients = shared[:, : self.free]
        return np.asarray((with_coefficients @ weight * with_coefficients).sum(axis=1) / variance)

    def measure(self, option: _Option, point: int, number: int) -> None:
        if option.own:
            effect = option.effect.copy()
            effect[self.next_slot] = option.own
            self.next_slot += 1
            points = option.points
            recipe = [array for name, array in points.values.items() if name not in _SETTINGS]
            same = np.all(
                [np.ones(len(points.lever), dtype=bool), *(a == a[point] for a in recipe)], axis=0
            )
            kept = _Points(
                {n: a[same] for n, a in points.values.items()},
                points.jacobian[same],
                points.lever[same],
            )
            option, point = (
                _Option(f"that of suggestion {number}", kept, effect),
                int(same[:point].sum()),
            )
            self.options.append(option)
        row = self._rows(option)[point]
        shared = self.covariance @ row
        self.covariance -= np.outer(shared, shared) / (row @ shared + self.scatter)

    @property
    def coefficients(self) -> Floats:
        return self.covariance[: self.free, : self.free]


def suggest(
    artifact: Artifact,
    ranges: Mapping[str, str],
    over: Mapping[str, str],
    target: str | None,
    count: int,
    study: str | None,
) -> dict[str, Any]:
    """Each suggestion assumes that those before it have been measured."""
    target = choose(target or TARGETS[bool(over)], TARGETS, "--target")
    if not artifact.free or not 0 < count <= 100:
        raise InputError(
            "Suggestions need a fit with free parameters, and a --count from 1 to 100."
        )
    notices, root = Notices(), _root(artifact)
    axes = _axes(artifact, ranges)
    if not ranges:
        notices.note(
            "With no --range, candidates span the calibrated conditions, and a little around "
            "any that were never varied."
        )
    design = _Design(artifact, axes, study, count, notices)
    region = _points(
        artifact, candidates.grid(axes | candidates.axes_of(over, artifact.model)), notices
    )
    if not len(region.lever):
        raise InputError("The model gives no number anywhere in the --over region. Narrow it.")
    over_region = region.jacobian.T @ region.jacobian
    suggestions = []
    for number in range(1, count + 1):
        weight = over_region if target == "prediction" else np.linalg.pinv(design.coefficients)
        gains = [design.gains(option, weight) for option in design.options]
        best = int(np.argmax([gain.max(initial=0.0) for gain in gains]))
        option, point = design.options[best], int(gains[best].argmax())
        design.measure(option, point, number)
        left = design.coefficients
        if target == "prediction":
            remaining = np.sqrt(max(np.sum(left * over_region), 0) / np.trace(over_region))
        else:
            remaining = np.exp(np.linalg.slogdet(left)[1] / (2 * len(left)))
        sds = np.sqrt(np.abs(np.diag(root @ left @ root.T)) / np.diag(root @ root.T))
        suggestions.append(
            {
                "conditions": {name: array[point] for name, array in option.points.values.items()},
                "sample": option.label,
                "remaining": remaining,
                "remaining_by_parameter": dict(zip(artifact.free, sds, strict=True)),
            }
        )
    tried = sum(len(option.points.lever) for option in design.options)
    notices.note(f"Chosen among {counted(tried, 'candidate')}, varying {listed(axes, 10)}.")
    return {"ref": artifact.ref, "target": target, "suggestions": suggestions, **notices.to_dict()}
