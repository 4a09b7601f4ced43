"""Which rows share an error: those of one setting, of one sample and of one study."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.advice import Remedy
from calib.errors import InputError
from calib.measurements.dataset.rows import GROUP, Dataset
from calib.notices import Notices
from calib.quantities import (
    MATERIAL_LABELS,
    PARTICLE_SUFFIXES,
    Floats,
    Ints,
    Values,
    codes_of,
    members_of,
    split_suffix,
)

AUTOMATIC, NO_GROUPS = "auto", "none"
_NO_GROUPING = Remedy("Take the rows as independent", {"group": NO_GROUPS})
# Values within this share of each other are taken as one.
SAME_SAMPLE_TOLERANCE = 0.02
# One concentration, read off a published plot once for each curve, spans up to this share.
_DIGITISING_SPAN = 0.08
# The readings of one setting differ by at most so many kelvin, or this share of a column's range.
_SAME_TEMPERATURE, _SAME_SHARE_OF_RANGE = 0.5, 0.01
_CONCENTRATIONS = ("mass_fraction", "phi")
_READ_AT = ("T", "shear_rate")  # The conditions that change while one sample is measured.


@dataclass(frozen=True)
class Level:
    """One kind of group: each row's group number, and the groups' labels."""

    name: str
    codes: Ints
    labels: Sequence[str]

    @property
    def count(self) -> int:
        return len(self.labels)


def _runs(codes: Ints, values: Floats, tolerance: float, most: float) -> Ints:
    """Number the runs of nearly equal values within each group. A run spans at most `tolerance`
    of its smallest value, and no more than `most`."""
    values = np.nan_to_num(values)
    order = np.lexsort([values, codes])
    starts, group, end = [], -1, 0.0
    for code, value in zip(codes[order].tolist(), values[order].tolist(), strict=True):
        is_new = code != group or value > end
        if is_new:
            group, end = code, value + min(tolerance * abs(value), most)
        starts.append(is_new)
    runs = np.empty(len(values), dtype=np.intp)
    runs[order] = np.cumsum(starts) - 1
    return runs


def near_values(values: Floats, tolerance: float = SAME_SAMPLE_TOLERANCE) -> Ints:
    """Number runs of nearly equal values. A run spans at most `tolerance` of its smallest."""
    return _runs(np.zeros(len(values), dtype=np.intp), values, tolerance, np.inf)


def _split(codes: Ints, by: NDArray[Any], most: float = np.inf) -> Ints:
    """Refine groups by a label, or by near-equality of a number within each group."""
    if (by == by[0]).all():
        return codes
    if by.dtype != object:
        return _runs(codes, by, SAME_SAMPLE_TOLERANCE, most)
    finer = np.unique(by.astype(str), return_inverse=True)[1]
    return np.unique(codes * (finer.max() + 1) + finer, return_inverse=True)[1]


def settings(codes: Ints, conditions: Values) -> Ints:
    """Split groups into settings, whose rows are replicates: they agree in every condition."""
    for name, column in conditions.items():
        if column.dtype == object:
            most = np.inf
        elif name == "T":
            most = _SAME_TEMPERATURE
        else:
            most = _SAME_SHARE_OF_RANGE * float(np.ptp(np.nan_to_num(column)))
        codes = _split(codes, column, most)
    return codes


def settings_of(data: Dataset, within: Sequence[Level], besides: Collection[str] = ()) -> Ints:
    """Each row's setting, inside the innermost of these groups. The conditions that are named
    `besides` set no rows apart."""
    codes = within[-1].codes if within else np.zeros(len(data), dtype=np.intp)
    names = sorted(set(data.given).difference(besides))
    return settings(codes, {name: data.values[name] for name in names})


def by_concentration(codes: Ints, concentration: Floats, conditions: Values) -> Ints:
    """Split groups by concentration, allowing for values that were read off a plot.

    Such a sample gets a slightly different concentration at each temperature. So neighbouring
    concentrations are one sample, unless they were both measured at the same `conditions`.
    """
    concentration = np.nan_to_num(concentration)
    runs = _runs(codes, concentration, SAME_SAMPLE_TOLERANCE, np.inf)
    measured_at = settings(codes, conditions)
    found = np.empty(len(codes), dtype=np.intp)
    number, group, limit, seen = -1, -1, 0.0, set[int]()
    for rows in members_of(runs):
        own = set(measured_at[rows].tolist())
        if codes[rows[0]] != group or concentration[rows].max() > limit or own & seen:
            number += 1
            group = codes[rows[0]]
            limit = (1 + _DIGITISING_SPAN) * concentration[rows].min()
            seen = set()
        seen |= own
        found[rows] = number
    return found


def levels_of(name: str, values: Values, tolerance: float) -> Ints:
    """Number the distinct values of one quantity. Concentrations are told apart as samples are."""
    if split_suffix(name)[0] not in _CONCENTRATIONS:
        return near_values(values[name], tolerance)
    others = ("study", *MATERIAL_LABELS, "d_p", *_READ_AT)
    conditions = {other: values[other] for other in others if other in values}
    return by_concentration(np.zeros(len(values[name]), dtype=np.intp), values[name], conditions)


def labelled(name: str, labels: NDArray[Any]) -> Level:
    names = sorted(codes_of(labels)[1])
    number = {label: place for place, label in enumerate(names)}
    codes = np.array([number[label] for label in labels], dtype=np.intp)
    return Level(name, codes, [str(label) for label in names])


def studies(data: Dataset) -> Level | None:
    level = labelled("study", data.values["study"]) if "study" in data.values else None
    return level if level and level.count > 1 else None


def samples(data: Dataset, notices: Notices, measured: bool = True) -> Level | None:
    """Only rows that were `measured` may have had their concentrations read off a plot."""
    values, study = data.values, studies(data)
    codes = study.codes if study else np.zeros(len(data), dtype=np.intp)
    named = values.get("sample", np.full(len(data), "", dtype=object))
    codes = _split(codes, named)
    if (named == "").any():
        shares = [
            share
            for i in PARTICLE_SUFFIXES
            for share in [n + i for n in _CONCENTRATIONS if n + i in values][:1]
        ]
        if not shares:
            return None
        for name in (*MATERIAL_LABELS, *(f"d_p{i}" for i in PARTICLE_SUFFIXES), "l_p"):
            if name in values:
                blank = "" if values[name].dtype == object else 0.0
                codes = _split(codes, np.where(named == "", values[name], blank))
        conditions = {name: values[name] for name in _READ_AT if measured and name in values}
        for name in shares:
            codes = by_concentration(codes, np.where(named == "", values[name], 0.0), conditions)
        notices.note(
            f"{codes.max() + 1:,} samples, taken as the rows that share particle, fluid, size and "
            "concentration; a 'sample' column overrides this.",
            routine=True,
        )
    return Level("sample", codes, [str(number + 1) for number in range(codes.max() + 1)])


def levels(data: Dataset, group: str, notices: Notices) -> list[Level]:
    """The groups asked for, outermost first."""
    if group == NO_GROUPS:
        return []
    if group == AUTOMATIC:
        return [level for level in (studies(data), samples(data, notices)) if level]
    if group == "sample" and (level := samples(data, notices)):
        return [level]
    if GROUP not in data.values:
        raise InputError(
            f"Grouping by {group!r} needs such a column. Name one, or do without groups.",
            "missing-input",
            remedies=[_NO_GROUPING],
        )
    if (unlabelled := data.values[GROUP] == "").any():
        raise InputError(
            f"{group!r}, by which rows are grouped, is empty in {data.where(unlabelled)}. Fill it "
            "in.",
            "missing-input",
            place=data.place(unlabelled, group),
            remedies=[_NO_GROUPING],
        )
    return [labelled(group, data.values[GROUP])]
