"""Base fluids by the names people give them."""

import re
from dataclasses import dataclass

from calib.units import plain

GLYCOL = "ethylene glycol"
_PURE = {
    "water": r"(?:(?:di|d\.i\.|de-?ioni[sz]ed|(?:double[- ])?distilled|pure|ultrapure|milli-?q"
    r"|demineralised|demineralized)[- ]*)*(?:water|h2o|wasser)|diw|dw|di|w",
    GLYCOL: r"(?:pure )?(?:(?:mono[- ]?)?ethylene?[- ]?gly[ck]ol|glycol|m?eg|c2h6o2)",
    "toluene": r"toluene|c7h8",
    "ethanol": r"ethanol|ethyl alcohol|etoh|c2h5oh",
    "coconut oil": r"coconut[- ]oil",
}
_BASIS = {
    "mass": r"(?:by )?(?:mass|weight|wt|w/w|m/m)\b\.?",
    "volume": r"(?:by )?(?:volume|vol|v/v)\b\.?",
}
_NUMBER = r"\d+(?:\.\d+)?"


@dataclass(frozen=True)
class Mixture:
    """Ethylene glycol in water. `basis` is 'mass', 'volume', or empty if the name is silent."""

    glycol: float
    basis: str

    @property
    def name(self) -> str:
        shares = f"{100 * self.glycol:.6g}:{100 * (1 - self.glycol):.6g} EG/W"
        return f"{shares} by {self.basis}" if self.basis else shares


def _pure(text: str) -> str | None:
    return next((name for name, form in _PURE.items() if re.fullmatch(form, text.strip())), None)


def mixture(name: str) -> Mixture | None:
    """Reads '60:40 EG/W', 'W:EG (40:60) by volume', '30 wt% ethylene glycol in water'."""
    text, basis = plain(name).casefold().replace("h2o", "water"), ""
    for kind, form in _BASIS.items():
        text, found = re.subn(rf"(?<![a-z]){form}", " ", text)
        if found and basis:
            return None
        basis = kind if found else basis
    numbers = [float(number) for number in re.findall(_NUMBER, text)]
    words = re.split(rf"{_NUMBER}|[%:/()+,_\-]|\b(?:in|and|mixture|aqueous)\b", text)
    parts = [_pure(word) for word in words if word.strip()]
    if len(numbers) == 2 and len(parts) == 2 and set(parts) == {"water", GLYCOL} and any(numbers):
        return Mixture(numbers[parts.index(GLYCOL)] / sum(numbers), basis)
    if len(numbers) == 1 and numbers[0] <= 100 and "%" in text:
        leads = re.match(rf"\s*{_NUMBER}", text)
        if parts == [GLYCOL] or (leads and parts == [GLYCOL, "water"]):
            return Mixture(numbers[0] / 100, basis)
    return None


def canonical(name: str) -> str:
    """One spelling for each fluid; an unknown name is kept."""
    parts = [part.strip(" .") for part in re.split(r"[()]", plain(name).casefold()) if part.strip()]
    # 'Ethylene glycol (EG)' says it twice; 'Water (deionized)' says it backwards.
    for readings in ({_pure(part) for part in parts}, {_pure(" ".join(reversed(parts)))}):
        if len(readings) == 1 and (pure := readings.pop()):
            return pure
    if blend := mixture(name):
        return {0.0: "water", 1.0: GLYCOL}.get(blend.glycol, blend.name)
    return name
