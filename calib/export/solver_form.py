"""A fit as a solver wants it: the absolute property, from T and phi, finite everywhere."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial import chebyshev

from calib import units
from calib.analysis.describing.wording import poor_fit
from calib.analysis.predicting.prediction import warn_of_lost_base
from calib.artifacts.artifact import Artifact
from calib.errors import InputError
from calib.export import correction
from calib.export.batch import add_batch
from calib.export.part import (
    Part,
    argument_order,
    names_behind,
    plain_part,
    unused_name,
    with_names,
)
from calib.export.remedies import fixing
from calib.export.setting import STILL_ARGUMENTS, Setting
from calib.measurements.base_fluid.curves import BaseProperty, held
from calib.measurements.base_fluid.description import say_which_base
from calib.measurements.dataset import validity
from calib.models import syntax
from calib.models.curve import Curve
from calib.notices import listed
from calib.properties.fluid import Fluid
from calib.quantities import (
    ABSOLUTE_OF,
    QUANTITIES,
    RESPONSES,
    Values,
)

_EMBEDDING_ERROR = 3e-12


def _embedded(fluid: Fluid, name: str, x: str) -> tuple[str, float]:
    """The property as exp of a polynomial in x, which spans the fluid's range; and its error."""
    temperatures = np.linspace(*fluid.range_of(name), 400)
    exact = np.log(fluid.at(name, temperatures))
    scaled = np.linspace(-1, 1, 400)
    for degree in range(1, len(fluid.T)):
        powers = chebyshev.cheb2poly(chebyshev.chebfit(scaled, exact, degree)).astype(np.float64)
        error = float(np.abs(np.polyval(powers[::-1], scaled) - exact).max())
        if error < _EMBEDDING_ERROR:
            break
    return f"exp({syntax.horner(list(map(repr, powers.tolist())), x)})", error


