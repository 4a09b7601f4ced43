"""Options as Python keywords. Each takes the command line's text, or the natural Python value."""

import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from calib.errors import InputError, nearest
from calib.inference.options import NOISE_OPTIONS, OPTIONS, FitOptions
from calib.inference.workers import Progress, Workers, no_progress
from calib.measurements.tables.exclusions import Exclusion, parse_exclusions
from calib.measurements.tables.option_help import READING_HELP
from calib.measurements.tables.options import ReadOptions

Pairs = str | Sequence[str] | Mapping[str, Any]
RowNumbers = str | int | Collection[str | int]
PathLike = str | os.PathLike[str]


READ_KEYWORDS, WORK_KEYWORDS = tuple(READING_HELP), ("jobs", "scheduler", "progress")
COMPARE_KEYWORDS = (*READ_KEYWORDS, *WORK_KEYWORDS, *NOISE_OPTIONS, "fix")
FIT_KEYWORDS = (*READ_KEYWORDS, *WORK_KEYWORDS, *OPTIONS, "description")


def checked(given: Mapping[str, Any], allowed: Collection[str]) -> dict[str, Any]:
    """The options that are set. None means the default."""
    for key in given:
        if key not in allowed:
            raise InputError(f"There is no option {key!r} here. Nearest: {nearest(key, allowed)}.")
    return {key: value for key, value in given.items() if value is not None}


def _text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return repr(float(value))
    return "" if value is None else str(value)


def _items(value: Any, option: str) -> list[str]:
    if isinstance(value, str):
        return [value]
    if not isinstance(value, Collection):
        raise InputError(f"{option} takes text such as 'name=value', a list of them, or a dict.")
    return [str(item) for item in value]


def names(value: Any, option: str) -> list[str]:
    return [name.strip() for item in _items(value, option) for name in item.split(",")]


def pairs(value: Any, option: str, bare: bool = False) -> dict[str, str]:
    """`bare` allows a name with no value. A tuple is a range, and a list a set of choices."""
    if isinstance(value, Mapping):
        ranges = option in ("bounds", "range", "over")
        return {
            str(key): (
                ":" if ranges and (isinstance(item, tuple) or option == "bounds") else ","
            ).join(map(_text, item))
            if isinstance(item, list | tuple)
            else _text(item)
            for key, item in value.items()
        }
    found = {}
    for item in _items(value, option):
        for part in item.split(",") if bare else [item]:
            # A header may hold an equals sign; a quantity's name never does.
            key, equals, text = part.rpartition("=") if option == "column" else part.partition("=")
            if not key.strip() or not (bare or (equals and text.strip())):
                raise InputError(f"--{option} {item!r} needs the form NAME=VALUE.")
            found[key.strip()] = text.strip()
    return found


def _exclusions(value: Any) -> list[Exclusion]:
    is_several = isinstance(value, Collection) and not isinstance(value, str)
    found = []
    for item in value if is_several else [value]:
        if isinstance(item, bool) or not isinstance(item, str | Integral):
            raise InputError(
                f"exclude takes row numbers, as in 7, [7, 12] or '7-12', and not {item!r}."
            )
        found += parse_exclusions(str(item))
    return list(dict.fromkeys(found))


def read_options(
    options: Mapping[str, Any], names: Collection[str] = (), **hints: Any
) -> ReadOptions:
    where = options.get("where", ())
    if isinstance(where, Mapping):
        where = [f"{key}={text}" for key, text in pairs(where, "where").items()]
    texts: dict[str, Any] = {
        k: str(options[k]) for k in ("sheet", "psd_record", "decimal", "encoding") if k in options
    }
    texts |= hints
    return ReadOptions(
        set=pairs(options.get("set", ()), "set"),
        column=pairs(options.get("column", ()), "column"),
        where=_items(where, "where"),
        exclude=_exclusions(options.get("exclude", ())),
        skip_hidden=bool(options.get("skip_hidden")),
        psd=options.get("psd"),
        base_fluid=options.get("base_fluid"),
        names=tuple(names),
        **texts,
    )


def fit_options(options: Mapping[str, Any], base: FitOptions | None = None) -> FitOptions:
    """Options laid over `base`; a parameter freed or fixed anew drops its earlier role."""
    base = base or FitOptions()
    chosen = {key: options[key] for key in vars(base) if key in options}
    for key, value in chosen.items():
        if OPTIONS[key].kind == "switch":
            chosen[key] = bool(value)
        elif isinstance(value, Integral):
            chosen[key] = int(value)
    free = names(options.get("free", ()), "free")
    fix = {
        name: text or None for name, text in pairs(options.get("fix", ()), "fix", bare=True).items()
    }
    for key in ("start", "bounds", "prior"):
        kept = {name: text for name, text in getattr(base, key).items() if name not in fix}
        chosen[key] = kept | pairs(options.get(key, ()), key)
    chosen["free"] = tuple(dict.fromkeys([*(name for name in base.free if name not in fix), *free]))
    chosen["fix"] = {n: v for n, v in base.fix.items() if n not in (*free, *chosen["prior"])} | fix
    if chosen.get("method") == "mcmc":
        chosen.setdefault("intervals", "linear")
    return FitOptions(**(vars(base) | chosen))


def workers_of(options: Mapping[str, Any]) -> tuple[Workers, Progress]:
    return Workers(options.get("jobs", 1), options.get("scheduler")), options.get(
        "progress", no_progress
    )
