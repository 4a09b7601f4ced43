"""What the formula misses, as steps of a part: a polynomial from it to the corrected prediction.

The fit holds that correction as a sum over many knots. A polynomial is shorter, runs in every
language, and its error can be measured.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from calib.advice import Remedy
from calib.analysis.predicting.points import at_points
from calib.analysis.predicting.prediction import predict_fit
from calib.errors import InputError
from calib.export.part import Part, argument_order
from calib.export.remedies import fixing
from calib.models.syntax import horner
from calib.notices import listed
from calib.quantities import Floats

_NODES = {0: 1, 1: 24, 2: 20, 3: 20, 4: 10}
_MOST_TERMS = 800
_NEGLIGIBLE = 3e-7
_TRIALS = 8000
_WIDE = 3.0
_ROOM = 1.5  # The error peaks at the correction's knots, which random trials can miss.


class _Misfit:
    """The corrected prediction against the part's result, over the box of the arguments that have
    a range. Each is scaled to run from -1 to 1, by its logarithm if its range is wide."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.table = replace(part.setting.conditions.table, spreads={})
        self.log = part.artifact.record.noise.log
        self.artifact = replace(part.artifact, draws=None)  # They would only slow the bands.
        self.spans = {name: ends for name, ends in part.ranges.items() if ends[0] < ends[1]}

    def _is_wide(self, name: str) -> bool:
        low, high = self.spans[name]
        return 0 < _WIDE * low < high

    def _middle_and_half(self, name: str) -> tuple[float, float]:
        low, high = (np.log if self._is_wide(name) else np.array)(self.spans[name]).tolist()
        return (low + high) / 2, (high - low) / 2

    def scaled(self, name: str, text: str) -> str:
        middle, half = self._middle_and_half(name)
        return f"({f'log({text})' if self._is_wide(name) else text} - {middle!r})/{half!r}"

    def points(self, unit: Floats) -> dict[str, Floats]:
        points = {name: np.full(len(unit), ends[0]) for name, ends in self.part.ranges.items()}
        for name, column in zip(self.spans, unit.T, strict=True):
            middle, half = self._middle_and_half(name)
            at = middle + half * column
            points[name] = np.clip(np.exp(at) if self._is_wide(name) else at, *self.spans[name])
        return points

    def trials(self) -> Floats:
        """Many of them lie on the faces of the box, where errors are largest."""
        unit = np.random.default_rng(0).uniform(-1.15, 1.15, (_TRIALS, len(self.spans)))
        return np.clip(unit, -1, 1)

    def both(self, unit: Floats) -> tuple[Floats, Floats]:
        points = self.points(unit)
        table = at_points(self.table, points, self.part.columns)
        best = predict_fit(self.artifact, table).columns["best"] + np.zeros(len(unit))
        others = dict.fromkeys(self.part.arguments, np.array(np.nan))
        return best, self.part.evaluate(others | points)[self.part.result] + 0 * best

    def largest(self) -> tuple[float, float]:
        """The largest and the mean gap, as shares of the value; or of the typical one, if it may
        be zero."""
        best, found = self.both(self.trials())
        size = best if self.log or self.artifact.model.is_ratio else np.abs(best).mean()
        gaps = np.abs(found - best) / size
        return float(gaps.max()), float(gaps.mean())

    def powers(self) -> Floats:
        """Of the polynomial through Chebyshev's nodes, less its smallest terms."""
        axes = len(self.spans)
        count = _NODES[axes]
        nodes = chebyshev.chebpts1(count)
        grid = np.reshape(
            np.meshgrid(*itertools.repeat(nodes, axes), indexing="ij"), (axes, count**axes)
        ).T
        best, found = self.both(grid)
        terms = np.reshape(
            np.log(best / found) if self.log else best - found, [count for _ in self.spans]
        )
        terms = _along_each(
            np.linalg.inv(chebyshev.chebvander(nodes, count - 1)).astype(float), terms
        )
        sizes = np.sort(np.abs(terms), axis=None)[::-1]
        least = _NEGLIGIBLE * (1.0 if self.log else np.abs(best).mean())
        least = max(least, sizes[_MOST_TERMS] if len(sizes) > _MOST_TERMS else 0.0)
        powers = [np.pad(chebyshev.cheb2poly(row), (0, count))[:count] for row in np.eye(count)]
        return _along_each(np.transpose(powers), np.where(np.abs(terms) > least, terms, 0.0))


def _along_each(matrix: Floats, terms: Floats) -> Floats:
    for axis in range(terms.ndim):
        terms = np.moveaxis(np.tensordot(matrix, terms, (1, axis)), 0, axis)
    return terms


def _nested(powers: Floats, variables: list[str], define: Callable[[str], str]) -> str:
    if not (variables and powers.any()):
        return repr(float(powers.flat[0]))
    used = max(place for place, part in enumerate(powers) if part.any()) + 1
    parts = [_nested(np.asarray(part), variables[1:], define) for part in powers[:used]]
    return define(horner(parts, variables[0]))


def _say_idle(part: Part) -> None:
    why = f"{part.artifact.title} has learnt nothing about what its formula misses"
    part.notices.idle("corrected", "The correction", why)


def add_correction(part: Part, held: Mapping[str, str]) -> None:
    """`held` names each argument as the formula takes it."""
    if not part.artifact.record.n:
        _say_idle(part)
        return
    misfit = _Misfit(part)
    if extra := sorted(misfit.spans, key=argument_order)[max(_NODES) :]:
        raise InputError(
            f"The correction can follow {max(_NODES)} inputs, and {part.artifact.title} has "
            f"{listed(misfit.spans, 12)}. Fix some of them.",
            "too-large",
            remedies=[fixing([part], extra)],
        )
    if not (powers := misfit.powers()).any():
        _say_idle(part)
        return
    before = misfit.largest()[0]
    variables = [part.step("z", misfit.scaled(n, held[n])) for n in misfit.spans]
    numbers = itertools.count()
    total = _nested(powers, variables, lambda text: part.step(f"misfit{next(numbers)}", text))
    text = f"{part.result}*exp({total})" if misfit.log else f"{part.result} + {total}"
    part.result = part.step("corrected", text)
    part.is_corrected = True
    part.remarks.append(
        "CORRECTED: this is the corrected prediction, which differs from the formula by up to "
        f"{100 * before:.2g} %. The correction is a polynomial, whose largest relative error in "
        f"the calibrated range is {rounded_up(misfit.largest()[0], _ROOM)}."
    )


def rounded_up(error: float, room: float = 1.1) -> str:
    """With room for what lies between the points that were tried."""
    return f"{room * error:.1e}"


def warn_of_misfit(part: Part) -> None:
    """For a formula that deviates systematically, and is exported as it is."""
    largest, mean = _Misfit(part).largest()
    part.notices.warn(
        "uncorrected",
        f"This file holds the formula of {part.artifact.title} alone. In the file's range that "
        f"differs from the corrected prediction by {100 * mean:.2g} % on average, and by up to "
        f"{100 * largest:.2g} %. Export it with the correction.",
        remedies=[Remedy("Include what the formula misses", {"corrected": True})],
    )