class _Builder:
    """Puts steps before the formula, which supply its inputs, and steps after it."""

    def __init__(self, artifact: Artifact, setting: Setting) -> None:
        self.plain = plain_part(artifact)
        self.part = Part(artifact, setting, for_solver=True)
        self.setting = setting
        self.model = artifact.guarded_model
        self.calibrated = artifact.record.calibrated.ranges
        self.supplied: dict[str, str] = {}
        self.errors: list[float] = []
        self.embedded: list[BaseProperty] = []

    def step(self, wanted: str, text: str) -> str:
        return self.part.step(unused_name(wanted, self.plain.steps), text)

    def provide(self, name: str) -> str:
        """The name that stands for an input in the formula, fixing, embedding or holding it."""
        part = self.part
        if name not in self.supplied:
            self.supplied[name] = name
            if name == "phi" and self.setting.is_by_mass:
                self.supplied[name] = self.from_mass()
            elif (value := self.setting.value(name)) is not None:
                part.fixed[name] = value
            elif base := self.setting.known_base(name):
                self.supplied[name] = self.embed(base, "ratio")
            else:
                part.arguments.append(name)
                if span := self.calibrated.get(name):
                    self.supplied[name] = self.step(f"{name}_held", held(name, *span))
        return self.supplied[name]

    def from_mass(self) -> str:
        """phi as a step, because at a fixed mass fraction it changes with the liquid's density."""
        share = self.provide("mass_fraction")
        solid = f"{share}/{float(self.setting.conditions.solids.whole('rho_p', '')[0])!r}"
        return self.step("phi", f"{solid}/({solid} + (1 - {share})/{self.provide('rho_bf')})")

    def shared_step(self, wanted: str, text: str) -> str:
        known = (step for step, other in self.part.steps.items() if other == text)
        return next(known, "") or self.step(wanted, text)

    def embed(self, base: BaseProperty, purpose: str) -> str:
        """A step for a property of the base fluid. If its `purpose` is "ratio", T is held within
        the calibrated range. If it is "base", T is held only within the base fluid's range."""
        temperature = rate = ""
        if base.limits:
            calibrated = self.provide("T")
            limited = held(calibrated if purpose == "ratio" else "T", *base.limits)
            temperature = self.shared_step(f"T_{purpose}", limited)
        if base.needs_rate:
            rate = self.provide("shear_rate")
        factors = []
        joint = purpose == "base"
        if base.library:
            low, high = base.library.range_of(base.name)
            scaled = f"({temperature} - {(low + high) / 2!r})/{(high - low) / 2!r}"
            text, error = _embedded(
                base.library, base.name, self.shared_step(f"x_{purpose}", scaled)
            )
            alone = sum(
                s for s, c in zip(base.shares.tolist(), base.curves, strict=True) if not c.corrects
            )
            factors.append(f"{text}^{1 - alone!r}" if alone else text)
            self.errors.append(error)
        for share, curve in zip(base.shares.tolist(), base.curves, strict=True):
            if curve.role != "assumed":
                text = curve.formula(
                    temperature, rate, joint, lambda n, t: self.shared_step(f"{n}_own", t)
                )
                factors.append(f"exp({text})" if share == 1 else f"exp({share!r}*({text}))")
        self.embedded.append(base)
        return self.step(f"{base.name}_{purpose}", "*".join(factors))

    def add_formula(self) -> None:
        part = self.part
        model = self.model
        renames = {name: self.provide(name) for name in model.inputs}
        for name, text in self.plain.steps.items():
            part.steps[name] = with_names(text, renames)
        part.result = self.plain.result

    def provide_for_correction(self) -> None:
        """What the formula misses may depend on a condition that is not among its inputs."""
        if kernel := self.part.artifact.predictor.kernel:
            varied = [axis.name for axis in kernel.axes if axis.low < axis.high]
            for name in (n for n in varied if n in STILL_ARGUMENTS and n in self.calibrated):
                self.provide(name)

    def add_dilution(self) -> None:
        part = self.part
        model = self.model
        rule = "Outside the calibrated range each input is held at the nearest calibrated value"
        least = part.ranges.get("phi", (0.0, 0.0))[0]
        if (
            model.is_ratio
            and least > 0
            and "phi2" not in model.inputs
            and "phi" not in model.columns
        ):
            part.result = self.step(
                "blended", f"1 + ({part.result} - 1)*{held(f'phi/{least!r}', 0.0, 1.0)}"
            )
            rule += (
                f", except that below phi = {least:.6g} the ratio falls linearly to 1 at phi = 0"
            )
        part.behaviour.append(f"{rule}. The result is never NaN.")

    def add_absolute(self) -> None:
        part = self.part
        model = self.model
        setting = self.setting
        response = ABSOLUTE_OF.get(model.response, model.response)
        if response not in ABSOLUTE_OF.values():
            return
        base = f"{response}_bf"
        if not model.is_ratio:
            unit = (
                units.conversion(model.unit_of(response), QUANTITIES[response].unit)
                if model.unit_of(response)
                else None
            )
            factor = unit and repr(unit.scale)
        elif np.isfinite(setting.conditions.table.get(base)[0]):
            factor = repr(value := setting.value(base))
            part.remarks.append(f"The base fluid's {base} is the constant {value:.8g}.")
        elif source := setting.known_base(base):
            factor = self.embed(source, "base")
            say_which_base(source, "T" in part.arguments, part.notices)
            warn_of_lost_base(part.artifact, part.notices)
        else:
            factor = base if base in part.arguments else None
        if factor:
            part.absolute = self.step("absolute", f"{part.result}*{factor}")
            part.behaviour.append(f"{part.kind.name} is in {QUANTITIES[response].unit}.")
        elif model.is_ratio:
            part.notices.warn(
                "no-absolute-value",
                "The base fluid is not known, so only the ratio is written. Name the fluid, or "
                "give its datasheet.",
                remedies=[fixing([part], [base])],
                see=["base_fluid"],
            )
        else:
            part.notices.warn(
                "no-absolute-value",
                f"{response} was fitted without a unit, so it is not converted to SI. Give its "
                "column a unit, and fit again.",
            )

    def finish(self) -> Part:
        part = self.part
        needed = names_behind([part.absolute or part.result], part.steps)
        part.steps = {name: text for name, text in part.steps.items() if name in needed}
        part.arguments.sort(key=argument_order)
        for base in {base.name: base for base in self.embedded}.values():
            sources = [base.library.source] if base.library else []
            if base.is_own:
                sources.append("the laboratory's own rows")
            span = " to ".join(f"{end:.5g}" for end in base.limits or ())
            held_beyond = f", for {span} K and held beyond" if span else ""
            part.remarks.append(
                f"{base.name} of {self.setting.fluid or 'the base fluid'} is embedded, from "
                f"{listed(sources)}{held_beyond}."
            )
        if self.errors:
            part.behaviour.append(
                "The largest relative error of the embedded polynomials against calib's own "
                f"property values is {max(self.errors):.1e}."
            )
        return part


