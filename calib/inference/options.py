"""How a fit is made. `calib.options` declares the keywords that choose these."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from calib.advice import Remedy
from calib.errors import InputError

_PERCENTAGE = re.compile(r"\s*(?:±|\+/?-)?\s*(\d*[.,]?\d+(?:e-?\d+)?)\s*%\s*")


@dataclass(frozen=True)
class FitOptions:
    """Values are text, so that they can carry units and be saved."""

    method: str = "mcmc"
    weights: str = "equal"
    noise: str | None = None
    robust: bool = False
    group: str | None = None
    discrepancy: str | None = None
    base: str | None = None
    accuracy: str | None = None
    free: tuple[str, ...] = ()
    fix: dict[str, str | None] = field(default_factory=dict)
    start: dict[str, str] = field(default_factory=dict)
    bounds: dict[str, str] = field(default_factory=dict)
    prior: dict[str, str] = field(default_factory=dict)
    preset: str | None = None
    intervals: str = "linear"
    resamples: int = 400
    max_steps: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.intervals != "linear" and self.method != "lsq":
            raise InputError(
                f"{self.intervals.capitalize()} intervals are for least squares.",
                "conflicting-options",
                remedies=[Remedy("Use least squares", {"method": "lsq"})],
            )
        if both := [name for name in self.fix if name in (*self.free, *self.prior)]:
            raise InputError(
                f"{both[0]} is fixed, and also freed or given a prior. Choose one.",
                "conflicting-options",
                see=["fix", "free", "prior"],
            )
        _ = self.accuracy_limit

    def with_noise_of(self, other: "FitOptions") -> "FitOptions":
        """The other's method and noise, with these options' parameters."""
        return replace(
            other,
            free=self.free,
            fix=self.fix,
            start=self.start,
            bounds=self.bounds,
            prior=self.prior,
        )

    def with_fixed(self, fix: Mapping[str, str | None]) -> "FitOptions":
        """A parameter that is fixed anew drops its earlier role."""

        def others(pairs: dict[str, str]) -> dict[str, str]:
            return {name: text for name, text in pairs.items() if name not in fix}

        return replace(
            self,
            free=tuple(name for name in self.free if name not in fix),
            fix={**self.fix, **fix},
            start=others(self.start),
            bounds=others(self.bounds),
            prior=others(self.prior),
        )

    @property
    def accuracy_limit(self) -> float | None:
        """As a share of the reading."""
        if self.accuracy is None:
            return None
        match = _PERCENTAGE.fullmatch(self.accuracy)
        percent = float(match[1].replace(",", ".")) if match else 0.0
        if not 0 < percent < 100:
            raise InputError(
                f"The accuracy {self.accuracy!r} must be a percentage of the reading, above 0 and "
                "below 100, with its sign.",
                "bad-option",
                remedies=[Remedy("Give your own value", {"accuracy": "2 %"}, is_example=True)],
            )
        return percent / 100
