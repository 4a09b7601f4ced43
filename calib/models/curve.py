"""A model bound to the rows of a table. Outside the model's domain it gives NaN."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from calib.models.declaration import Model
from calib.models.program import Program
from calib.quantities import Floats, Mask

# Arrays of about this many numbers stay in the processor's cache.
BLOCK_SIZE = 16_000


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` items, each `width` numbers wide, that are cheap to work on at once."""
    step = max(1, BLOCK_SIZE // max(width, 1))
    return (slice(start, start + step) for start in range(0, count, step))


class Curve:
    """The response, or its logarithm, as a function of the free parameters."""

    def __init__(
        self,
        model: Model,
        known: Mapping[str, Any],
        rows: int,
        free: Sequence[str] = (),
        log: bool = False,
    ) -> None:
        self.rows = rows
        expression = model.expression
        if log and isinstance(expression, sympy.exp):
            expression = expression.args[0]
        elif log:
            expression = sympy.log(expression, evaluate=False)
        margins = list(model.margins)
        if model.is_ratio and not log:
            margins.append(model.expression)
        self._program = Program([expression, *margins], free, known)

    @staticmethod
    def _inside(value: Any, margins: Sequence[Any]) -> Any:
        for margin in margins:
            if not np.min(margin) > 0:
                value = np.where(margin > 0, value, np.nan)
        return value

    def at(self, parameters: Floats | Sequence[float] = ()) -> Floats:
        """One value per row, for one set of parameters."""
        with np.errstate(all="ignore"):
            value, *margins = self._program.run(np.asarray(parameters, dtype=np.float64))
        value = self._inside(value, margins)
        return value if np.shape(value) == (self.rows,) else np.full(self.rows, value)

    def at_each(self, sets: Floats) -> Floats:
        """Shape (sets, rows), for parameters of shape (sets, free)."""
        with np.errstate(all="ignore"):
            value, *margins = self._program.run(sets.T[:, :, None])
        value = self._inside(value, margins)
        shape = (len(sets), self.rows)
        return value if np.shape(value) == shape else np.broadcast_to(value, shape)

    def with_jacobian(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The values, and their exact derivatives with shape (free, rows)."""
        with np.errstate(all="ignore"):
            (value, *margins), tangents = self._program.differentiate(parameters)
        jacobian = np.zeros((len(parameters), self.rows))
        for index, tangent in tangents.items():
            jacobian[index] = tangent
        return np.full(self.rows, self._inside(value, margins)), jacobian


def why_undefined(model: Model, known: Mapping[str, Any], rows: int) -> tuple[Mask, str]:
    """The rows on which a model gives no number, and the reason on the first of them."""
    undefined = ~np.isfinite(Curve(model, known, rows).at())
    first = int(np.argmax(undefined))
    with np.errstate(all="ignore"):
        value, *margins = (
            np.broadcast_to(output, rows)[first]
            for output in Program([model.expression, *model.margins], (), known).run(())
        )
    for margin, (condition, meaning) in zip(margins, model.domain.items(), strict=True):
        if margin <= 0:
            return undefined, f"{meaning} (it needs {condition})"
    if np.isfinite(value):
        return undefined, "the ratio comes out zero or negative, as it does past a pole"
    return undefined, "the formula is at a pole or undefined"
