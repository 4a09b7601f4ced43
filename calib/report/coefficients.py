"""Each coefficient against the level that it was fitted at."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from calib import units
from calib.artifacts.artifact import Artifact
from calib.errors import InputError
from calib.report import style
from calib.report.labels import spans_decades


def levels_figure(by: list[str], fits: Mapping[str, Artifact], width: str | float | None) -> Figure:
    """Against the first of `by` where that is a number, with a series for each of the others."""
    first = next(iter(fits.values()))
    if not (names := list(dict.fromkeys(name for fit in fits.values() for name in fit.free))):
        raise InputError("These fits have no free coefficient to plot.", "not-applicable")
    inches = style.width_of(width, style.MEDIUM_WIDTH)
    figure = Figure((inches, 1.6 * len(names) + 0.9), layout="constrained")
    panels = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    is_number = all(by[0] in fit.record.calibrated.ranges for fit in fits.values())
    series: dict[str, list[tuple[float, Artifact]]] = {}
    if is_number:
        label, unit = style.axis_of(by[0], first.model)
        for level, fit in fits.items():
            at = unit.from_si(float(np.mean(fit.record.calibrated.ranges[by[0]])))
            series.setdefault(level.partition(", ")[2], []).append((at, fit))
    else:
        label, series[""] = style.as_text(", ".join(by)), [*enumerate(fits.values())]
        texts = [style.as_text(level, 24) for level in fits]
        panels[-1].set_xticks(range(len(fits)), texts, rotation=40, ha="right")
    for axes, name in zip(panels, names, strict=True):
        for place, (words, members) in enumerate(series.items()):
            x = np.array([at for at, _ in members])
            entries = [fit.record.parameters[name] for _, fit in members]
            value, low, high = np.array(
                [(e.value, e.quoted.low, e.quoted.high) for e in entries], dtype=float
            ).T
            colour = style.PALETTE[place % len(style.PALETTE)]
            axes.vlines(x, low, high, color=colour, linewidth=0.9)
            look = {"marker": style.MARKERS[place % len(style.MARKERS)], "markersize": 4}
            axes.plot(x, value, color=colour, linestyle="none", label=style.as_text(words), **look)
            if is_number and spans_decades(x, by[0]):
                axes.set_xscale("log")
        shown = units.pretty(first.record.parameters[name].unit)
        axes.set_ylabel(style.as_text(name + (f" [{shown}]" if shown else "")))
    panels[-1].set_xlabel(label)
    if len(series) > 1:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.align_ylabels()
    return figure
