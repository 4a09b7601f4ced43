"""A model's inputs for each row: from the table, else from the property library."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from calib import units
from calib.errors import InputError, nearest
from calib.measurements.table import Table, present
from calib.models.declaration import Model
from calib.notices import Notices, listed
from calib.properties import fluids
from calib.properties.fluids import Fluid
from calib.properties.particles import PARTICLES
from calib.quantities import (
    FLUID_PROPERTIES,
    PARTICLE_PROPERTIES,
    PARTICLE_SUFFIXES,
    QUANTITIES,
    Floats,
    Mask,
    split_suffix,
)

_EXAMPLES = {"particle": "Al2O3", "fluid": "water", "d_p": "47 nm", "T": "25 degC", "phi": "1 %"}
_MAY_BE_ZERO = ("phi", "mass_fraction", "cluster_fraction", "shear_rate")


@dataclass
class Materials:
    """The property values in use. A saved fit supplies its own, so that it never drifts."""

    fluids: dict[str, Fluid] = field(default_factory=dict)
    particles: dict[str, dict[str, float]] = field(default_factory=dict)


def set_flag(name: str) -> str:
    unit = QUANTITIES[name].shown if name in QUANTITIES else ""
    value = _EXAMPLES.get(split_suffix(name)[0], f"VALUE {units.pretty(unit)}".strip())
    return f'--set "{name}={value}"'


class Conditions:
    """Looks quantities up on demand. Rows that lack one are NaN, with the reason in `unusable`."""

    def __init__(self, table: Table, notices: Notices, materials: Materials | None = None) -> None:
        self.table, self.notices = table, notices
        self.materials = materials or Materials()
        self.unusable: dict[int, str] = {}
        self.skipped: list[tuple[str, str]] = []  # Rows of other tables that were passed over.
        self._found: dict[str, Floats] = {}

    def inputs(self, model: Model) -> dict[str, Floats]:
        return {
            name: self.literal(name, model) if name in model.columns else self.quantity(name)
            for name in model.inputs
        }

    def reject(self, rows: Mask, reason: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.unusable.setdefault(row, reason)

    def literal(self, name: str, model: Model) -> Floats:
        column, expected = self.table.literal(name, "The formula"), model.columns[name]
        if column.problem:
            raise InputError(column.problem)
        self.reject(np.isnan(column.numbers), f"{name} is empty or not a number")
        if not column.unit or column.unit == expected:
            return column.numbers
        if not expected:
            raise InputError(
                f"{name} was fitted without a unit, so {column.unit!r} cannot be converted. "
                "Give it as a bare number, on the scale of the fitted column."
            )
        return units.require(column.unit, expected, name).to_si(column.numbers)

    def quantity(self, name: str) -> Floats:
        if name not in self._found:
            self._found[name] = self._look_up(name)
        return self._found[name]

    def _look_up(self, name: str) -> Floats:
        stem, suffix = split_suffix(name)
        if (
            stem == "phi"
            and name in self.table.problems
            and f"mass_fraction{suffix}" in self.table.values
        ):
            values = np.full(len(self.table), np.nan)
        else:
            values = self.table.get(name, self.notices).copy()
        lacking = np.isnan(values)
        if lacking.any():
            if stem == "phi" and self.table.has(f"mass_fraction{suffix}"):
                values[lacking] = self._from_mass(suffix)[lacking]
            elif name in FLUID_PROPERTIES:
                values[lacking] = self.of_fluid(name, lacking)[lacking]
            elif stem in PARTICLE_PROPERTIES:
                values[lacking] = self._of_particle(stem, suffix, lacking)[lacking]
            elif not self.table.has(name):
                raise self._missing(name)
        if suffix and stem in ("d_p", *PARTICLE_PROPERTIES):
            # A kind of particle that is absent from a row needs no properties of its own.
            share = self.table.values.get(
                f"phi{suffix}", self.table.values.get(f"mass_fraction{suffix}")
            )
            if (absent := np.isnan(values) & (share == 0)).any():
                values[absent] = self.quantity(stem)[absent]
        self.reject(np.isnan(values), f"{name} is empty or not a number")
        wrong = values < 0 if stem in _MAY_BE_ZERO else values <= 0
        self.reject(wrong, f"{name} is {'negative' if stem in _MAY_BE_ZERO else 'not positive'}")
        return np.where(wrong, np.nan, values)

    def _missing(self, name: str, instead: Iterable[str] = ()) -> InputError:
        meaning = f" ({QUANTITIES[name].meaning})" if name in QUANTITIES else ""
        unit = f" [{QUANTITIES[name].shown}]" if name in QUANTITIES else ""
        unread = [repr(d.header) for d in self.table.decisions if d.quantity is None]
        remedy = f"Pass {' or '.join(map(set_flag, (name, *instead)))}"
        if name in ("cluster_fraction", "d_c"):
            remedy += " or --psd FILE"
        if unread:
            remedy += f', or name its column with --column "HEADER={name}{unit}"'
            remedy += f" (not recognised: {listed(unread)})"
        return InputError(f"There is no column for {name}{meaning}. {remedy}.")

    def fluid(self, name: str) -> Fluid:
        if name not in self.materials.fluids:
            self.materials.fluids[name] = fluids.get(name)
        fluid = self.materials.fluids[name]
        if fluid.caveat:
            self.notices.warn("mixture-assumption", fluid.caveat)
        self.notices.note(f"Properties of {name}: {fluid.source}.")
        return fluid

    def of_fluid(self, name: str, rows: Mask) -> Floats:
        """A base-fluid property from the library, on the given rows."""
        if not self.table.has("fluid"):
            if self.table.has(name):
                return np.full(len(rows), np.nan)
            raise self._missing("fluid", [name])
        labels, values = self.table.get("fluid"), np.full(len(rows), np.nan)
        varying = name in fluids.VARYING
        temperature = self.quantity("T") if varying else values.copy()
        self.reject(rows & (labels == ""), "fluid is empty")
        for label in dict.fromkeys(labels[rows & (labels != "")]):
            own = rows & (labels == label)
            try:
                fluid = self.fluid(label)
            except InputError as error:
                raise InputError(
                    f"In {self.table.places(own)}: {error} Correct the name, or give the property "
                    f"yourself in a column or with {set_flag(name)}."
                ) from None
            low, high = fluid.T_range
            outside = own & ((temperature < low - 1e-9) | (temperature > high + 1e-9))
            if outside.any():
                raise InputError(
                    f"In {self.table.places(outside)}, the temperature "
                    f"{units.show('T', temperature[outside][0])} is outside the range of {label} "
                    f"({units.show('T', low, high)}). Check its unit, leave the row out with "
                    f"--where, or give {name} yourself."
                )
            values[own] = fluid.at(name, temperature[own])
        return values

    def _of_particle(self, stem: str, suffix: str, rows: Mask) -> Floats:
        values, column = np.full(len(rows), np.nan), f"particle{suffix}"
        if not self.table.has(column):
            if self.table.has(stem + suffix):
                return values
            raise self._missing(column, [stem + suffix])
        labels = self.table.get(column)
        if not suffix:
            self.reject(rows & (labels == ""), "particle is empty")
        for label in dict.fromkeys(labels[rows & present(labels)]):
            own, used = rows & (labels == label), self.materials.particles.get(label, {})
            if stem not in used and label not in PARTICLES:
                raise InputError(
                    f"In {self.table.places(own)}: the particle {label!r} is not in the library. "
                    f"Nearest: {nearest(label, PARTICLES)}. Correct the name, or give the "
                    f"property yourself in a column or with {set_flag(stem + suffix)}."
                )
            value = float(used[stem] if stem in used else getattr(PARTICLES[label], stem))
            self.materials.particles[label] = {**used, stem: value}
            values[own] = value
            weak = stem == "k_p" and stem not in used and PARTICLES[label].weak_conductivity
            remark = ", on which sources disagree widely" if weak else ""
            self.notices.note(f"{stem} of {label}: {units.show(stem, value)}{remark}.")
        return values

    def _from_mass(self, suffix: str) -> Floats:
        kinds = [i for i in PARTICLE_SUFFIXES if self.table.has(f"mass_fraction{i}")]
        if mixed := [i for i in PARTICLE_SUFFIXES if i not in kinds and self.table.has(f"phi{i}")]:
            raise InputError(
                f"phi{mixed[0]} is by volume and mass_fraction{suffix} by mass. "
                "Give every kind of particle on one basis."
            )
        shares = {i: self.table.get(f"mass_fraction{i}", self.notices) for i in kinds}
        volumes = {i: shares[i] / self.quantity(f"rho_p{i}") for i in kinds}
        liquid = (1 - sum(shares.values())) / self.quantity("rho_bf")
        self.notices.note("Mass fractions were converted to phi with rho_p and rho_bf.")
        return np.asarray(volumes[suffix] / (liquid + sum(volumes.values())))

    def mixture_density(self) -> Floats:
        kinds = [
            i
            for i in PARTICLE_SUFFIXES
            if any(self.table.has(n + i) for n in ("phi", "mass_fraction"))
        ]
        liquid = self.quantity("rho_bf")
        excess = (self.quantity(f"phi{i}") * (self.quantity(f"rho_p{i}") - liquid) for i in kinds)
        return np.asarray(liquid + sum(excess))
