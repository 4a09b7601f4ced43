"""Rows as series along one condition, and the series shared out among colours and panels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from calib import units
from calib.advice import Remedy
from calib.errors import InputError, choose
from calib.measurements.dataset.groups import levels_of
from calib.models.declaration import Model
from calib.notices import listed
from calib.quantities import (
    MATERIAL_LABELS,
    Floats,
    Ints,
    Values,
    codes_of,
    is_concentration,
    members_of,
    split_suffix,
)
from calib.report.labels import spans_decades

NONE, ALL = "none", "all"
MOST_HUES, MOST_PANELS, GRID = 8, 24, 80
_CONDITIONS = ("phi", "T", "d_p", "shear_rate", "d_c")


@dataclass(frozen=True)
class Choices:
    """What the user asks of a figure. `hue` and `panel` may list several names with commas."""

    x: str | None = None
    hue: str | None = None
    panel: str | None = None
    absolute: bool = False
    width: str | float | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    label: str | None = None
    log: str | None = None
    curves: tuple[str, ...] | None = None
    bands: tuple[str, ...] | None = None
    replicates: str | None = None

    def besides(self, names: Collection[str]) -> dict[str, bool | None]:
        """The defaults of the other choices that are made."""
        defaults = {field.name: getattr(Choices(), field.name) for field in fields(self)}
        return {n: d for n, d in defaults.items() if n not in names and getattr(self, n) != d}

    def only(self, names: Collection[str]) -> "Choices":
        return replace(self, **self.besides(names))  # type: ignore[arg-type]

    def refuse_besides(self, names: Collection[str], subject: str) -> None:
        if idle := self.besides(names):
            raise InputError(
                f"{subject} takes no {' or '.join(idle)}.",
                "conflicting-options",
                remedies=[Remedy("Do without", dict(idle))],
            )


def picked(wanted: Collection[str], known: Collection[str], option: str) -> list[str]:
    """Those of the `known` that an option lists. It may also say all, or none."""
    for name in wanted:
        choose(name, (*known, ALL, NONE), f"One of the {option}", option)
    return [name for name in known if name in wanted or ALL in wanted]


@dataclass(frozen=True)
class Series:
    """Rows that differ only along the x axis."""

    rows: Ints
    hue: str
    panel: str


@dataclass(frozen=True)
class Scope:
    """The conditions and labels of some rows. `ranges` are those of the numbers among them."""

    model: Model
    values: Values
    ranges: Mapping[str, tuple[float, float]]
    count: int
    log: str | None = None

    @cached_property
    def varying(self) -> list[str]:
        """Labels first. A mass fraction counts only where there is no phi to stand for it."""
        labels = [n for n in ("study", *MATERIAL_LABELS) if len(set(self.values.get(n, ()))) > 1]
        if self.is_told_by_sample and 1 < len(set(self.values["sample"])) <= MOST_HUES:
            labels.append("sample")
        conditions = (*_CONDITIONS, *(["mass_fraction"] if "phi" not in self.ranges else []))
        return labels + [
            name
            for name, (low, high) in self.ranges.items()
            if low < high and (name in self.model.columns or split_suffix(name)[0] in conditions)
        ]

    @property
    def is_told_by_sample(self) -> bool:
        """Without a concentration, nothing says that two samples are the same fluid."""
        return "sample" in self.values and not any(map(is_concentration, self.ranges))

    def codes(self, names: Collection[str]) -> Ints:
        keys = [
            codes_of(self.values[name])[0]
            if self.values[name].dtype == object
            else levels_of(name, self.values, 0.004 if name == "T" else 0.02)
            for name in names
        ]
        return np.unique([np.zeros(self.count), *keys], axis=1, return_inverse=True)[1].ravel()

    def levels(self, names: Collection[str]) -> int:
        return int(self.codes(names).max()) + 1

    def varying_besides(self, x: str) -> list[str]:
        return [name for name in self.varying if name not in (x, twin_of(x))]

    def abscissa(self, wanted: str | None, inputs: Collection[str]) -> str:
        if wanted:
            return self._named(wanted, "x", self.ranges)[0]
        varying = [name for name in self.varying if name in self.ranges]
        options = [n for n in varying if n in inputs or (n == "T" and "mu_bf" in inputs)] or varying
        options = options or [name for name in self.ranges if name in inputs]
        if not options:
            raise InputError(
                "There is no input to plot against. Use the parity plot.",
                "not-applicable",
                see=["kind"],
            )
        options.sort(key=lambda name: name != "phi")
        return min(
            options, key=lambda name: max(self.levels(self.varying_besides(name)), MOST_HUES)
        )

    def _named(self, text: str, option: str, known: Collection[str]) -> list[str]:
        names = [name.strip() for name in text.split(",")]
        for name in names:
            if name not in known:
                raise InputError(
                    f"The plot cannot use {name!r}, which is not among these rows' "
                    f"{listed(known, 12)}.",
                    "unknown-name",
                    remedies=[Remedy("Let calib choose", {option: None})],
                )
        return names

    def share_out(
        self, x: str, choices: Choices, apart: Collection[str] = ()
    ) -> tuple[list[str], list[str]]:
        """The names that colours tell apart, and those that panels do.

        What the user leaves open goes to colours while they last, but for those `apart`.
        """
        hue, panel = (
            []
            if text in (None, NONE)
            else self._named(str(text), option, [n for n in self.values if n != x])
            for text, option in ((choices.hue, "hue"), (choices.panel, "panel"))
        )
        rest = [name for name in self.varying_besides(x) if name not in (*hue, *panel)]
        if choices.panel is not None:
            return hue + rest * (choices.hue is None), panel
        if choices.hue is None and not apart:
            # A condition that takes many values, as a drifting T does, suits a scale of colours.
            for name in (n for n in rest if n in self.ranges and self.levels([n]) > MOST_HUES):
                if self.levels(others := [n for n in rest if n != name]) <= MOST_PANELS:
                    return [name], others
        for name in sorted(
            rest, key=lambda name: (name not in ("phi", "T"), name not in self.ranges)
        ):
            if choices.hue is None and name not in apart and self.levels([*hue, name]) <= MOST_HUES:
                hue.append(name)
        for name in (name for name in rest if name not in hue):
            if self.levels([*panel, name]) <= MOST_PANELS:
                panel.append(name)
        left = [name for name in rest if name not in (*hue, *panel)]
        return hue or left[:1] * (choices.hue is None), panel

    def _words(self, name: str, rows: Ints) -> str:
        if self.values[name].dtype == object:
            return str(self.values[name][rows[0]])
        value = float(np.median(self.values[name][rows]))
        if name in self.model.columns:
            return f"{name} = {value:.4g} {units.pretty(self.model.columns[name])}".strip()
        # Enough digits that a shear rate in the thousands needs no exponent.
        digits = len(f"{value:.0f}") if name == "shear_rate" and value >= 999.5 else 3
        shown = units.show(name, value, digits=digits).replace(" ", "\N{NO-BREAK SPACE}")
        return (f"{name} " if name not in (*_CONDITIONS[:4], "mass_fraction") else "") + shown

    def titles(self, names: Sequence[str]) -> tuple[Ints, list[str]]:
        codes = self.codes(names)
        return codes, [
            ", ".join(filter(None, (self._words(n, rows) for n in names)))
            for rows in members_of(codes)
        ]

    def series(self, x: str, hue: Sequence[str], panel: Sequence[str]) -> list[Series]:
        """In the order of panels, and of colours within them."""
        (hues, hue_names), (panels, panel_names) = self.titles(hue), self.titles(panel)
        members = members_of(self.codes([*panel, *hue, *self.varying_besides(x)]))
        return [Series(r, hue_names[hues[r[0]]], panel_names[panels[r[0]]]) for r in members]

    def grid(self, x: str, rows: Ints) -> Floats:
        """Over these rows' span, or over everyone's if they have none."""
        low, high = np.nanmin(self.values[x][rows]), np.nanmax(self.values[x][rows])
        low, high = (low, high) if low < high else self.ranges[x]
        is_log = self.log in ("x", "both") or spans_decades(np.array([low, high]), x)
        spacing = np.geomspace if is_log and low > 0 else np.linspace
        return np.asarray(spacing(low, high, GRID))

    def along(self, x: str, rows: Ints, grid: Floats) -> Values:
        """A series' conditions on a grid. One that follows x, as mu_bf does T, is interpolated."""
        rows = rows[np.argsort(self.values[x][rows])]
        found = {
            n: np.repeat(v[rows[:1]], GRID) for n, v in self.values.items() if v.dtype == object
        }
        for name in (name for name in self.ranges if name != twin_of(x)):
            column = self.values[name][rows]
            steady = np.full(GRID, np.median(column))
            found[name] = (
                steady if name in self.varying else np.interp(grid, self.values[x][rows], column)
            )
        return found | {x: grid}


def twin_of(name: str) -> str:
    """The same concentration on the other basis."""
    stem, suffix = split_suffix(name)
    return {"phi": "mass_fraction", "mass_fraction": "phi"}.get(stem, " ") + suffix
