"""Say in words what the data leave undetermined, and which measurement would determine it."""

from collections.abc import Collection, Iterator

import numpy as np

from calib.errors import InputError
from calib.inference.checks.limits import Limits
from calib.inference.likelihood.curvature import determined_below, sd_from_data
from calib.inference.likelihood.problem import Problem
from calib.inference.likelihood.whitening import Whitener
from calib.inference.optimize.solution import Solution
from calib.notices import Notices, listed
from calib.quantities import (
    FLUID_PROPERTIES,
    PARTICLE_PROPERTIES,
    QUANTITIES,
    Floats,
    Ints,
    Mask,
    Values,
)

_CORRELATED = 0.5
_WORTHWHILE = 0.7  # A remedy must cut the sd by this many e-folds.


def _changes(problem: Problem) -> Iterator[tuple[str, list[Values]]]:
    """Kinds of further measurement, each with a few ways to carry it out."""
    values, model = problem.data.values, problem.setup.model

    def label(name: str, *texts: str) -> list[Values]:
        return [{name: np.full(problem.rows, text, dtype=object)} for text in texts]

    if "T" in values and "T" not in model.columns:
        yield "at another temperature", [{"T": values["T"] + shift} for shift in (30, -15, 10)]
    if "d_p" in model.inputs and "d_p" not in model.columns:
        yield "with another particle size", [{"d_p": values["d_p"] * f} for f in (2.5, 0.5)]
    if "phi" in model.inputs and "phi" not in model.columns:
        phi = values["phi"]
        same = np.ptp(phi) < 0.02 * phi.max()
        tops = [2 * phi.max(), *(top for top in (0.1, 0.3) if top > 2 * phi.max() and not same)]
        wording = "at another concentration (phi)" if same else "at a higher concentration (phi)"
        yield wording, [{"phi": phi * top / phi.max()} for top in (*tops, phi.max() / 2)]
    if {*PARTICLE_PROPERTIES} & {*model.inputs}:
        yield "on another particle material", label("particle", "Cu", "SiO2")
    if {*FLUID_PROPERTIES} & {*model.inputs}:
        yield "in another base fluid", label("fluid", "ethylene glycol", "water")
    for name in model.conditions:
        if name in model.columns or name in ("d_c", "cluster_fraction", "shear_rate", "phi2"):
            span = np.ptp(values[name]) or np.abs(values[name]).max() or 1.0
            meaning = QUANTITIES[name].meaning if name not in model.columns else name
            yield f"at other values of {meaning}", [{name: values[name] + span}]


def _information_from(solution: Solution, change: Values) -> Floats | None:
    """The whitened Jacobian of the whole experiment repeated under changed conditions."""
    problem, x = solution.problem, solution.peak
    replaced = {
        "particle": PARTICLE_PROPERTIES,
        "fluid": FLUID_PROPERTIES,
        "phi": ("mass_fraction",),
    }
    stale = tuple(name for key in change for name in replaced.get(key, ()))
    try:
        model = problem.setup.model
        inputs = problem.data.conditions(model, change, stale).inputs(model)
    except InputError:
        return None
    curve, jacobian = problem.setup.curve(inputs, problem.rows).with_jacobian(
        problem.space.natural(x)
    )
    defined = np.isfinite(curve) & np.isfinite(jacobian).all(axis=0)
    jacobian = np.where(defined, jacobian, 0.0) * problem.space.slope(x)[:, None]
    jacobian = np.pad(jacobian, [(0, 0), (0, problem.size - problem.rows)])
    likelihood = solution.likelihood
    return Whitener(likelihood.covariance, likelihood.scales, inner=True)(jacobian).T


