"""The particles' properties on each row: of one kind, or of a hybrid and its components."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib import units
from calib.errors import InputError, nearest
from calib.measurements.base_fluid.lookup import FluidLookup
from calib.measurements.tables.origins import place_of
from calib.measurements.tables.table import giving, present
from calib.properties import hybrids, particles
from calib.properties.particles import PARTICLES
from calib.quantities import COMPONENTS, QUANTITIES, Floats, Mask


class Solids:
    """For a hybrid, `rho_p` is the blend's and `rho_p1`, `rho_p2` are its components'. A `rho_p`
    that is given together with a `rho_p2` is the first component's, as in any table."""

    def __init__(
        self,
        lookup: FluidLookup,
        remembered: dict[str, dict[str, float]],
        blends: dict[str, hybrids.Hybrid],
    ) -> None:
        """`remembered` holds each particle's properties, and gains those that are looked up.
        `blends` are the table's hybrids, by label."""
        self._lookup = lookup
        self._table = lookup.table
        self._remembered = remembered
        self.hybrids = blends
        self.kinds = COMPONENTS[: max((len(h.shares) for h in self.hybrids.values()), default=1)]

    def _rows_of(self, label: str) -> Mask:
        return np.asarray(self._table.get("particle") == label)

    def _component(self, place: int) -> NDArray[Any]:
        """Its name on each row. Where there is no such component, the first stands in."""
        labels = self._table.get("particle").copy()
        for label, hybrid in self.hybrids.items():
            labels[self._rows_of(label)] = hybrid.particles[place * (place < len(hybrid.shares))]
        return labels

    def _from_library(self, label: str, stem: str, name: str) -> float | None:
        """Says what the name was taken for."""
        notices = self._lookup.notices
        if particle := PARTICLES.get(label):
            if (value := getattr(particle, stem)) is None:
                return None
            said = f"{stem} of {label}: {units.show(stem, value)}"
            if stem == "k_p" and particle.weak_conductivity:
                said += ", on which sources disagree widely"
            if stem == "rho_p" and particle.phase:
                said += f", that of {particle.phase}"
            if is_doubtful := stem == "rho_p" and bool(particle.rival):
                said += f". If it is {particle.rival}, name it so"
            notices.note(f"{said}.", routine=not is_doubtful)
            return float(value)
        substance, values = particles.by_formula(label) or ("", {})
        if stem in values:
            notices.warn(
                "material-assumed",
                f"'{label}' is read as the formula of {substance[0].lower()}{substance[1:]}, whose "
                f"{stem} is {units.show(stem, values[stem])} in the CRC Handbook. If it is another "
                f"substance or phase, give its {name}.",
                remedies=[giving(name)],
            )
        return values.get(stem)

    def _lacking(self, label: str, stem: str, name: str, rows: Mask) -> InputError:
        cause = f"the library lacks the {QUANTITIES[stem].meaning} of {label}"
        if label not in PARTICLES and (found := particles.by_formula(label)):
            cause += f", read as {found[0][0].lower()}{found[0][1:]}"
        elif label not in PARTICLES:
            cause = f"the particle {label!r} is not in the library. "
            cause += f"Nearest: {nearest(label, PARTICLES)}"
            if len(kinds := hybrids.components(label)) > 1:
                example = f"{'-'.join(kinds[:2])} (20:80)"
                cause += f". If it is a hybrid, state its ratio, as in '{example}'"
        return InputError(
            [
                f"In {self._table.places(rows)}: {cause}.",
                f"Its {name} is needed.",
                "Correct the name, or give its properties in columns or as values.",
            ],
            "unknown-name",
            place=place_of(self._table.names(rows)),
            remedies=[giving(name)],
        )

    def _known(self, label: str, stem: str, name: str, rows: Mask) -> float:
        notices, remembered = self._lookup.notices, self._remembered
        as_fitted = self._lookup.materials.solid
        if as_fitted and label not in remembered and as_fitted(label) != label:
            notices.note(f"This fit takes {label} for {as_fitted(label)}. A new fit would not.")
            label = as_fitted(label)
        if (value := remembered.get(label, {}).get(stem)) is not None:
            notices.note(f"{stem} of {label}: {units.show(stem, value)}.", routine=True)
        elif (value := self._from_library(label, stem, name)) is None:
            raise self._lacking(label, stem, name, rows)
        remembered[label] = {**remembered.get(label, {}), stem: value}
        return value

    def _named(self, labels: NDArray[Any], stem: str, name: str, rows: Mask) -> Floats:
        values, remembered = np.full(len(rows), np.nan), self._remembered
        for label in dict.fromkeys(labels[rows & present(labels)]):
            own = rows & (labels == label)
            if label in self.hybrids and stem not in remembered.get(label, {}):
                values[own] = self._blend(stem)[own]
            else:
                values[own] = self._known(label, stem, name, own)
        return values

    def look_up(self, stem: str, suffix: str, rows: Mask) -> Floats:
        table, name = self._table, stem + suffix
        if suffix and not table.has(f"particle{suffix}") and (self.hybrids or suffix == "1"):
            if suffix == "1" and self.given_apart(stem):
                return self._lookup.quantity(stem)
            if table.has("particle"):
                labels = self._component(COMPONENTS.index(suffix))
                return self._named(labels, stem, name.removesuffix("1"), rows)
        if not table.has(column := f"particle{suffix}".removesuffix("1")):
            if table.has(name):
                return np.full(len(rows), np.nan)
            raise self._lookup.missing(column)
        if not suffix:
            self._lookup.reject(rows & (table.get(column) == ""), "particle is empty")
        return self._named(table.get(column), stem, name, rows)

    def given_apart(self, stem: str) -> bool:
        remembered = self._remembered
        first = self._table.has(stem) or any(stem in remembered.get(h, {}) for h in self.hybrids)
        return bool(self.hybrids) and first and self._table.has(f"{stem}2")

    def shares(self) -> Floats:
        """Each component's part of the particles' volume, with shape (4, rows)."""
        shares = np.zeros((len(COMPONENTS), len(self._table)))
        shares[0] = 1.0
        for label, hybrid in self.hybrids.items():
            rows = self._rows_of(label)
            if not hybrid.basis:
                self._lookup.notices.warn(
                    "mixture-assumption",
                    f"The ratio of '{label}' is assumed to be by mass. "
                    f"Name it '{label} by volume' (or 'by mass') to say which.",
                )
            for place, share in enumerate(hybrid.shares):
                shares[place, rows] = share
                if hybrid.basis != "volume":
                    shares[place, rows] /= self._lookup.quantity(f"rho_p{place + 1}")[rows]
        return np.asarray(shares / shares.sum(axis=0))

    def _blend(self, stem: str) -> Floats:
        """The mean by volume, or for a heat capacity by mass."""
        quantity = self._lookup.quantity
        weights = np.array([quantity(f"share{i}") for i in self.kinds])
        if stem == "cp_p":
            weights *= [quantity(f"rho_p{i}") for i in self.kinds]
        values = [quantity(stem + i) for i in self.kinds]
        return np.asarray((weights * values).sum(axis=0) / weights.sum(axis=0))

    def whole(self, stem: str, suffix: str) -> Floats:
        """The property of all the solid that the concentration with this suffix counts."""
        apart = not suffix and self.given_apart(stem)
        return self._blend(stem) if apart else self._lookup.quantity(stem + suffix)
