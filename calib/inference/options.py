"""What the user may choose about a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from calib.errors import InputError, choose

METHODS = ("mcmc", "lsq")
NOISES = ("relative", "absolute", "stated")
INTERVALS = ("linear", "profile", "bootstrap")


@dataclass(frozen=True)
class FitOptions:
    """Values are text, as on the command line, so that they can carry units and be saved."""

    method: str = "mcmc"
    noise: str | None = None
    robust: bool = False
    group: str | None = None
    free: tuple[str, ...] = ()
    fix: Mapping[str, str | None] = field(default_factory=dict)
    start: Mapping[str, str] = field(default_factory=dict)
    bounds: Mapping[str, str] = field(default_factory=dict)
    prior: Mapping[str, str] = field(default_factory=dict)
    preset: str | None = None
    intervals: str = "linear"
    resamples: int = 400
    max_steps: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        choose(self.method, METHODS, "--method")
        choose(self.noise or NOISES[0], NOISES, "--noise")
        choose(self.intervals, INTERVALS, "--intervals")
        if self.intervals != "linear" and self.method != "lsq":
            raise InputError(
                f"--intervals {self.intervals} is for least squares. Add --method lsq."
            )
        for option, value, least in (
            ("--seed", self.seed, 0),
            ("--resamples", self.resamples, 40),
            ("--max-steps", 8 if self.max_steps is None else self.max_steps, 8),
        ):
            if not isinstance(value, int) or value < least:
                raise InputError(f"{option} must be a whole number, {least} or more.")
        if both := [name for name in self.fix if name in (*self.free, *self.prior)]:
            raise InputError(f"{both[0]} is fixed, and also freed or given a prior. Choose one.")
