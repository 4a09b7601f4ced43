"""How large the enhancement is at given conditions, whatever the correlation says.

Errors of samples, laboratories and formulas all grow with the enhancement. Its size is a smooth
function, close to a power law, fitted once to the measured ratios, so every correlation is judged
against the same errors.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy  # It loads scipy.optimize on first use, which most commands are spared.

from calib.inference.likelihood.noise import DISCREPANCY, OFFSET, SAMPLE, STEEP, STUDY_BIAS
from calib.quantities import PARTICLE_SUFFIXES, Floats, Ints, Values

# The logarithm of the size is linear in these, and in some of their products. Each has its unit.
_UNITS = {"ln phi": 1.0, "phi": 0.5, "T": 60.0, "ln d_p": 1.0}
TERMS = (*_UNITS, "ln phi*T", "ln phi*ln d_p", "T*T", "T*ln d_p", "ln d_p*ln d_p")
_USUAL_EXPONENT = 0.7  # Of phi, where the rows are silent.
_RIDGE_PENALTY = 0.3
_EXPONENTS = (0.3, 2.0)
_SMALLEST = 1e-3
_LARGEST = 10.0
_MOST_GROWTH = 1.0
_MOST_ROWS = 5000
_MOST_STUDIES = 100

Range = tuple[float, float]


def total_fraction(values: Values) -> Floats | None:
    """The share of particles of all kinds: by volume, or by mass if only that is known."""
    for stem in ("phi", "mass_fraction"):
        shares = [values[stem + i] for i in PARTICLE_SUFFIXES if stem + i in values]
        if shares and np.isfinite(shares[0]).all():
            return np.asarray(np.nansum(shares, axis=0))
    return None


def _factor(name: str, values: Values, rows: int) -> Floats:
    quantity = name.removeprefix("ln ")
    column = total_fraction(values) if quantity == "phi" else values.get(quantity)
    if column is None:
        return np.full(rows, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((column if name == quantity else np.log(column)) / _UNITS[name])


def _centred(ranges: Mapping[str, Range], values: Values, rows: int) -> dict[str, Floats]:
    """Each factor from the middle of its range, where it is put if a row lacks it."""
    factors = {name: _factor(name, values, rows) - np.mean(ends) for name, ends in ranges.items()}
    return {name: np.where(np.isnan(factor), 0.0, factor) for name, factor in factors.items()}


def _design(terms: Iterable[str], factors: Mapping[str, Floats], rows: int) -> Floats:
    columns = (np.prod([factors[name] for name in term.split("*")], axis=0) for term in terms)
    return np.column_stack([np.ones(rows), *columns])


@dataclass(frozen=True)
class EnhancementSize:
    """ln(size) is the intercept plus the slopes times their terms, each factor measured from the
    middle of its range."""

    is_ratio: bool
    log: bool
    intercept: float
    slopes: dict[str, float]
    ranges: dict[str, Range]

    def size(self, values: Values, rows: int) -> Floats:
        """The typical ln(ratio). Beyond the ranges it goes on as it was going, where that is up."""
        weights = np.array([self.intercept, *self.slopes.values()])
        factors = _centred(self.ranges, values, rows)
        halves = {name: (high - low) / 2 for name, (low, high) in self.ranges.items()}
        within = {name: np.clip(f, -halves[name], halves[name]) for name, f in factors.items()}
        total = _design(self.slopes, within, rows) @ weights
        for name, factor in factors.items():
            if (beyond := factor - within[name]).any():
                slope = self.slopes[name]
                if name != "ln phi":
                    up, down = (within | {name: within[name] + step} for step in (0.5, -0.5))
                    slope = (
                        _design(self.slopes, up, rows) - _design(self.slopes, down, rows)
                    ) @ weights
                total += (
                    slope * beyond if name == "ln phi" else np.clip(slope * beyond, 0, _MOST_GROWTH)
                )
        return np.asarray(np.minimum(np.exp(total), _LARGEST))

    def __call__(self, values: Values, curve: Floats) -> dict[int, Floats]:
        """For each term, how far a unit of it moves each row on the noise's scale."""
        ones = np.ones(len(curve))
        if not self.is_ratio:
            return dict.fromkeys((STUDY_BIAS, SAMPLE, DISCREPANCY), ones)
        size = self.size(values, len(curve))
        unit = ones if self.log else np.exp(size)
        enhancement = -np.expm1(-size) * unit
        steep = 2 * np.expm1(size / 2) * unit
        return {
            STUDY_BIAS: enhancement,
            SAMPLE: enhancement,
            OFFSET: unit,
            STEEP: steep,
            DISCREPANCY: size * unit,
        }


def fit_enhancement_size(
    values: Values, response: Floats, studies: Ints, is_ratio: bool, log: bool
) -> EnhancementSize:
    """Each of the `studies` has a level of its own, which the loading leaves out."""
    if not is_ratio:
        return EnhancementSize(False, log, 0.0, {}, {})
    factors = {name: _factor(name, values, len(response)) for name in _UNITS}
    factors = {name: factor for name, factor in factors.items() if np.isfinite(factor).all()}
    ranges = {name: (float(f.min()), float(f.max())) for name, f in factors.items()}
    some = slice(None, None, 1 + len(response) // _MOST_ROWS)
    sizes = np.abs(np.log(np.maximum(response[some], 1e-3)))
    typical = max(float(sizes.mean()), _SMALLEST)
    terms = [term for term in TERMS if set(term.split("*")) <= ranges.keys()]
    design = _design(terms, _centred(ranges, values, len(response)), len(response))[some]
    usual = np.array([np.log(typical), *(_USUAL_EXPONENT * (term == "ln phi") for term in terms)])
    if 0 < studies.max() < _MOST_STUDIES:
        design = np.hstack([design, np.eye(studies.max() + 1)[studies[some]]])
        usual = np.pad(usual, (0, studies.max() + 1))

    def residuals(z: Floats) -> Floats:
        return np.concatenate(
            [(np.exp(design @ z) - sizes) / typical, _RIDGE_PENALTY * (z - usual)]
        )

    def jacobian(z: Floats) -> Floats:
        return np.vstack(
            [np.exp(design @ z)[:, None] * design / typical, _RIDGE_PENALTY * np.eye(len(z))]
        )

    intercept, *slopes = scipy.optimize.leastsq(residuals, usual, Dfun=jacobian, full_output=True)[
        0
    ]
    found = dict(zip(terms, map(float, slopes), strict=False))
    if "ln phi" in found:
        found["ln phi"] = float(np.clip(found["ln phi"], *_EXPONENTS))
    return EnhancementSize(True, log, max(float(intercept), np.log(_SMALLEST)), found, ranges)
