"""Whether a nanofluid transfers heat better than its base fluid, in the same channel: at the same
velocity, and at the same pumping power. docs/merit.md derives the exponents."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from calib.analysis.coolants.coolant import RULES, Coolant, coolant_of
from calib.analysis.describing.wording import poor_fit
from calib.analysis.predicting.points import at_points, every_combination
from calib.analysis.predicting.prediction import Predicted, predict_fit
from calib.artifacts.artifact import Artifact
from calib.errors import InputError, Questions, changed, together
from calib.inference.likelihood.confidence import NORMAL_FACTOR
from calib.inference.propagation import Line, combined
from calib.measurements.tables.headers import interpret, typeable
from calib.measurements.tables.table import Table, giving
from calib.notices import Notices, listed
from calib.quantities import PROPERTIES, Floats, Mask, Property, Values

FLOWS = ("laminar", "turbulent")
AT_EQUAL_POWER = {flow: f"{flow}_equal_power" for flow in FLOWS}
# The heat-transfer coefficient goes as each property to this power. At one velocity, the Nusselt
# number is constant or goes as Re^0.8 Pr^0.33, which gives Mouromtseff's numbers. At one pumping
# power, it goes as (Re Pr)^(1/3) with Poiseuille's friction, or as before with Blasius's.
EXPONENTS = {
    "laminar": {"conductivity": 1.0},
    "turbulent": {"density": 0.8, "conductivity": 0.67, "heat_capacity": 0.33, "viscosity": -0.47},
    "laminar_equal_power": {
        "density": 1 / 3,
        "conductivity": 2 / 3,
        "heat_capacity": 1 / 3,
        "viscosity": -1 / 6,
    },
    "turbulent_equal_power": {
        "density": 0.8 - 0.8 * 3 / 11,
        "conductivity": 0.67,
        "heat_capacity": 0.33,
        "viscosity": -0.47 - 0.8 / 11,
    },
}
AXES = ("T", "phi", "mass_fraction")
_EXAMPLES = {"T": "30 degC", "phi": "1:4 %", "mass_fraction": "1:4 %"}
_TEMPERATURES, _CONCENTRATIONS, _SEARCHED = 3, 8, 57
# These say nothing of a corrected ratio.
_BESIDE_THE_POINT = ("no-absolute-value", "base-fluid-extrapolated", "poor-fit")

Figure = dict[str, Floats]


@dataclass(frozen=True)
class Grid:
    """Arrays have a row for each temperature, and a column for each concentration."""

    T: Floats
    shares: Floats
    ratios: dict[str, Floats]
    figures: dict[str, Figure]
    in_range: Mask


@dataclass(frozen=True)
class Merits:
    """`share` is phi or mass_fraction. `fine` has more concentrations than are `shown`."""

    refs: dict[str, str]
    share: str
    fixed: Values
    shown: Grid
    fine: Grid
    notices: Notices

    def best(self, flow: str) -> list[int | None]:
        """For each temperature, the place in `fine` of the greatest gain that is beyond doubt."""
        figure = self.fine.figures[flow]
        gains = np.where(figure["low"] > 1, figure["value"], 0.0)
        return [int(row.argmax()) if row.any() else None for row in gains]


def _predicted(coolant: Coolant, points: Mapping[str, Floats]) -> dict[str, Predicted]:
    found, questions = {}, Questions()
    for kind in PROPERTIES:
        with questions.gather():
            if fit := coolant.fits.get(kind.name):
                found[kind.name] = predict_fit(fit, at_points(coolant.table, points, {}))
            else:
                found[kind.name] = _by_rule(coolant, kind, points)
    questions.ask()
    return found


def _by_rule(coolant: Coolant, kind: Property, points: Mapping[str, Floats]) -> Predicted:
    try:
        rule, table = coolant.stand_in(kind, by_rule=True)
        return predict_fit(rule, at_points(table, points, {}))
    except InputError as error:
        # As a sentence of its own, it is said once for both properties.
        why = "The figures need the density and the heat capacity."
        parts = [changed(part, sentences=[why, *part.sentences]) for part in error.parts or [error]]
        raise together(parts) from None


def _figure(lines: Mapping[str, Line], exponents: Mapping[str, float]) -> Figure:
    """The properties' errors are independent, and each side of the result is taken as normal."""
    with np.errstate(all="ignore"):
        line = combined([lines[name] for name in exponents], list(exponents.values()))
        centre, below, above = line.centre, line.below, line.above
        toward_one = np.where(centre > 0, below, above)
        probability = special.ndtr(NORMAL_FACTOR * np.nan_to_num(centre / toward_one))
    return {
        "value": np.exp(centre),
        "low": np.where(np.isfinite(below), np.exp(centre - below), np.nan),
        "high": np.where(np.isfinite(above), np.exp(centre + above), np.nan),
        "probability": np.where(np.isfinite(toward_one), probability, np.nan),
    }


