"""The one family of exceptions that calib raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class CalibError(Exception):
    """Base of every error that calib reports; the message gives the cause and the remedy."""


class InputError(CalibError):
    """The data, the model or an option cannot be used as given."""


class ArtifactError(CalibError):
    """A saved fit is missing, damaged or too new, or a file could not be written."""


def nearest(name: str, known: Iterable[str]) -> str:
    """The known names most like a mistyped one, as text for a message."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.0)
    return ", ".join(by_folded[match] for match in matches)


def choose(value: str, allowed: Iterable[str], option: str) -> str:
    """Return `value` if it is one of an option's choices."""
    choices = list(allowed)
    if value not in choices:
        raise InputError(f"{option} cannot be {value!r}. Choose from: {', '.join(choices)}.")
    return value
