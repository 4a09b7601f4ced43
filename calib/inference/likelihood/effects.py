"""Nested group effects, integrated out at a cost linear in rows.

Rows split into their group's weighted mean and their deviations from it, which are
independent. The means then split in the same way within the next level. Only sums of squares
appear, so nothing cancels however small the scatter is beside the effects.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.quantities import Floats, Ints

_TINY = 1e-300


@dataclass
class Split:
    """Independent parts of some row vectors. Arrays have shape (sets, vectors, items).

    A part's precision is its `weights` times its `factors`.
    """

    parts: list[Floats]
    weights: list[Any]
    factors: list[Any]
    log_determinant: Any
    means: list[Floats]
    information: list[Floats]

    def whitened(self) -> Floats:
        """The parts side by side, scaled to unit variance."""
        triples = zip(self.parts, self.weights, self.factors, strict=True)
        scaled = [part * np.sqrt(weight * factor) for part, weight, factor in triples]
        return scaled[0] if len(scaled) == 1 else np.concatenate(scaled, axis=-1)

    def gram(self) -> Floats:
        """X V^-1 X', with shape (sets, vectors, vectors)."""
        total: Any = 0.0
        for part, weight, factor in zip(self.parts, self.weights, self.factors, strict=True):
            weighted = part * weight if np.ndim(weight) else part
            if part.shape[-2] == 1:
                total = total + factor * np.einsum("...i,...i", weighted, part)[..., None]
            else:
                total = total + factor * (weighted @ part.swapaxes(-1, -2))
        return np.asarray(total)


class Nesting:
    """The groups of rows that are sorted by their outer, then their inner, group."""

    def __init__(self, codes: Sequence[Ints], rows: int) -> None:
        self.starts: list[Ints] = []
        self.sizes: list[Ints] = []
        first_rows = np.arange(rows)
        self.first_rows = [first_rows]
        for level in reversed(codes):
            own = level[first_rows]
            starts = np.flatnonzero(np.r_[True, own[1:] != own[:-1]])
            self.starts.append(starts)
            self.sizes.append(np.diff(np.r_[starts, len(own)]))
            first_rows = first_rows[starts]
            self.first_rows.append(first_rows)

    def split(self, x: Floats, weight: Any, factor: Any, loading: Floats, sds: Floats) -> Split:
        """`sds` has one column for each level, outermost first."""
        result = Split([], [], [], 0.0, [], [])
        scale: Any = loading
        for depth, (starts, sizes) in enumerate(zip(self.starts, self.sizes, strict=True)):
            pull = weight * scale if depth == 0 else weight
            total = np.add.reduceat(pull * scale if depth == 0 else pull, starts, axis=-1) + _TINY
            mean = np.add.reduceat(x * pull, starts, axis=-1) / total
            shared = np.repeat(mean, sizes, axis=-1)
            if depth == 0:
                shared *= scale
            result.parts.append(np.subtract(x, shared, out=shared))
            result.weights.append(weight)
            result.factors.append(factor)
            information = total * factor
            inflation = 1 + information * sds[:, -1 - depth, None, None] ** 2
            result.log_determinant = result.log_determinant + np.log(inflation).sum(axis=(1, 2))
            result.means.append(mean)
            result.information.append(information)
            x, weight, factor = mean, information / inflation, 1.0
        result.parts.append(x)
        result.weights.append(weight)
        result.factors.append(factor)
        return result

    def estimates(self, split: Split, sds: Floats) -> list[tuple[Floats, Floats]]:
        """Mean and variance of each group's whole effect given the rows, outermost level first."""
        found: list[tuple[Floats, Floats]] = []
        for place, depth in enumerate(reversed(range(len(self.starts)))):
            variance = sds[:, place, None, None] ** 2
            doubt = 1 / (1 + split.information[depth] * variance)
            mean, spread = (1 - doubt) * split.means[depth], doubt * variance
            if found:
                outer = [np.repeat(part, self.sizes[depth + 1], axis=-1) for part in found[-1]]
                mean, spread = mean + doubt * outer[0], spread + doubt**2 * outer[1]
            found.append((mean, spread))
        return found