def _grid(coolant: Coolant, axes: Mapping[str, Floats]) -> tuple[Grid, dict[str, Predicted]]:
    points = every_combination(axes)
    predicted, shape = _predicted(coolant, points), tuple(map(len, axes.values()))
    lines = {name: each.batch for name, each in predicted.items() if each.batch}
    figures = {
        flow: {key: column.reshape(shape) for key, column in _figure(lines, powers).items()}
        for flow, powers in EXPONENTS.items()
    }
    ratios = {
        kind.ratio: predicted[kind.name].columns["best"].reshape(shape) for kind in PROPERTIES
    }
    inside = np.all([predicted[name].in_range for name in coolant.fits], axis=0).reshape(shape)
    temperatures, shares = axes.values()
    return Grid(temperatures, shares, ratios, figures, inside), predicted


def _axis(coolant: Coolant, name: str, given: Mapping[str, Floats], count: int) -> Floats:
    if name in given or coolant.table.has(name):
        return given[name] if name in given else coolant.table.get(name, coolant.notices)
    if (span := coolant.common_range(name)) is None:
        raise InputError(
            f"The fits state no {name}. Give it.",
            "missing-input",
            remedies=[giving(name, _EXAMPLES[name])],
        )
    return np.unique(np.linspace(*span, count))


def _share(coolant: Coolant, given: Collection[str]) -> str:
    """The concentration that is given. If none is, that by volume, unless a formula needs mass."""
    for name in ("mass_fraction", "phi"):
        if name in given or coolant.table.has(name):
            return name
    by_mass = any("mass_fraction" in fit.model.inputs for fit in coolant.fits.values())
    return "mass_fraction" if by_mass else "phi"


def _check_columns(fit: Artifact) -> None:
    """A formula's own column does not follow the axes, so it must not be one of them."""
    for column in fit.record.data.reading:
        name = typeable(interpret(column.header).name)
        if column.quantity in AXES and name in fit.model.columns and name in fit.model.inputs:
            raise InputError(
                f"{fit.title} holds {name} as a column of its own, though it seems to be "
                f"{column.quantity}, so it would not follow the figures' {column.quantity}. Fit it "
                "again, with a header that states its unit.",
                "incompatible-fits",
            )


def _check(coolant: Coolant) -> None:
    if lacking := [kind.label for kind in coolant.unfitted if kind.name not in RULES]:
        raise InputError(
            "merit needs a fit of viscosity and one of conductivity; there is none of "
            f"{listed(lacking)}. Without measurements of conductivity, reference-conductivity can "
            "stand in.",
            "incompatible-fits",
        )
    for fit in coolant.fits.values():
        _check_columns(fit)
        if not fit.model.is_ratio:
            raise InputError(
                f"{fit.title} gives the property itself, and merit needs its ratio to the base "
                "fluid. "
                "Fit a model of the catalogue, or a formula for the ratio, such as mu_r.",
                "incompatible-fits",
            )


def _pass_on_warnings(coolant: Coolant, predicted: Mapping[str, Predicted]) -> None:
    notices = coolant.notices
    said = {
        name: [w for w in each.notices.warnings if w.code not in _BESIDE_THE_POINT]
        for name, each in predicted.items()
    }
    notices.gather([(fit.title, said[name]) for name, fit in coolant.fits.items()])
    notices.extend(Notices([w for kind in coolant.unfitted for w in said[kind.name]]))
    for fit in filter(poor_fit, coolant.fits.values()):
        advice = (
            "These figures do not allow for what its formula misses. Fit it again so that they do"
        )
        if fit.predictor.kernel:
            advice = "These figures use its corrected prediction, so export it corrected too"
        notices.warn("poor-fit", f"{fit.title} deviates systematically from its data. {advice}.")
    if by_rule := [kind.label for kind in coolant.unfitted]:
        notices.note(f"The mixing rules give the {listed(by_rule)}, and count as exact.")


def merits(artifacts: Sequence[Artifact], table: Table, given: Mapping[str, Floats]) -> Merits:
    """`table` has the fixed conditions, and `given` the user's values of the AXES."""
    coolant = coolant_of(artifacts, table, Notices())
    _check(coolant)
    share = _share(coolant, given)
    questions = Questions()
    # A stand-in for an axis that is missing lets the other questions be asked with it.
    temperatures, shares = np.array([300.0]), np.array([0.01])
    with questions.gather():
        temperatures = _axis(coolant, "T", given, _TEMPERATURES)
    with questions.gather():
        shares = _axis(coolant, share, given, _CONCENTRATIONS)
    if not len(shares := shares[shares > 0]):
        raise InputError(
            f"At {share} = 0 there is only the base fluid. Give a concentration.",
            "bad-value",
            remedies=[giving(share, _EXAMPLES[share])],
        )
    with questions.gather():
        shown, predicted = _grid(coolant, {"T": temperatures, share: shares})
    questions.ask()
    _pass_on_warnings(coolant, predicted)
    between = np.linspace(shares[0], shares[-1], _SEARCHED)
    finer = np.unique([*shares, *(x for x in between if not np.isclose(x, shares, 1e-9, 0).any())])
    fixed = {
        name: values[:1]
        for fit in coolant.fits
        for name, values in predicted[fit].conditions.items()
        if name not in AXES
    }
    refs = {name: fit.title for name, fit in coolant.fits.items()}
    fine = _grid(coolant, {"T": temperatures, share: finer})[0]
    return Merits(refs, share, fixed, shown, fine, coolant.notices)