def _check_finite(part: Part, supplied: Mapping[str, str]) -> None:
    """The ranges form a box. The formula may give no number in a corner that had no rows."""
    artifact = part.artifact
    names = part.arguments
    ends = np.array([part.ranges.get(n) or QUANTITIES[n].usual for n in names]).reshape(-1, 2)
    unit = np.clip(1.3 * np.random.default_rng(0).random((8192, len(names))) - 0.15, 0, 1)
    points = {
        name: low + (high - low) * u
        for name, (low, high), u in zip(names, ends, unit.T, strict=False)
    }
    known = part.evaluate(points)
    inputs = {name: known[supplied[name]] for name in artifact.model.inputs}
    values = Curve(artifact.guarded_model, inputs | artifact.values, len(unit)).at()
    if not np.isfinite(values).all():
        raise InputError(
            "With these inputs the formula becomes infinite or gives no number somewhere in its "
            "calibrated range, where a solver could call it. Fix more inputs, or fit the rows "
            "that match them.",
            "no-number",
            see=["set"],
        )


def _formula(artifact: Artifact, setting: Setting, for_correction: bool) -> _Builder:
    builder = _Builder(artifact, setting)
    builder.add_formula()
    if for_correction:
        builder.provide_for_correction()
    if not builder.part.unbounded:
        _check_finite(builder.part, builder.supplied)
    return builder


def _as_volume_fraction(part: Part, step: str | None) -> Values:
    """The phi that a fixed mass fraction gives, in the middle of the ranges."""
    middle = {n: np.mean(part.ranges.get(n, QUANTITIES["T"].usual)) for n in part.arguments}
    known = part.evaluate({name: np.array([value]) for name, value in middle.items()})
    return {"phi": np.atleast_1d(known[step])} if step in known else {}


def describe_setting(part: Part, phi_step: str | None) -> None:
    """Name the materials, and warn of whatever was fixed outside the calibrated range."""
    artifact = part.artifact
    calibrated = artifact.record.calibrated
    given = {n: v for n, v in part.setting.conditions.table.values.items() if n not in RESPONSES}
    if "mass_fraction" in given and "mass_fraction" not in calibrated.ranges:
        given |= _as_volume_fraction(part, phi_step)
    if beyond := [
        *validity.outside(calibrated.ranges, given),
        *validity.other_materials(calibrated.materials, given),
    ]:
        of_fit = f" of {artifact.ref}" if artifact.ref else ""
        part.notices.warn(
            "outside-calibration",
            f"The {listed(beyond)} given lies outside the calibrated range{of_fit}.",
            see=["set"],
        )
    if labels := [f"{n} {values[0]}" for n, values in given.items() if values.dtype == object]:
        part.remarks.insert(0, f"Materials: {', '.join(labels)}.")


def solver_part(
    artifact: Artifact, setting: Setting, corrected: bool = False, batch: bool = False
) -> Part:
    """If it has `unbounded` arguments it is unchecked, and serves only to ask for them."""
    builder = _formula(artifact, setting, corrected)
    if not builder.part.unbounded:
        if corrected:
            correction.add_correction(builder.part, builder.supplied)
        elif poor_fit(artifact) and artifact.predictor.kernel:
            correction.warn_of_misfit(_formula(artifact, setting, for_correction=True).part)
    if batch:
        add_batch(builder.part, builder.supplied)
    builder.add_dilution()
    builder.add_absolute()
    part = builder.finish()
    describe_setting(part, builder.supplied.get("phi"))
    return part
