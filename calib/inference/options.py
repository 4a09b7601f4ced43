"""What the user may choose about a fit.

Each option is declared here and nowhere else. The command line's flags, the Python keywords, the
keys of a study file and the settings in a saved fit are all made from these fields.
"""

import re
from dataclasses import dataclass, field, fields
from typing import Any

from calib.errors import InputError, choose

_PERCENTAGE = re.compile(r"\s*(?:±|\+/?-)?\s*(\d*[.,]?\d+(?:e-?\d+)?)\s*%\s*")


@dataclass(frozen=True)
class Option:
    """`kind` is text, switch, whole, names or pairs. One that is `of_noise` applies to any model,
    so `compare` takes it too."""

    kind: str
    help: str
    metavar: str = ""
    choices: tuple[str, ...] = ()
    least: int = 0
    of_noise: bool = False


def _option(default: Any, *about: Any, **more: Any) -> Any:
    metadata = {"option": Option(*about, **more)}
    if default == {}:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class FitOptions:
    """Values are text, as on the command line, so that they can carry units and be saved."""

    method: str = _option(
        "mcmc",
        "text",
        "mcmc or lsq; mcmc by default, except for compare.",
        "METHOD",
        ("mcmc", "lsq"),
        of_noise=True,
    )
    noise: str | None = _option(
        None,
        "text",
        "relative, absolute or stated.",
        "KIND",
        ("relative", "absolute", "stated"),
        of_noise=True,
    )
    robust: bool = _option(
        False, "switch", "Student-t scatter, which discounts outlying rows.", of_noise=True
    )
    group: str | None = _option(
        None, "text", "Rows that share an error: a column, auto or none.", "COLUMN", of_noise=True
    )
    discrepancy: str | None = _option(
        None,
        "text",
        "auto learns what the formula misses, and is the default with groups; none does not.",
        "KIND",
        ("auto", "none"),
        of_noise=True,
    )
    base: str | None = _option(
        None,
        "text",
        "own fits the base fluid to the rows at phi = 0, and is the default if there are any; "
        "library ignores them.",
        "SOURCE",
        ("own", "library"),
        of_noise=True,
    )
    accuracy: str | None = _option(
        None,
        "text",
        "The instrument's stated limit, such as \"2 %\": an error common to a study's readings.",
        "PERCENT",
        of_noise=True,
    )
    free: tuple[str, ...] = _option(
        (), "names", "Also fit a fixed constant, or an input such as k_p.", "NAME"
    )
    fix: dict[str, str | None] = _option(
        {}, "pairs", "Hold a parameter at its published value, or at VALUE.", "NAME[=VALUE]"
    )
    start: dict[str, str] = _option({}, "pairs", "A starting value.", "NAME=VALUE")
    bounds: dict[str, str] = _option({}, "pairs", "Limits for a parameter.", "NAME=LOW:HIGH")
    prior: dict[str, str] = _option(
        {}, "pairs", 'A prior, such as "phi_m=normal(0.6,0.05)".', "NAME=PRIOR"
    )
    preset: str | None = _option(None, "text", "Another published set of constants.", "NAME")
    intervals: str = _option(
        "linear",
        "text",
        "For lsq: linear (the default), profile or bootstrap.",
        "KIND",
        ("linear", "profile", "bootstrap"),
    )
    resamples: int = _option(400, "whole", "Bootstrap refits; 400 by default.", least=40)
    max_steps: int | None = _option(None, "whole", "The most MCMC steps to take.", least=8)
    seed: int = _option(0, "whole", "Random seed; 0 by default.", of_noise=True)

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value, flag = getattr(self, name), flag_of(name)
            if value is None:
                continue
            if option.choices:
                choose(value, option.choices, flag)
            if option.kind == "whole" and not (isinstance(value, int) and value >= option.least):
                raise InputError(f"{flag} must be a whole number, {option.least} or more.")
        if self.intervals != "linear" and self.method != "lsq":
            raise InputError(
                f"--intervals {self.intervals} is for least squares. Add --method lsq."
            )
        if both := [name for name in self.fix if name in (*self.free, *self.prior)]:
            raise InputError(f"{both[0]} is fixed, and also freed or given a prior. Choose one.")
        _ = self.accuracy_limit

    @property
    def accuracy_limit(self) -> float | None:
        """As a share of the reading."""
        if self.accuracy is None:
            return None
        match = _PERCENTAGE.fullmatch(str(self.accuracy))
        percent = float(match[1].replace(",", ".")) if match else 0.0
        if not 0 < percent < 100:
            raise InputError(
                f"--accuracy {self.accuracy!r} must be a percentage of the reading, above 0 and "
                'below 100, with its sign: as in "2 %".'
            )
        return percent / 100


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


OPTIONS: dict[str, Option] = {entry.name: entry.metadata["option"] for entry in fields(FitOptions)}
NOISE_OPTIONS = tuple(name for name, option in OPTIONS.items() if option.of_noise)
