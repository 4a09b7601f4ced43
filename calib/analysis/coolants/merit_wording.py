"""The figures of merit as a verdict, and as JSON."""

from typing import Any, cast

import numpy as np

from calib import units
from calib.analysis.coolants.merit import AT_EQUAL_POWER, EXPONENTS, FLOWS, Grid, Merits
from calib.notices import listed
from calib.results.answers import FigureJson, MeritJson, MeritRowJson


def _gain(value: float) -> str:
    change = 100 * (value - 1)
    return f"{change:+.0f} %" if abs(change) >= 9.95 else f"{change:+.1f} %"


def _concentration(found: Merits, place: int) -> str:
    shares = found.fine.shares
    end = ", the highest tried" if 0 < place == len(shares) - 1 else ""
    return f"{found.share} = {units.show(found.share, float(f'{shares[place]:.3g}'))}{end}"


def _without_a_gain(found: Merits, flow: str) -> str:
    figure = found.fine.figures[flow]
    if np.isnan(figure["probability"]).any():
        return "cannot tell, because a fit's band is open."
    if (figure["high"] < 1).all():
        return "a loss at every concentration."
    row, place = np.unravel_index(figure["probability"].argmax(), figure["value"].shape)
    if (probability := figure["probability"][row, place]) <= 0.5:
        return "no concentration helps."
    return (
        f"no concentration helps beyond doubt. The likeliest gain, "
        f"{_gain(figure['value'][row, place])} at {units.show('T', found.fine.T[row])} with "
        f"{_concentration(found, int(place))}, has a probability of {100 * probability:.0f} %."
    )


def _judged(found: Merits, flow: str) -> str:
    grid, best, values = found.fine, found.best(flow), found.fine.figures[flow]["value"]
    helped = {row: place for row, place in enumerate(best) if place is not None}
    if not helped:
        return _without_a_gain(found, flow)
    is_one = len(set(best)) == 1

    def at(row: int) -> str:
        where = f"at {units.show('T', grid.T[row])}"
        if row not in helped:
            is_loss = (grid.figures[flow]["high"][row] < 1).all()
            return f"{where} a loss" if is_loss else f"{where} no sure gain"
        gain = _gain(values[row, helped[row]])
        own = f"{where} {gain} with {_concentration(found, helped[row])}"
        return f"{gain} {where}" if is_one else own

    text = "; ".join(map(at, sorted({0, min(helped), len(best) // 2, max(helped), len(best) - 1})))
    if is_one:
        opening = "best" if len(grid.shares) > 1 else "a gain"
        text = f"{opening} at {_concentration(found, helped[0])}: {text}"
    if flow == "laminar":
        thicker = max(grid.ratios["mu_r"][at] for at in helped.items())
        text += f". The pumping power changes by up to {_gain(thicker)}"
    row, place = np.unravel_index(values.argmax(), values.shape)
    if helped.get(int(row)) != place:
        text += f". A greater gain, {_gain(values[row, place])} at "
        text += (
            f"{units.show('T', grid.T[row])} with {_concentration(found, int(place))}, is not sure"
        )
    return f"{text}."


def verdict(found: Merits, flow: str) -> str:
    """At the same velocity, and then at the same pumping power."""
    costed = AT_EQUAL_POWER[flow]
    first, second = _judged(found, flow), _judged(found, costed)
    if first == second:
        return first
    text = f"{first} At the same pumping power, {second}"
    gains = [[place is not None for place in found.best(name)] for name in (flow, costed)]
    if differing := [T for T, one, other in zip(found.fine.T, *gains, strict=True) if one != other]:
        text += f" The two comparisons disagree at {listed(units.show('T', T) for T in differing)}."
        text += " Go by the pumping power, unless the velocity is what is fixed."
    return text


def _entry(grid: Grid, flow: str, row: int, column: int) -> FigureJson:
    return cast(FigureJson, {key: array[row, column] for key, array in grid.figures[flow].items()})


def to_dict(found: Merits) -> MeritJson:
    grid, fine, share = found.shown, found.fine, found.share
    fixed = {name: values[0] for name, values in found.fixed.items()}
    rows: list[MeritRowJson] = [
        {
            "inputs": {"T": float(grid.T[row]), share: float(grid.shares[column]), **fixed},
            "laminar": _entry(grid, "laminar", row, column),
            "turbulent": _entry(grid, "turbulent", row, column),
            "laminar_equal_power": _entry(grid, "laminar_equal_power", row, column),
            "turbulent_equal_power": _entry(grid, "turbulent_equal_power", row, column),
            "ratios": {name: float(array[row, column]) for name, array in grid.ratios.items()},
            "in_range": bool(grid.in_range[row, column]),
        }
        for row, column in np.ndindex(grid.in_range.shape)
    ]
    nothing = dict.fromkeys((share, *grid.figures["laminar"]))
    best: dict[str, list[dict[str, Any]]] = {
        flow: [
            {"T": fine.T[row]}
            | (nothing if at is None else {share: fine.shares[at], **_entry(fine, flow, row, at)})
            for row, at in enumerate(found.best(flow))
        ]
        for flow in EXPONENTS
    }
    return {
        "fits": found.refs,
        "verdict": {flow: verdict(found, flow) for flow in FLOWS},
        "best": {flow: best[flow] for flow in FLOWS},
        "best_equal_power": {flow: best[AT_EQUAL_POWER[flow]] for flow in FLOWS},
        "rows": rows,
        **found.notices.to_dict(),
    }
