"""A model's inputs for each row: from the table, else from its own base fluid or the library."""

import numpy as np

from calib import units
from calib.advice import Place
from calib.errors import InputError, Questions, changed
from calib.measurements.base_fluid.lookup import FluidLookup
from calib.measurements.base_fluid.materials import Materials
from calib.measurements.dataset.kinds import rows_of_each
from calib.measurements.dataset.solids import Solids
from calib.measurements.lookup import stem_and_suffix
from calib.measurements.tables.hybrid_tables import check_form
from calib.measurements.tables.table import Table, giving
from calib.models.declaration import Model
from calib.notices import Notices
from calib.quantities import (
    FLUID_PROPERTIES,
    PARTICLE_PROPERTIES,
    PARTICLE_SUFFIXES,
    SELECTORS,
    Floats,
)


class Conditions(FluidLookup):
    """Adds the particles' properties and concentrations, and a formula's own columns."""

    def __init__(self, table: Table, notices: Notices, materials: Materials | None = None) -> None:
        super().__init__(table, notices, materials)
        self._hybrids = table.hybrids()

    @property
    def solids(self) -> Solids:
        """Made afresh, since a reference cycle would keep a large table in memory."""
        return Solids(self, self.materials.particles, self._hybrids)

    @classmethod
    def to_predict(cls, table: Table, notices: Notices, materials: Materials) -> "Conditions":
        """Here a datasheet replaces whatever a fit knows of that fluid."""
        displaced = materials.add_datasheet(table, notices)
        materials.curves = [curve for curve in materials.curves if curve not in displaced]
        return cls(table, notices, materials)

    def inputs(self, model: Model) -> dict[str, Floats]:
        check_form(model, self.table, self.notices)
        self.materials.kinds = model.kinds or self.materials.kinds
        questions, found = Questions(), {}
        for name in model.inputs:
            with questions.gather():
                is_own = name in model.columns
                found[name] = self.literal(name, model) if is_own else self.quantity(name)
        questions.ask()
        return found

    def literal(self, name: str, model: Model) -> Floats:
        expected = model.columns[name]
        try:
            column = self.table.literal(name, "The formula")
        except InputError as error:
            if name == model.response:
                raise
            raise changed(error, remedies=[giving(name, "1")]) from None
        if column.problem:
            raise column.problem
        self.reject(np.isnan(column.numbers), f"{name} is empty or not a number")
        if not column.unit or column.unit == expected:
            return column.numbers
        if not expected:
            raise InputError(
                f"{name} was fitted without a unit, so {column.unit!r} cannot be converted. "
                "Give it as a bare number, on the scale of the fitted column.",
                "bad-unit",
                place=Place(column=name),
            )
        return units.require(column.unit, expected, name).to_si(column.numbers)

    def _values(self, name: str) -> Floats:
        if name in FLUID_PROPERTIES:
            return super()._values(name)
        if name in SELECTORS:
            return np.asarray(rows_of_each(self.table, self.materials.kinds)[SELECTORS.index(name)])
        stem, suffix = stem_and_suffix(name)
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
            elif stem in PARTICLE_PROPERTIES:
                values[lacking] = self.solids.look_up(stem, suffix, lacking)[lacking]
            elif stem == "share":
                values = self.solids.shares()[int(suffix) - 1]
            elif stem == "d_p" and suffix and not self.table.has(f"particle{suffix}"):
                values[lacking] = self.quantity("d_p")[lacking] if self._one_size(name) else np.nan
            elif not self.table.has(name):
                raise self.missing(name)
        if suffix and stem in ("d_p", *PARTICLE_PROPERTIES):
            # A kind of particle that is absent from a row needs no properties of its own.
            share = self.table.values.get(
                f"phi{suffix}", self.table.values.get(f"mass_fraction{suffix}")
            )
            if (absent := np.isnan(values) & (share == 0)).any():
                values[absent] = self.quantity(stem)[absent]
        return values

    def _one_size(self, name: str) -> bool:
        """Whether the concentration is a total, whose components may share their size."""
        if self.table.has("phi2") or self.table.has("mass_fraction2"):
            if not self.table.has(name):
                raise self.missing(name)
            return False
        self.notices.note(f"Where there is no {name}, that component has the size d_p too.")
        return True

    def _from_mass(self, suffix: str) -> Floats:
        kinds = [i for i in PARTICLE_SUFFIXES if self.table.has(f"mass_fraction{i}")]
        if mixed := [i for i in PARTICLE_SUFFIXES if i not in kinds and self.table.has(f"phi{i}")]:
            raise InputError(
                f"phi{mixed[0]} is by volume and mass_fraction{suffix} by mass. "
                "Give every kind of particle on one basis.",
                "conflicting-options",
            )
        shares = {i: self.table.get(f"mass_fraction{i}", self.notices) for i in kinds}
        questions, volumes = Questions(), {}
        for i in kinds:
            with questions.gather():
                volumes[i] = shares[i] / self.solids.whole("rho_p", i)
        with questions.gather():
            liquid = (1 - sum(shares.values())) / self.quantity("rho_bf")
        questions.ask()
        self.notices.note("Mass fractions were converted to phi with rho_p and rho_bf.")
        return np.asarray(volumes[suffix] / (liquid + sum(volumes.values())))

    def mixture_density(self) -> Floats:
        kinds = [
            i
            for i in PARTICLE_SUFFIXES
            if any(self.table.has(n + i) for n in ("phi", "mass_fraction"))
        ]
        liquid = self.quantity("rho_bf")
        excess = (
            self.quantity(f"phi{i}") * (self.solids.whole("rho_p", i) - liquid) for i in kinds
        )
        return np.asarray(liquid + sum(excess))
