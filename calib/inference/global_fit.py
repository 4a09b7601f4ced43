"""Several levels as one problem, in which some parameters are common to all.

Each other parameter becomes the sum of its copies times columns that are 1 on a copy's level and 0
elsewhere. Everything that fits one formula then fits them all, with one model of the noise.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.advice import Remedy
from calib.errors import InputError, nearest
from calib.inference.configuration import check_conditions, check_size, coefficients_for, started
from calib.inference.likelihood.noise import configure_noise
from calib.inference.likelihood.parameters import FACTOR
from calib.inference.likelihood.problem import Problem, Setup
from calib.inference.likelihood.space import Unknown
from calib.inference.optimize.least_squares import solve
from calib.inference.options import FitOptions
from calib.inference.workers import NUMERICAL_ERRORS, numerical_work
from calib.notices import Notices, listed
from calib.quantities import Constants, Mask

MOST_LEVELS = 60
_MOST_UNKNOWNS = 130


@dataclass(frozen=True)
class Member:
    """One level. `copies` names its own parameters as the joint model has them."""

    rows: Mask
    copies: dict[str, str]
    published: Constants
    notices: Notices


def _shared_names(whole: Setup, asked: Sequence[str], options: FitOptions) -> list[str]:
    free = [unknown.name for unknown in whole.unknowns]
    shared = [name + FACTOR if name + FACTOR in free else name for name in dict.fromkeys(asked)]
    for name in shared:
        if name in whole.fixed:
            raise InputError(
                f"{name} cannot be shared: it is fixed, and so not fitted at all. Free it, or do "
                "not share it.",
                "conflicting-options",
                remedies=[]
                if name in options.fix
                else [Remedy(f"Fit {name} too", {"free": [name]})],
                see=["shared"],
            )
        if name not in free:
            raise InputError(
                f"{name} cannot be shared: this fit has no such parameter. Nearest: "
                f"{nearest(name, free)}. It fits {listed(free, 12) or 'none'}.",
                "unknown-name",
                see=["shared"],
            )
    if len(shared) == len(free):
        raise InputError(
            "Every fitted parameter is shared, so the levels would not differ. Share fewer, or fit "
            "all rows as one.",
            "conflicting-options",
            remedies=[Remedy("Fit all rows as one", {"by": None, "shared": None})],
        )
    return shared


def _alone(setup: Setup, held: Mapping[str, float], seed: int) -> dict[str, float]:
    """A level's own least squares, which is only a start: nothing if it fails."""
    unknowns = [unknown for unknown in setup.unknowns if unknown.name not in held]
    if len(setup.data) < len(unknowns):
        return {}
    try:
        with numerical_work():
            problem = Problem(replace(setup, unknowns=unknowns, fixed={**setup.fixed, **held}))
            x = solve(problem, np.random.default_rng([seed, 0])).x
    except (*NUMERICAL_ERRORS, InputError):
        return {}
    return dict(zip(problem.space.names, problem.space.natural(x).tolist(), strict=True))


def _with_starts(
    common: list[Unknown], parts: Sequence[Setup], options: FitOptions
) -> tuple[list[Unknown], list[list[Unknown]]]:
    """A search over all levels at once is weak. So the shared parameters start at the median of
    the levels' own fits, and the others at their best for those values."""
    apart = [found for part in parts if (found := _alone(part, {}, options.seed))]
    middle = {u.name: float(np.median([f[u.name] for f in apart])) for u in common if apart}
    common = started(common, middle, options)
    held, no_options = {unknown.name: unknown.start for unknown in common}, FitOptions()
    return common, [
        started(
            [u for u in p.unknowns if u.name not in held], _alone(p, held, options.seed), no_options
        )
        for p in parts
    ]


def unused_stem(names: Collection[str]) -> str:
    """A start for the names of copies and indicators."""
    stem = "lv"
    while any(name.startswith(stem) for name in names):
        stem += "v"
    return stem


def joined(
    whole: Setup, indicators: Mapping[str, str], asked: Sequence[str], options: FitOptions
) -> tuple[Setup, Constants, list[Member]]:
    """From the problem of all rows, whose data hold the `indicators`: the joint problem, its
    published constants, and its levels. `indicators` gives each level in words, and `asked`
    names the shared parameters."""
    model, shared, parts, members = whole.model, _shared_names(whole, asked, options), [], []
    if (count := len(indicators) * (len(whole.unknowns) - len(shared))) > _MOST_UNKNOWNS:
        raise InputError(
            f"The levels would have {count} parameters of their own, and a global fit takes "
            f"{_MOST_UNKNOWNS}. Share more, or choose fewer levels.",
            "too-large",
            see=["shared", "where"],
        )
    for indicator in indicators:
        rows, notices = whole.data.values[indicator] == 1, Notices()
        data = whole.data.take(rows)
        check_conditions(model, data, notices)
        unknowns, fixed, published = coefficients_for(model, data, options, notices)
        noise = configure_noise(model, data, [], FitOptions(noise=options.noise), False)
        parts.append(Setup(model, data, [], unknowns, fixed, noise))
        members.append(Member(rows, {}, published, notices))
    unknowns, own = _with_starts([u for u in whole.unknowns if u.name in shared], parts, options)
    # A constant that is published by material is fixed at each level's own.
    fixed = {n: x for n, x in parts[0].fixed.items() if all(p.fixed[n] == x for p in parts)}
    declared = [p for p in model.parameters if p.name in (*shared, *fixed)]
    definitions, published = dict(model.definitions), {}
    for place, parameter in enumerate(model.parameters):
        name = parameter.name
        copies = [name if parameter in declared else f"{i}_{place}" for i in indicators]
        if all(name in member.published for member in members):
            by_row = np.empty(len(whole.data))
            for member in members:
                by_row[member.rows] = member.published[name]
            published |= dict.fromkeys(copies, by_row)
        if parameter in declared:
            continue
        definitions[name] = " + ".join(map("*".join, zip(copies, indicators, strict=True)))
        for copy, level, member, part, free in zip(
            copies, indicators.values(), members, parts, own, strict=True
        ):
            member.copies[name] = copy
            declared.append(replace(parameter, name=copy))
            unknowns += [
                replace(u, name=copy, label=f"{name} ({level})") for u in free if u.name == name
            ]
            if name in part.fixed:
                fixed[copy] = part.fixed[name]
    joint = replace(
        model,
        parameters=tuple(declared),
        definitions=definitions,
        presets={},
        columns={**model.columns, **dict.fromkeys(indicators, "")},
        indicators=tuple(indicators),
    )
    setup = replace(whole, model=joint, unknowns=unknowns, fixed=fixed)
    check_size(setup)
    return setup, published, members