def _remedies(solution: Solution, sets: list[Ints]) -> list[str]:
    problem, information = solution.problem, solution.objective.information(solution.peak)
    space = problem.space
    enough = np.where(np.isfinite(space.width), determined_below(space), 1e3)

    def shortfall(matrix: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.clip(np.log(sd_from_data(matrix, space) / enough), -1.5, 8.0)

    now = shortfall(information)
    gains: dict[str, list[float]] = {}
    for wording, ways in _changes(problem):
        extras = (_information_from(solution, way) for way in ways)
        after = [shortfall(np.vstack([information, e])) for e in extras if e is not None]
        gains[wording] = [max((float((now - a)[s].mean()) for a in after), default=0) for s in sets]
    remedies = []
    for place in range(len(sets)):
        best = max((gain[place] for gain in gains.values()), default=0.0)
        ranked = sorted(gains, key=lambda wording: -gains[wording][place])
        useful = [w for w in ranked if gains[w][place] > max(_WORTHWHILE, 0.4 * best)]
        if useful:
            remedies.append(f"Measure {', or '.join(useful)}")
        elif np.isfinite(sd_from_data(information, space)[sets[place]]).all():
            remedies.append("Measure more samples over a wider range")
        else:
            remedies.append("No measurement of these inputs would help; simplify the formula")
    return remedies


def _entangled_sets(solution: Solution, undetermined: Mask) -> list[Ints]:
    """The undetermined parameters, gathered by which trade off against which."""
    curvature = solution.spread.curvature
    vague = np.hstack([curvature.root, 1e6 * curvature.null])
    vague = vague / np.maximum(np.linalg.norm(vague, axis=1, keepdims=True), 1e-300)
    linked = np.abs(vague @ vague.T) > _CORRELATED
    sets: list[set[int]] = []
    for index in np.flatnonzero(undetermined).tolist():
        touching = [s for s in sets if linked[index, list(s)].any()]
        sets = [s for s in sets if s not in touching] + [{index}.union(*touching)]
    return [np.array(sorted(s)) for s in sets]


def _what_is_fixed(solution: Solution, members: Ints) -> str:
    space = solution.problem.space
    names = [space.labels[i] for i in members]
    if len(members) == 1:
        return f"The data do not determine {names[0]}"
    widths = np.where(np.isfinite(space.width), space.width, 1.0)
    information = solution.objective.information(solution.peak) * widths
    others = np.delete(information, members, axis=1)
    block = information[:, members]
    if others.size:
        block = block - others @ np.linalg.lstsq(others, block, rcond=1e-10)[0]
    _, strengths, directions = np.linalg.svd(block)
    count = min(int((strengths > max(2.0, 1e-9 * strengths[0])).sum()), len(members) - 1)
    opening = f"The data do not determine {listed(names, 12)} separately"
    if count != 1:
        return opening + (f", only {count} combinations of them" if count else "")
    weights = directions[0] / (widths * space.scale)[members]
    terms = [
        f"ln({name})" if space.log[i] else name for i, name in zip(members, names, strict=True)
    ]
    matter = np.abs(directions[0]) > 1e-4
    weights = weights / weights[matter][np.argmin(np.abs(np.log(np.abs(weights[matter]))))]
    pairs = zip(weights[matter], np.array(terms)[matter], strict=True)
    combination = " + ".join(f"{weight:.5g}*{term}" for weight, term in pairs)
    combination = f" {combination}".replace(" 1*", " ").replace("+ -", "- ").strip()
    return f"{opening}, only the combination {combination}"


def _what_decides(solution: Solution, members: Ints) -> str:
    space = solution.problem.space
    if held := [space.labels[i] for i in members if solution.held[i]]:
        stays = (
            "stays at its published value" if len(held) == 1 else "stay at their published values"
        )
        return f"{listed(held, 12)} {stays}"
    priors_on = solution.objective.priors_on
    if solution.problem.setup.is_least_squares:
        priors_on = solution.likelihood.plain.priors_on
    if (priors_on & np.isfinite(space.width))[members].all():
        return "the prior does the rest"
    return "other values fit equally well"


def explain(
    solution: Solution, limits: Limits, conditional: Collection[str], notices: Notices
) -> None:
    """The `conditional` parameters are determined once the held ones are given."""
    is_open = limits.open.any(axis=0)
    for index in np.flatnonzero(is_open):
        sides = " or ".join(np.array(["lower", "upper"])[limits.open[:, index]])
        notices.warn(
            "not-identified",
            f"The data set no {sides} limit on {solution.problem.space.labels[index]}, so they do "
            "not determine it: values far beyond fit about as well. Measure where it changes the "
            "curve, or fix it.",
            see=["fix"],
        )
    is_conditional = np.isin(solution.problem.space.names, [*conditional])
    sets = _entangled_sets(solution, ~limits.identified & ~is_open)
    sets = [members for members in sets if not is_conditional[members].all()]
    for members, remedy in zip(sets, _remedies(solution, sets) if sets else [], strict=True):
        notices.warn(
            "not-identified",
            f"{_what_is_fixed(solution, members)}; {_what_decides(solution, members)}. {remedy}, "
            f"or fix {'one' if len(members) > 1 else 'it'}.",
            see=["fix"],
        )
